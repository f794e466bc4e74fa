"""Planners that never look at the map."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from fieldfleet.arrays import Array, Point
from fieldfleet.errors import InputError, suggest
from fieldfleet.geo import Area, lines
from fieldfleet.messages import Teammate
from fieldfleet.planners.base import Planner, Situation
from fieldfleet.planners.itinerary import Itinerary, repeating
from fieldfleet.settings import setting


class StationaryPlanner(Planner):
    """Stays at the start."""

    has_fixed_routes = True

    @classmethod
    def formation(cls, settings: Any, team: Sequence[Teammate], is_local: bool) -> Array:
        return np.array([mate.start for mate in team])

    def plan(self, situation: Situation) -> None:
        return None

    def itinerary(self, situation: Situation) -> Itinerary:
        return repeating(situation.area, situation.me, lambda: None)


class RandomPlanner(Planner):
    """Drives to one uniformly drawn point after another."""

    scatters = True

    def plan(self, situation: Situation) -> Array:
        return situation.area.random_points(situation.rng, 1)


class WaypointsPlanner(Planner):
    """Drives routes given in the mission."""

    @dataclass(frozen=True)
    class Settings:
        points: tuple[Point, ...] | dict[str, tuple[Point, ...]] = setting(
            doc="`[[x, y], ...]` for every robot, or such a list under each robot's name.", unit="length"
        )
        loop: bool = setting(False, "Start again after the last point. Robots on one loop spread evenly along it.")

    _started = False

    @classmethod
    def complete(cls, settings: Settings, area: Area, team: Sequence[Teammate]) -> Settings:
        names = [mate.name for mate in team]
        routes = settings.points if isinstance(settings.points, dict) else {names[0]: settings.points}
        if not any(routes.values()):
            raise InputError("points is empty. List at least one [x, y].")
        for name, points in routes.items():
            if name not in names:
                raise InputError(f"points names '{name}', which is not a robot; {suggest(name, names)}")
            for x, y in points:
                if not shapely.intersects_xy(area.fence, x, y):
                    raise InputError(f"the point [{x:g}, {y:g}] is outside the fence. Move it inside.")
                if not area.reaches((x, y)):
                    raise InputError(f"the point [{x:g}, {y:g}] is cut off by the margin or a keep-out. Move it.")
        return settings

    def plan(self, situation: Situation) -> Array | None:
        first = not self._started
        self._started = True
        if not (first or self.settings.loop):
            return None
        if isinstance(self.settings.points, dict):
            return np.array(self.settings.points.get(situation.me.name, ()))
        points = np.array(self.settings.points)
        if first and self.settings.loop and situation.index:
            lap = np.vstack([points, points[0]])
            return lines.substring(lap, lines.length(lap) * situation.index / len(situation.team), lines.length(lap))
        return points

    def itinerary(self, situation: Situation) -> Itinerary:
        return repeating(situation.area, situation.me, lambda: self.plan(situation))
