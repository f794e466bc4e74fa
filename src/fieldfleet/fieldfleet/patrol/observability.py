"""Algorithm 1 of Mei, Brunton and Kutz: a greedy patrol that conditions the observability matrix."""

import math
from collections.abc import Sequence

import numpy as np

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.gp.kalman.linear import LinearModel
from fieldfleet.patrol.cost import Cost
from fieldfleet.patrol.graph import Graph, set_apart
from fieldfleet.patrol.selection import Observability
from fieldfleet.patrol.ties import first_best

STRIDES = (1, 2, 4, 8)


def observability_patrol(model: LinearModel, graphs: Sequence[Graph], period: int, stride: int = 1) -> Indices:
    """With a `stride`, it first plans every so many steps, and then fills the gaps: the paper's multiscale path."""
    features = model.features[: graphs[0].size]
    matrix = Observability(len(model.transition))
    patrol = np.empty((period, len(graphs)), dtype=np.intp)
    planned: list[int] = []
    for step in dict.fromkeys([*range(0, period, stride), *range(period)]):
        rows = features @ np.linalg.matrix_power(model.transition, step)
        open_to = np.ones((len(graphs), len(rows)), dtype=bool)
        distance = np.zeros((len(graphs), len(rows)))
        if planned:
            last = max(known for known in planned if known < step)
            following = min((known for known in planned if known > step), default=period)
            for robot, graph in enumerate(graphs):
                origin = patrol[last, robot]
                goal = patrol[following % period, robot]
                open_to[robot] = graph.within(origin, step - last) & graph.within(goal, following - step)
                distance[robot] = graph.distances(origin)
        patrol[step] = _assign(matrix, rows, open_to, distance)
        planned.append(step)
    apart = set_apart(patrol, graphs)
    return np.tile(patrol[0], (period, 1)) if apart is None else apart


def multiscale_patrol(cost: Cost, graphs: Sequence[Graph], period: int) -> Indices:
    """The paper's patrol, begun at whichever stride leaves the least error."""
    strides = [stride for stride in STRIDES if stride == 1 or 2 * stride <= period]
    patrols = [observability_patrol(cost.model, graphs, period, stride) for stride in strides]
    return patrols[first_best([-cost(patrol) for patrol in patrols])]


def _assign(matrix: Observability, rows: Array, open_to: Mask, distance: Array) -> Indices:
    """One step's cells. Each goes to the closest robot that is still free and can take it."""
    cells = np.empty(len(open_to), dtype=np.intp)
    untaken = np.ones(len(rows), dtype=bool)
    for _ in cells:
        wanted = open_to.any(axis=0)
        # A robot whose only way home is taken must share a cell for now.
        choices = np.flatnonzero(wanted & untaken if (wanted & untaken).any() else wanted)
        cell = choices[matrix.best(rows[choices])]
        robot = first_best(np.where(open_to[:, cell], -distance[:, cell], -math.inf))
        cells[robot] = cell
        open_to[robot] = False
        untaken[cell] = False
        matrix.add(rows[cell])
    return cells
