"""Parallel lanes, as a surveyor would draw them for this team and this budget."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fieldfleet.arrays import Array
from fieldfleet.geo import Area, lines
from fieldfleet.messages import Teammate
from fieldfleet.planners.base import Planner, Situation
from fieldfleet.planners.sweep import Sweep, draw_sweep
from fieldfleet.settings import setting

ANGLES = 12
ANGLES_REFINED = 3
MOST_LANES = 60  # a longer mission repeats its sweep
SCORED_POINTS = 2000


class LawnmowerPlanner(Planner):
    """Every robot derives the same sweep from the mission, drives its own share, then repeats that share."""

    @dataclass(frozen=True)
    class Settings:
        spacing: float | None = setting(
            None, "Between lanes. Default: as close as the team can finish in time.", unit="length", above=0
        )
        angle: float | None = setting(
            None, "Of the lanes, anticlockwise from east. Default: whichever covers best.", unit="angle"
        )

    _share: Array | None = None

    def plan(self, situation: Situation) -> Array:
        if self._share is None:
            team, belief = tuple(situation.team), situation.belief
            duration = round(situation.time + situation.time_left, 6)
            period = _sweep_period(situation.area, team, duration, belief.length_scale, belief.time_scale)
            self._share = _best_sweep(situation.area, team, period, self.settings).shares[situation.index]
        elif math.isinf(situation.belief.time_scale):
            self._share = self._share[::-1]  # where nothing goes stale, the way back may as well be along the lanes
        return self._share


def _sweep_period(area: Area, team: tuple[Teammate, ...], duration: float, length: float, time_scale: float) -> float:
    """How long one sweep should take. Slower gives closer lanes, but older readings."""
    if math.isinf(time_scale):
        return duration
    periods = duration * np.logspace(-4, 0, 81)
    typical_gap = area.size / (periods * sum(mate.speed for mate in team)) / 4
    age = 2 * periods / time_scale
    log_explained = -3 * (typical_gap / length) ** 2 + np.log(-np.expm1(-age) / age)
    return float(periods[np.argmax(log_explained)])


@functools.lru_cache(maxsize=1)
def _best_sweep(area: Area, team: tuple[Teammate, ...], period: float, settings: LawnmowerPlanner.Settings) -> Sweep:
    """The sweep that leaves the least mean squared distance from the area to the tracks driven within `period`."""
    grain = math.sqrt(area.size / SCORED_POINTS)
    scored = area.spread(grain)

    def cost(sweep: Sweep) -> tuple[float, float]:
        driven = [(track, min(lines.length(track), mate.speed * period)) for track, mate in zip(sweep.tracks, team)]  # noqa: B905
        points = [
            lines.points_at(track, np.linspace(0, end, 2 + min(int(4 * end / grain), 20_000))) for track, end in driven
        ]
        gap = float(np.mean(KDTree(np.vstack(points)).query(scored)[0] ** 2))
        return gap, sweep.time

    def options(angle: float, inset: float, tries: int) -> list[Sweep]:
        if settings.spacing:
            return [draw_sweep(area, team, angle, settings.spacing, inset, exact=True)]
        spacing, found = 1.2 * area.size / (period * sum(mate.speed for mate in team)), []
        closest = math.sqrt(area.size) / MOST_LANES
        for attempt in range(tries):
            found.append(draw_sweep(area, team, angle, max(spacing, closest), inset))
            if spacing < closest and found[-1].time < period:
                break
            # Damped, and by less each time, because the time taken jumps whenever a lane is added.
            spacing *= float(np.clip(found[-1].time / period, 0.5, 2)) ** (1 / (1 + attempt / 3))
        return found

    angles = np.arange(ANGLES) * np.pi / ANGLES if settings.angle is None else [settings.angle]
    rough = sorted((min((cost(sweep), sweep) for sweep in options(angle, 0.3, 2)), angle) for angle in angles)
    refined = [
        (cost(sweep), sweep)
        for _, angle in rough[:ANGLES_REFINED]
        for inset in (0.15, 0.3, 0.45)
        for sweep in options(angle, inset, 4)
    ]
    return min([rough[0][0], *refined])[1]
