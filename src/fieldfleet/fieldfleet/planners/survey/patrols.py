"""Routes for a field that changes too fast for one pass. They begin as the lawnmower's patrol."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fieldfleet.geo import Area, lines
from fieldfleet.gp.model import Model
from fieldfleet.messages import Teammate
from fieldfleet.planners.driving import timetable
from fieldfleet.planners.lawnmower import best_sweeps
from fieldfleet.planners.survey.budget import RobotBudget
from fieldfleet.planners.survey.drafts import completed
from fieldfleet.planners.survey.error import ExpectedError, MeanError, cells_of
from fieldfleet.planners.survey.passes import ANY_LANES
from fieldfleet.planners.survey.refine import CELL, MAX_RESOLUTION_CELLS, RouteProblem, Routes, resolution_for, resolved
from fieldfleet.planners.sweep import evenly_spaced

MOMENTS_PER_PERIOD = 3
MIN_MOMENTS = 8
LAST_MOMENT = 0.3  # its weight, against 1 for all those before
PERIOD_IN_RESOLUTIONS = 1.5
COARSE_CELL = 0.5  # resolutions


def is_endless(area: Area, budgets: Sequence[RobotBudget], period: float, model: Model) -> bool:
    """Whether the mission has too many periods to plan each one."""
    periods = max(budget.seconds for budget in budgets) / period
    return periods * area.size / _resolution(area, budgets, period, model) ** 2 > MAX_RESOLUTION_CELLS / 2


@functools.lru_cache(maxsize=1)
def rounds(area: Area, budgets: tuple[RobotBudget, ...], period: float, is_tour: bool, model: Model) -> Routes:
    """Routes for the whole mission, for the least error over it and at its end. No two laps need be alike."""
    team = tuple(budget.robot for budget in budgets)
    seconds = max(budget.seconds for budget in budgets)
    draft = []
    for budget, lap in zip(budgets, best_sweeps(area, team, period, is_tour, ANY_LANES)[0].routes, strict=True):
        cycle = lap[1:] if is_tour else np.vstack([lap[1:], lap[-2::-1]])
        count = math.ceil(budget.metres / max(lines.length(lap), budget.metres / 100))
        draft.append(budget.driven(area, np.vstack([area.route(budget.robot.start, lap[0]), *[cycle] * count])))
    draft = completed(area, budgets, draft)

    resolution = _resolution(area, budgets, period, model)
    count = max(round(MOMENTS_PER_PERIOD * seconds / period), MIN_MOMENTS)
    moments = {seconds * i / count: 1 / count for i in range(1, count)} | {seconds: LAST_MOMENT}
    ageing = PERIOD_IN_RESOLUTIONS * resolution / period
    error = MeanError(cells_of(area, COARSE_CELL * resolution), resolved(model, resolution), moments, ageing)
    problem = RouteProblem(area, budgets, model, resolution, error)
    return min(draft, problem.refined(draft, rounds=5), key=problem.rate)


@functools.lru_cache(maxsize=1)
def endless_laps(area: Area, team: tuple[Teammate, ...], period: float, model: Model) -> Routes:
    """A lap of one closed tour for each of a team of equal speed, for the least error once the map has settled."""
    sweep = best_sweeps(area, team, period, True, ANY_LANES)[0]
    tour = sweep.routes[0]
    lap = RobotBudget(team[0], 0.0, timetable(tour, team[0])[-1], is_lap=True)
    if (
        not lap.seconds
        or area.size / (resolution := resolution_for(area.size, [lap], model)) ** 2 > MAX_RESOLUTION_CELLS
    ):
        return sweep.routes
    error = ExpectedError(cells_of(area, CELL * resolution), resolved(model, resolution), 0.0, lap.seconds / len(team))
    problem = RouteProblem(area, [lap], model, resolution, error)
    return evenly_spaced(team, min([tour], problem.refined([tour], rounds=4), key=problem.rate)[0])


def _resolution(area: Area, budgets: Sequence[RobotBudget], period: float, model: Model) -> float:
    return resolution_for(area.size, [replace(budget, seconds=period) for budget in budgets], model)
