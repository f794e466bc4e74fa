"""Patrols drawn by rule, from which the search sets out: tours of the best sites, and even sweeps."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fieldfleet.arrays import Array, Indices
from fieldfleet.patrol.graph import Graph, set_apart
from fieldfleet.patrol.ties import TIE, first_best

LAPS = (1, 2, 3, 4, 6, 8)
MAX_TOUR_SIZES = 7
SWEEP_POINTS = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96)

Loop = Callable[[int, Sequence[int], int], Indices | None]


def starting_patrols(graphs: Sequence[Graph], period: int, sites: Indices) -> Iterator[Indices]:
    """Each is feasible, and differs from the rest. `sites` come best first, and are at least one for each robot."""
    seen = set()
    for loops in _drafts(graphs, period, sites.tolist()):
        if all(loop is not None for loop in loops):
            patrol = set_apart(np.array(loops).T, graphs)
            if patrol is not None and patrol.tobytes() not in seen:
                seen.add(patrol.tobytes())
                yield patrol


def _drafts(graphs: Sequence[Graph], period: int, sites: list[int]) -> Iterator[list[Indices | None]]:
    robots = len(graphs)
    fastest = max(graphs, key=lambda graph: graph.reach)
    path = functools.cache(Graph.path)

    def loop(robot: int, tour: Sequence[int], laps: int) -> Indices | None:
        """By fewest hops, with the spare steps spent evenly at the tour's sites."""
        legs = list(itertools.pairwise([tour[-1], *tour])) * laps
        spare = period - sum(int(graphs[robot].hops(end)[start]) for start, end in legs)
        if spare < 0:
            return None
        waits = np.diff(np.arange(len(legs) + 1) * spare // len(legs))
        stays = [path(graphs[robot], *leg) + [leg[1]] * wait for leg, wait in zip(legs, waits.tolist(), strict=True)]
        return np.array(list(itertools.chain(*stays)))

    yield [np.full(period, site) for site in sites[:robots]]
    sizes = np.unique(np.linspace(robots, len(sites), MAX_TOUR_SIZES).astype(int))
    groups = [sites[:size] for size in sizes]
    if robots == 1:
        groups += [list(group) for size in (1, 2) for group in itertools.combinations(sites, size)]
    for group in groups:
        tour = _short_tour(fastest, group)
        yield from _shared(loop, tour, robots, period)
        yield from _split(loop, tour, robots)

    spread = _farthest_points(fastest, sites[0], max(SWEEP_POINTS))
    for size in sorted({min(size, len(spread)) for size in SWEEP_POINTS}):
        tour = _short_tour(fastest, spread[:size])
        yield from itertools.islice(_split(loop, tour, robots), 1)
        if size > 1:
            for way in (tour, tour[::-1]):
                yield [_sweep(graph, way, robot / robots, period) for robot, graph in enumerate(graphs)]


def _shared(loop: Loop, tour: list[int], robots: int, period: int) -> Iterator[list[Indices | None]]:
    """All on one tour, evenly phased."""
    for laps, way in itertools.product(LAPS, (tour, tour[::-1])):
        loops = [loop(robot, way, laps) for robot in range(robots)]
        yield [own if own is None else np.roll(own, i * period // (robots * laps)) for i, own in enumerate(loops)]


def _split(loop: Loop, tour: list[int], robots: int) -> Iterator[list[Indices | None]]:
    """Each on its own stretch of the tour. One that cannot make so many laps makes as many as it can."""
    if not 1 < robots <= len(tour):
        return
    loops: list[Indices | None] = [None] * robots
    for laps in LAPS:
        more = [loop(robot, own.tolist(), laps) for robot, own in enumerate(np.array_split(tour, robots))]
        yield (loops := [old if new is None else new for old, new in zip(loops, more, strict=True)])


def _sweep(graph: Graph, tour: list[int], share: float, period: int) -> Indices:
    """From that share of the way round the tour: a whole lap if there is time, else out and back at full speed."""
    ends = [*tour, tour[0]]
    marks = np.cumsum([0.0, *(graph.distances(start)[end] for start, end in itertools.pairwise(ends))])
    length = marks[-1]
    steps = np.arange(period)
    has_time = length <= period * graph.reach * (1 + TIE)
    driven = steps * length / period if has_time else np.minimum(steps, period - steps) * graph.reach
    cells: list[int] = []
    for step, along in enumerate((share * length + driven) % length):
        leg = int(np.searchsorted(marks, along, side="right")) - 1
        behind = graph.distances(ends[leg])
        ahead = graph.distances(ends[leg + 1])
        miss = np.abs(behind - (along - marks[leg])) + np.abs(ahead - (marks[leg + 1] - along))
        wanted = first_best(-miss, TIE * length)
        if cells:
            wanted = graph.nearest(wanted, graph.within(cells[-1], 1) & graph.within(cells[0], period - step))
        cells.append(wanted)
    return np.array(cells)


def _farthest_points(graph: Graph, first: int, count: int) -> list[int]:
    """Farthest-point sampling: each is the furthest from those before it."""
    chosen = [first]
    gap = np.nan_to_num(graph.distances(first), posinf=0)
    while len(chosen) < count and gap.any():
        chosen.append(first_best(gap))
        gap = np.minimum(gap, graph.distances(chosen[-1]))
    return chosen


def _short_tour(graph: Graph, cells: list[int]) -> list[int]:
    """By nearest neighbour, then 2-opt."""
    between: Array = np.array([graph.distances(cell)[cells] for cell in cells])
    between = np.nan_to_num(between, posinf=len(cells) * between[np.isfinite(between)].max() + 1)
    visited = [0]
    while len(visited) < len(cells):
        left = np.delete(np.arange(len(cells)), visited)
        visited.append(int(left[first_best(-between[visited[-1], left])]))
    order = np.array(visited)
    floor = TIE * between.max()
    while True:
        following = np.roll(order, -1)
        legs = between[order, following]
        saved = np.triu(legs[:, None] + legs - between[np.ix_(order, order)] - between[np.ix_(following, following)], 2)
        first, last = divmod(first_best(saved.ravel(), floor), len(order))
        if saved[first, last] <= floor:
            return [cells[index] for index in order]
        order[first + 1 : last + 1] = order[first + 1 : last + 1][::-1]
