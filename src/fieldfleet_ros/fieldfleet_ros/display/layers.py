"""The picture's layers, one for each topic, and when each is drawn.

A layer is drawn only while it has a subscriber: a map at most once a second and once a beat, and the team at most ten
times a second and once a step. Each message is a whole picture, and is sent again to each new subscriber.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fieldfleet.estimators.role import EstimatorRole
from fieldfleet.mission.truth_base import Truth
from fieldfleet_ros.display.maps import MAPS, MapPainter
from fieldfleet_ros.display.overlays import draw_answer, draw_fence, draw_gradient, draw_team
from fieldfleet_ros.display.scene import Scene
from fieldfleet_ros.display.shapes import Shape

MAP_SECONDS = 1.0
MOTION_SECONDS = 0.1
REFRESH_SECONDS = 3.0  # RViz forgets its markers on a reset, and does not subscribe again
REST_PER_WORK = 10


@dataclass
class Layer:
    """`wall` times are seconds on a steady clock; `now` is the mission's time."""

    name: str
    draw: Callable[[], list[Shape]]
    wall_period: float
    mission_period: float
    _shown_time: float = math.nan
    _shown_wall: float = -math.inf
    _rest_until: float = -math.inf
    _last_work: float = 0.0
    _watchers: int = 0

    def is_due(self, wall: float, now: float, watchers: int) -> bool:
        self._watchers = min(self._watchers, watchers)
        if not watchers or wall < self._rest_until:
            return False
        has_moved_on = now - self._shown_time >= 0.999 * self.mission_period
        return has_moved_on or watchers > self._watchers or wall - self._shown_wall >= REFRESH_SECONDS

    def is_current(self, now: float) -> bool:
        return now == self._shown_time

    def note_shown(self, started: float, ended: float, now: float, watchers: int) -> None:
        """A layer that is slow to draw is drawn less often, so the station keeps up with the run."""
        self._shown_time = now
        self._shown_wall = started
        self._watchers = watchers
        # One slow drawing is no sign: the first must make the truth, and take in every reading so far.
        work = min(ended - started, self._last_work)
        self._last_work = ended - started
        self._rest_until = started + max(self.wall_period, REST_PER_WORK * work)


def make_layers(scene: Scene, maps: EstimatorRole, truths: Callable[[], Sequence[Truth | None]]) -> list[Layer]:
    mission = scene.mission

    def truth_of(quantity: int) -> Truth | None:
        return truths()[quantity]

    layers = [
        Layer("fence", functools.cache(lambda: draw_fence(scene)), MAP_SECONDS, math.inf),
        Layer("team", lambda: draw_team(scene), MOTION_SECONDS, mission.step),
        Layer("gradient", lambda: draw_gradient(scene, maps.belief(scene.surveyed)), MOTION_SECONDS, mission.step),
        Layer("answer", lambda: draw_answer(scene, maps.belief(scene.surveyed)), MAP_SECONDS, mission.beat),
    ]
    for index, quantity in enumerate(mission.quantities):
        painter = MapPainter(scene, index, maps.estimators[index], functools.partial(truth_of, index))
        ending = f"/{quantity.name}" if index else ""
        layers += [
            Layer(name + ending, functools.partial(painter.draw, name), MAP_SECONDS, mission.beat) for name in MAPS
        ]
    return layers
