"""Lowers a patrol's settled error directly, by redrawing one stretch of one robot's loop at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.patrol.cost import Cost
from fieldfleet.patrol.graph import Graph
from fieldfleet.patrol.observability import multiscale_patrol
from fieldfleet.patrol.sites import gain_sites
from fieldfleet.patrol.starts import starting_patrols
from fieldfleet.patrol.ties import TIE, first_best, first_best_in_rows

WINDOWS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96)
SHARES_KEPT = (0.0, 0.5, 1.0)  # of the stretch's present readings, while new ones are rated
STARTS_TRIED = 3
SCREENING_SHARE = 0.3  # of the moves, for each start
# Cells considered at each step of a stretch: the nearest, and those drawn within a step's reach and from anywhere.
NEAREST = 25
NEARBY = 50
ANYWHERE = 75


class _Candidate(NamedTuple):
    patrol: Indices
    error: float


def least_error_patrol(cost: Cost, graphs: Sequence[Graph], period: int, moves: int = 200, seed: int = 0) -> Indices:
    """Its error is never above that of the paper's patrol, or of fixed sites by gain: both are among its starts."""
    sites = gain_sites(cost, graphs[0].size, max(6, 3 * len(graphs)))
    starts = [_Candidate(patrol, cost(patrol)) for patrol in starting_patrols(graphs, period, sites)]
    paper = multiscale_patrol(cost, graphs, period)
    tried = [_Candidate(paper, cost(paper)), *(starts.pop(_least(starts)) for _ in starts[:STARTS_TRIED])]
    search = _Search(cost, graphs, seed)
    tried = [search.improve(start, round(SCREENING_SHARE * moves)) for start in tried]
    return search.improve(tried[_least(tried)], moves).patrol


def _least(candidates: Sequence[_Candidate]) -> int:
    return first_best([-each.error for each in candidates])


class _Search:
    def __init__(self, cost: Cost, graphs: Sequence[Graph], seed: int) -> None:
        self._cost = cost
        self._graphs = graphs
        self._rng = np.random.default_rng(seed)

    def improve(self, best: _Candidate, moves: int) -> _Candidate:
        period = len(best.patrol)
        windows = [*(window for window in WINDOWS if window < period - 1), period - 1]
        for _ in range(moves if period > 1 else 0):
            robot, window, first, share = self._draw([len(self._graphs), len(windows), period, len(SHARES_KEPT)])
            steps = (first + np.arange(windows[window])) % period
            patrol = self._redraw(best.patrol, robot, steps, SHARES_KEPT[share])
            if (patrol != best.patrol).any() and (error := self._cost(patrol)) < best.error * (1 - TIE):
                best = _Candidate(patrol, error)
        return best

    def _draw(self, limits: Sequence[int]) -> Indices:
        # NumPy may change how its other methods use the stream, and robots may have different versions.
        return (self._rng.random(len(limits)) * limits).astype(np.intp)

    def _redraw(self, patrol: Indices, robot: int, steps: Indices, share: float) -> Indices:
        """Dynamic programming, for the way of greatest summed gain between the fixed ends of these steps."""
        cost = self._cost
        graph = self._graphs[robot]
        rows = cost.rows(patrol)
        rows[steps, robot] *= math.sqrt(share)
        if math.isinf((cycle := cost.cycle(rows)).error):
            return patrol
        adjoint = cost.adjoint(cycle)
        origin = patrol[steps[0] - 1, robot]
        goal = patrol[(steps[-1] + 1) % len(patrol), robot]
        layers = [np.array([origin])]
        links = []
        total: Array = np.zeros(1)
        for count, step in enumerate(steps, 1):
            feasible = graph.within(origin, count) & graph.within(goal, len(steps) + 1 - count)
            feasible[np.delete(patrol[step], robot)] = False
            cells = self._some(graph, patrol[step, robot], feasible)
            arriving = np.where(graph.links(cells[:, None], layers[-1]), total, -math.inf)
            links.append(first_best_in_rows(arriving))
            total = arriving.max(axis=1) + cost.gains(cycle.covariances[step], adjoint[step], cells, robot)
            layers.append(cells)
        patrol = patrol.copy()
        choice = first_best(total)
        for step, cells, back in zip(steps[::-1], layers[:0:-1], links[::-1], strict=True):
            patrol[step, robot] = cells[choice]
            choice = back[choice]
        return patrol

    def _some(self, graph: Graph, present: int, feasible: Mask) -> Indices:
        """The present cell is always among them, so there is always a way."""
        cells = np.flatnonzero(feasible)
        if len(cells) <= NEAREST + NEARBY + ANYWHERE:
            return cells
        distance = np.round(graph.distances(present)[cells] / graph.reach, 6)
        close = np.flatnonzero(distance <= np.partition(distance, NEAREST)[NEAREST])
        nearest = cells[close[np.argsort(distance[close], kind="stable")[:NEAREST]]]
        nearby = cells[distance <= 1]
        drawn = nearby[self._draw([len(nearby)] * NEARBY)], cells[self._draw([len(cells)] * ANYWHERE)]
        return np.unique(np.concatenate([[present], nearest, *drawn]))
