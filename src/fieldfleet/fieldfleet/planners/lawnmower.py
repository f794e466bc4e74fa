"""Parallel lanes, as a surveyor would draw them for this team and this budget."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.geo import Area, lines
from fieldfleet.gp.model import Model
from fieldfleet.messages import Teammate
from fieldfleet.planners.base import Planner, Situation
from fieldfleet.planners.driving import distance_by
from fieldfleet.planners.itinerary import Itinerary, repeating
from fieldfleet.planners.revisit import best_period
from fieldfleet.planners.sweep import Sweep, lane_ends, patrol, single_sweep
from fieldfleet.settings import setting

ANGLES = 12
ANGLES_REFINED = 3
MAX_LANES = 60  # a longer mission repeats its sweep
MAX_GIVEN_LANES = 400
SCORED_POINTS = 2000
MAX_LAP = 0.7  # of the mission


class LawnmowerPlanner(Planner):
    """Boustrophedon coverage. Every robot derives the same sweep from the mission, and drives its own share.

    If the field changes too fast for one sweep to do, they lap a closed tour instead, evenly spaced.
    """

    @dataclass(frozen=True)
    class Settings:
        spacing: float | None = setting(
            None,
            "The distance between lanes. Default: the least that the team can finish in time.",
            unit="length",
            above=0,
        )
        angle: float | None = setting(
            None, "The lanes' direction, anticlockwise from east. Default: whichever covers best.", unit="angle"
        )

    scatters = True
    divides_by_starts = True
    has_fixed_routes = True
    _route: Array | None = None

    @classmethod
    def complete(cls, settings: Settings, area: Area, team: Sequence[Teammate]) -> Settings:
        closest = shapely.minimum_bounding_radius(area.shape) * 2 / MAX_GIVEN_LANES
        if settings.spacing and settings.spacing < closest:
            raise InputError(f"spacing gives over {MAX_GIVEN_LANES} lanes. Use {1.1 * closest:.2g} m or more.")
        return settings

    def plan(self, situation: Situation) -> Array:
        if self._route is None:
            area = situation.area
            team = tuple(situation.team)
            period, self._laps = sweep_period(area, team, situation.duration, situation.belief.prior_model)
            self._route = best_sweeps(area, team, period, self._laps, self.settings)[0].routes[situation.index]
        elif not self._laps:
            self._route = self._route[::-1]
        return self._route

    def itinerary(self, situation: Situation) -> Itinerary:
        return repeating(situation.area, situation.me, lambda: self.plan(situation))


def sweep_period(area: Area, team: tuple[Teammate, ...], duration: float, model: Model) -> tuple[float, bool]:
    """The seconds that one sweep should take, and whether it should be a closed tour."""
    period = best_period(area, team, duration, model)
    is_repeated = period < MAX_LAP * duration or model.time_scale < duration
    period = min(period, MAX_LAP * duration) if is_repeated else duration
    # Robots of different speeds could not stay evenly spaced. They drive their own shares to and fro.
    return period, period < duration and len({mate.speed for mate in team}) == 1


@functools.lru_cache(maxsize=1)
def best_sweeps(
    area: Area,
    team: tuple[Teammate, ...],
    period: float,
    laps: bool,
    settings: LawnmowerPlanner.Settings,
    is_draft: bool = False,
) -> list[Sweep]:
    """Sweeps, in order of the mean squared distance from the area to the tracks driven within `period`.

    A draft takes a fifth of the time.
    """
    resolution = math.sqrt(area.size / SCORED_POINTS)
    scored = area.spread(resolution)

    def cost(sweep: Sweep) -> tuple[float, Sweep]:
        driven = []
        for track, mate in zip(sweep.tracks, team, strict=True):
            end = distance_by(track, mate, period)
            driven.append(lines.points_at(track, np.linspace(0, end, 2 + min(int(4 * end / resolution), 20_000))))
        return float(np.mean(KDTree(np.vstack(driven)).query(scored)[0] ** 2)), sweep

    def draw(angle: float, spacing: float, inset: float) -> Sweep:
        ends = lane_ends(area, angle, spacing, inset, exact=settings.spacing is not None)
        return (patrol if laps else single_sweep)(area, team, ends)

    def best_at(angle: float, inset: float, tries: int) -> tuple[float, Sweep]:
        if settings.spacing:
            return cost(draw(angle, settings.spacing, inset))
        spacing = 1.2 * area.size / (period * sum(mate.speed for mate in team))
        found = []
        closest = math.sqrt(area.size) / MAX_LANES
        for attempt in range(tries):
            found.append(draw(angle, max(spacing, closest), inset))
            if spacing < closest and found[-1].time < period:
                break
            # Damped, and by more each time, because the time taken jumps whenever a lane is added.
            spacing *= float(np.clip(found[-1].time / period, 0.5, 2)) ** (1 / (1 + attempt / 3))
        return min(map(cost, found))

    angles = np.arange(ANGLES) * np.pi / ANGLES if settings.angle is None else [settings.angle]
    rough = sorted((best_at(angle, 0.3, 2), angle) for angle in angles[:: 2 if is_draft else 1])
    refined = [
        best_at(angle, inset, 4)
        for _, angle in rough[: 0 if is_draft else ANGLES_REFINED]
        for inset in (0.15, 0.3, 0.45)
    ]
    return [sweep for _, sweep in sorted([*(rated for rated, _ in rough), *refined])]
