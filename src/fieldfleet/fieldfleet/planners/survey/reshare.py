"""Shares out what is left to do, once the agreed plan no longer holds.

Robots see the team a little differently, so they could not agree on one another's routes. They agree on territories,
which change only a little with what each has heard, and each plans its own route in its own.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from fieldfleet.arrays import Array, Indices, Mask, irregular
from fieldfleet.geo import Area
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import bin_labels, first_in_bins
from fieldfleet.planners.survey.budget import SAMPLED_AT, RobotBudget
from fieldfleet.planners.survey.drafts import sweep_of, tour_of
from fieldfleet.planners.survey.error import Cells, Samples
from fieldfleet.planners.survey.refine import CELL, LEG, RouteProblem, resolution_for

SHARED_CELLS = 400
CELLS_PER_ROBOT = 16
REFINEMENT_BUDGET = 600  # cells, over the drafts refined besides the best
MAX_REFINED = 3000  # cells in a territory
TERRITORY_INERTIA = 0.9  # a territory is drawn round a point this far from the robot towards the middle of its last
HYSTERESIS = 0.98  # a new route must leave less than this share of the error, or robots would dither


class RemainingWork(NamedTuple):
    """The cells that the team has yet to survey."""

    cells: Cells
    visited: Array  # or soon to be, by those who take no part in the sharing
    is_open: Mask  # for each cell: it is over half a gap from anywhere visited
    gap: float  # between tracks, if the team spreads over the open cells evenly

    @classmethod
    def left(cls, cells: Cells, visited: Array, metres: float) -> "RemainingWork":
        clear = KDTree(visited).query(cells.xy)[0]
        order = np.argsort(-clear, kind="stable")
        gaps = cells.size[order].cumsum() / metres
        count = max(int(np.sum(gaps < 2 * clear[order])), 1)
        return cls(cells, visited, clear >= clear[order[count - 1]], float(gaps[count - 1]))


def territories(
    area: Area, work: RemainingWork, budgets: Mapping[int, RobotBudget], claims: Mapping[int, Array]
) -> Indices:
    """Who answers for each cell. Each robot gets as many open ones as it has time for, as near to it as can be."""
    robots = np.array(list(budgets))
    xy = work.cells.xy
    is_taken = irregular(len(xy)) * work.is_open.sum() <= max(SHARED_CELLS, CELLS_PER_ROBOT * len(robots))
    shared = area.roadmap.all_nearest(xy[work.is_open & is_taken])
    places = np.array([budget.robot.start for budget in budgets.values()])
    tree = KDTree(shared)
    middles = np.array([_middle_of_open(claims[i], tree, work.gap, at) for i, at in zip(robots, places, strict=True)])
    centres = area.roadmap.all_nearest(places + TERRITORY_INERTIA * (middles - places))
    metres = np.array([budget.metres for budget in budgets.values()])
    useful = np.maximum(metres - tree.query(places)[0], 0.01 * metres).cumsum()
    slots = np.searchsorted(useful / useful[-1], (np.arange(len(shared)) + 0.5) / len(shared))
    chosen = linear_sum_assignment(area.roadmap.distances(centres, shared).T[:, slots] ** 2)[1]
    return robots[slots[chosen]][tree.query(xy)[1]]


def own_route(
    area: Area, work: RemainingWork, is_mine: Mask, budget: RobotBudget, model: Model, present: Array
) -> Array:
    """The best way through a territory, which may be the present one."""
    width = math.sqrt(work.cells.size.max())
    if not len(open_xy := work.cells.xy[is_mine & work.is_open]):
        return present
    part = shapely.union_all(shapely.box(*(open_xy - 0.55 * width).T, *(open_xy + 0.55 * width).T))
    part = part.simplify(width / 2).buffer(0) & area.shape
    drafts = [present]
    if (part & area.roadmap.polygon).area > 0:
        east, north = np.linalg.eigh(np.cov(open_xy.T, bias=True))[1][:, -1]
        for angle in math.atan2(north, east) + np.array([0, np.pi / 2]):
            drafts += sweep_of(area, [budget], part, angle)
        drafts += tour_of(area, [budget], part)

    gap = resolution_for(work.gap * budget.metres, [budget], model, fewest=4)
    resolution = max(gap, 0.7 * width / CELL)
    cells = work.cells.where(is_mine & (KDTree(open_xy).query(work.cells.xy)[0] < work.gap + width))
    given = _as_samples(work.visited, budget, model, resolution)
    problem = RouteProblem.of_final_map(area, [budget], model, resolution, cells, given)
    if resolution > 2 * gap:  # lanes this close are finer than the cells can rate
        return drafts[min(1, len(drafts) - 1)]
    kept = [present]
    options = sorted(([draft] for draft in drafts[1:]), key=problem.rate)
    if len(cells.xy) < MAX_REFINED:
        kept = min(kept, problem.refined(kept, rounds=1, step_scale=0.5), key=problem.rate)
        options = options[:1] + [
            problem.refined(draft, rounds=2) for draft in options[: 1 + REFINEMENT_BUDGET // len(cells.xy)]
        ]
    fresh = min(options, key=problem.rate, default=kept)
    return (fresh if problem.rate(fresh) < HYSTERESIS * problem.rate(kept) else kept)[0]


def _middle_of_open(claim: Array, open_cells: KDTree, gap: float, otherwise: Array) -> Array:
    remaining = claim[open_cells.query(claim)[0] < gap / 2]
    return remaining.mean(axis=0) if len(remaining) else otherwise


def _as_samples(places: Array, budget: RobotBudget, model: Model, resolution: float) -> Samples:
    """One for each short piece of track, like those of a route."""
    piece = LEG * resolution / len(SAMPLED_AT)
    xy = places[first_in_bins(bin_labels(places, piece))]
    return Samples(
        xy, np.full(len(xy), budget.noise(piece / budget.robot.speed, model)), np.full(len(xy), budget.begins)
    )
