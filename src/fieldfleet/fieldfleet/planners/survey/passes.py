"""Routes for a field that holds still for as long as it takes to cover it once."""

import functools
from dataclasses import replace

import numpy as np

from fieldfleet.geo import Area
from fieldfleet.gp.model import Model
from fieldfleet.planners.lawnmower import LawnmowerPlanner, best_sweeps
from fieldfleet.planners.survey.budget import RobotBudget
from fieldfleet.planners.survey.drafts import as_team, completed, hairpins, tour_of
from fieldfleet.planners.survey.error import MeanError, cells_of
from fieldfleet.planners.survey.refine import CELL, MAX_RESOLUTION_CELLS, RouteProblem, Routes, resolution_for, resolved
from fieldfleet.planners.sweep import Sweep

ANY_LANES = LawnmowerPlanner.Settings()
REFINEMENT_BUDGET = 800  # resolution cells, over all the drafts refined
ROBOT_RESOLUTION_CELLS = 30  # as much work as each robot adds
INTERIM_WEIGHT = 0.3  # the weight of the error during the mission, against 1 for that at its end
MOMENTS = (0.125, 0.375, 0.625, 0.875)
TIE = 1e-6  # so that rounding does not make two computers choose differently


@functools.lru_cache(maxsize=1)
def one_pass(area: Area, budgets: tuple[RobotBudget, ...], model: Model) -> Routes:
    """Routes for the whole mission, which leave no more error than the lawnmower's."""
    team, seconds = as_team(budgets)
    sweeps = best_sweeps(area, team, seconds, False, ANY_LANES)
    resolution = resolution_for(area.size, budgets, model)
    if (resolution_cells := area.size / resolution**2) > MAX_RESOLUTION_CELLS:
        return sweeps[0].tracks
    problem = RouteProblem.of_final_map(area, budgets, model, resolution, cells_of(area, CELL * resolution))
    gap = min(area.size / sum(budget.metres for budget in budgets), area.width)
    coarse = _distinct(best_sweeps(area, team, 0.55 * seconds, False, ANY_LANES, is_draft=True))
    fine = _distinct(sweeps)
    drafts = [fine[0].tracks, hairpins(area, coarse[0], gap)]
    drafts += [sweep.tracks for sweep in fine[1:2]] + [hairpins(area, c, gap) for c in coarse[1:2]]
    count = max(round(REFINEMENT_BUDGET / (resolution_cells + ROBOT_RESOLUTION_CELLS * len(budgets))), 2)
    drafts = [completed(area, budgets, draft) for draft in drafts[:count]]
    if count > len(drafts):
        drafts.append(tour_of(area, budgets, area.shape))

    limit = problem.rate(sweeps[0].tracks)
    moments = {share * seconds: 1.0 for share in MOMENTS}
    interim = replace(problem, error=MeanError(cells_of(area, resolution), resolved(model, resolution), moments))

    def best(options: list[Routes]) -> Routes:
        ends = np.array([problem.rate(routes) for routes in options])
        during = np.array([interim.rate(routes) for routes in options])
        costs = ends * during**INTERIM_WEIGHT * (1 + TIE * np.arange(len(options)))
        return options[np.lexsort([costs, ends > limit])[0]]

    chosen = best([problem.refined(draft, rounds=2) for draft in drafts])
    return best([sweeps[0].tracks, chosen, problem.refined(chosen, rounds=2)])


def _distinct(sweeps: list[Sweep]) -> list[Sweep]:
    """The best, and the next whose lanes run another way."""

    def heading(sweep: Sweep) -> complex:
        legs = np.vstack([np.diff(route, axis=0) for route in sweep.routes]) @ [1, 1j]
        return complex(np.sum(legs**2))

    return [sweeps[0], *[s for s in sweeps[1:] if abs(np.angle(heading(s) * heading(sweeps[0]).conjugate())) > 0.4][:1]]
