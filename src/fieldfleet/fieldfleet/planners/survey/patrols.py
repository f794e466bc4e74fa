"""Routes for a field that changes too fast for one pass. They begin as the lawnmower's patrol."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fieldfleet.estimators.kernels import Scales
from fieldfleet.geo import Area, lines
from fieldfleet.messages import Teammate
from fieldfleet.planners.driving import timetable
from fieldfleet.planners.lawnmower import best_sweeps
from fieldfleet.planners.survey.drafts import completed
from fieldfleet.planners.survey.error import ExpectedError, MeanError, cells_of
from fieldfleet.planners.survey.passes import ANY_LANES
from fieldfleet.planners.survey.refine import CELL, MOST_GRAINS, Problem, Routes, grain_for, resolved
from fieldfleet.planners.survey.shift import Shift
from fieldfleet.planners.sweep import evenly_spaced

MOMENTS_PER_PERIOD, FEWEST_MOMENTS = 3, 8
LAST_MOMENT = 0.3  # its weight, against 1 for all those before
PERIOD_AS_GRAINS = 1.5
COARSE_CELL = 0.5  # grains


def is_endless(area: Area, shifts: Sequence[Shift], period: float, scales: Scales) -> bool:
    """Whether the mission has too many periods to plan each one."""
    periods = max(shift.seconds for shift in shifts) / period
    return periods * area.size / _grain(area, shifts, period, scales) ** 2 > MOST_GRAINS / 2


@functools.lru_cache(maxsize=1)
def rounds(area: Area, shifts: tuple[Shift, ...], period: float, is_tour: bool, scales: Scales) -> Routes:
    """Routes for the whole mission, for the least error over it and at its end. No two laps need be alike."""
    team, seconds = tuple(shift.robot for shift in shifts), max(shift.seconds for shift in shifts)
    draft = []
    for shift, lap in zip(shifts, best_sweeps(area, team, period, is_tour, ANY_LANES)[0].routes, strict=True):
        cycle = lap[1:] if is_tour else np.vstack([lap[1:], lap[-2::-1]])
        count = math.ceil(shift.metres / max(lines.length(lap), shift.metres / 100))
        draft.append(shift.driven(area, np.vstack([area.route(shift.robot.start, lap[0]), *[cycle] * count])))
    draft = completed(area, shifts, draft)

    grain = _grain(area, shifts, period, scales)
    count = max(round(MOMENTS_PER_PERIOD * seconds / period), FEWEST_MOMENTS)
    moments = {seconds * i / count: 1 / count for i in range(1, count)} | {seconds: LAST_MOMENT}
    ageing = PERIOD_AS_GRAINS * grain / period
    error = MeanError(cells_of(area, COARSE_CELL * grain), resolved(scales, grain), moments, ageing)
    problem = Problem(area, shifts, scales, grain, error)
    return min(draft, problem.refined(draft, rounds=5), key=problem.rate)


@functools.lru_cache(maxsize=1)
def endless_laps(area: Area, team: tuple[Teammate, ...], period: float, scales: Scales) -> Routes:
    """A lap of one closed tour for each of a team of equal speed, for the least error once the map has settled."""
    sweep = best_sweeps(area, team, period, True, ANY_LANES)[0]
    tour = sweep.routes[0]
    lap = Shift(team[0], 0.0, timetable(tour, team[0])[-1], is_lap=True)
    if not lap.seconds or area.size / (grain := grain_for(area.size, [lap], scales)) ** 2 > MOST_GRAINS:
        return sweep.routes
    error = ExpectedError(cells_of(area, CELL * grain), resolved(scales, grain), 0.0, lap.seconds / len(team))
    problem = Problem(area, [lap], scales, grain, error)
    return evenly_spaced(team, min([tour], problem.refined([tour], rounds=4), key=problem.rate)[0])


def _grain(area: Area, shifts: Sequence[Shift], period: float, scales: Scales) -> float:
    return grain_for(area.size, [replace(shift, seconds=period) for shift in shifts], scales)
