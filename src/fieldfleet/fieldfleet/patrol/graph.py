"""Which cells a robot can reach from which, in one step or in several."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.patrol.ties import TIE, first_best

UNREACHABLE = 2**30  # hops
REMEMBERED_HOPS = 4_000_000


class Graph:
    """The cells that a robot can move between. It covers up to `reach` in a step, and may stay where it is.

    `distances(cell)` gives the way from it to each of the `size` cells, and must be the same both ways.
    """

    def __init__(self, size: int, distances: Callable[[int], Array], reach: float) -> None:
        self.size = size
        self.distances = distances
        self.reach = reach
        # As bits, since a fast robot on a fine grid has thousands of neighbours at every cell.
        self._links = np.array([np.packbits(distances(cell) <= reach * (1 + TIE)) for cell in range(size)])
        self.hops = functools.lru_cache(REMEMBERED_HOPS // size)(self._hops)

    def within(self, cell: int, steps: int) -> Mask:
        return self._unpack(self._links[cell]) if steps == 1 else self.hops(cell) <= steps

    def links(self, starts: Indices, ends: Indices) -> Mask:
        """Whether each start is within a step of its end. The two broadcast."""
        return self._links[starts, ends >> 3] & (128 >> (ends & 7)).astype(np.uint8) != 0

    def nearest(self, cell: int, among: Mask) -> int:
        choices = np.flatnonzero(among)
        return int(choices[first_best(-self.distances(cell)[choices])])

    def path(self, start: int, end: int) -> list[int]:
        """The cells after `start` on a way of fewest hops, which must exist."""
        left = self.hops(end)
        cells = [start]
        while cells[-1] != end:
            cells.append(self.nearest(end, self.within(cells[-1], 1) & (left < left[cells[-1]])))
        return cells[1:]

    def _hops(self, cell: int) -> Indices:
        """The fewest steps to each cell. Distance over reach is too few, as a step must end on a cell."""
        hops = np.full(self.size, UNREACHABLE)
        frontier = np.array([cell])
        count = 0
        while len(frontier):
            hops[frontier] = count
            count += 1
            reached = self._unpack(np.bitwise_or.reduce(self._links[frontier]))
            frontier = np.flatnonzero(reached & (hops == UNREACHABLE))
        return hops

    def _unpack(self, bits: Indices) -> Mask:
        return np.unpackbits(bits.astype(np.uint8, copy=False), count=self.size).view(bool)


def is_feasible(patrol: Indices, graphs: Sequence[Graph]) -> bool:
    """Every step, the closing one too, is in its robot's reach, and no two robots are ever in one cell."""
    in_reach = all(graph.links(loop, np.roll(loop, -1)).all() for graph, loop in zip(graphs, patrol.T, strict=True))
    return in_reach and bool(np.diff(np.sort(patrol, axis=1), axis=1).all())


def set_apart(patrol: Indices, graphs: Sequence[Graph]) -> Indices | None:
    """The patrol with robots that share a cell moved to the nearest free ones. None if one has nowhere to go."""
    patrol = patrol.copy()
    for step in np.flatnonzero(~np.diff(np.sort(patrol, axis=1), axis=1).all(axis=1)):
        cells = patrol[step]
        before = patrol[step - 1]
        after = patrol[(step + 1) % len(patrol)]
        for robot, graph in reversed(list(enumerate(graphs))):
            if np.count_nonzero(cells == cells[robot]) > 1:
                free = graph.within(before[robot], 1) & graph.within(after[robot], 1)
                free[cells] = False
                if free.any():
                    cells[robot] = graph.nearest(cells[robot], free)
    return patrol if is_feasible(patrol, graphs) else None
