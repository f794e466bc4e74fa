"""Draws parallel lanes over any area, joins them into one path, and shares that among a team."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from fieldfleet.arrays import Array, Indices, directions, norms
from fieldfleet.geo import Area, lines
from fieldfleet.geo.roadmap import segments
from fieldfleet.messages import Teammate
from fieldfleet.planners.driving import timetable

BALANCING_ROUNDS = 6
PHASES = 24


@dataclass(frozen=True, order=True)
class Sweep:
    """A boustrophedon coverage of the area by the whole team. The quickest sorts first."""

    time: float  # until every lane has been driven
    tracks: list[Array] = field(compare=False)  # what the robots drive in that time
    share_out: Callable[[], list[Array]] = field(compare=False)  # put off, as most sweeps are only rated

    @cached_property
    def routes(self) -> list[Array]:
        """For each robot."""
        return self.share_out()


def lane_ends(
    area: Area, angle: float, spacing: float, inset: float, exact: bool, part: shapely.Geometry | None = None
) -> Array:
    """Two rows for each lane. A line that crosses an island or a headland makes several lanes.

    Lanes stop `inset` spacings short of the edge. Unless `exact`, the spacing shifts to fit whole lanes.
    They cover the whole area, or else this `part` of it.
    """
    along, across = directions([angle, angle + np.pi / 2])
    shape, ground = (area.shape, area.roadmap.polygon) if part is None else (part, part & area.roadmap.polygon)
    outline = shapely.get_coordinates(shape)
    low = (outline @ across).min()
    high = (outline @ across).max()
    count = max(round((high - low) / spacing), 1)
    if not exact:
        spacing = (high - low) / count
    offsets = (low + high) / 2 + spacing * (np.arange(count) - (count - 1) / 2)
    # An outer lane that the margin would swallow moves in, rather than vanishes.
    drivable = shapely.get_coordinates(ground) @ across
    slack = np.ptp(drivable) * 1e-6
    offsets = np.unique(np.clip(offsets, drivable.min() + slack, drivable.max() - slack))[:, None] * across
    rules = segments(offsets + (outline @ along).min() * along, offsets + (outline @ along).max() * along)

    ends = []
    for lane in shapely.get_parts(shapely.line_merge(shapely.intersection(rules, ground))):
        first, last = sorted(np.array(lane.coords)[[0, -1]], key=lambda point: point @ along)
        for end, inwards in ((first, along), (last, -along)):
            clear_already = shape.boundary.distance(shapely.Point(end))
            ends.append(end + inwards * np.clip(inset * spacing - clear_already, 0, 0.4 * lane.length))
    return np.array(ends)


def single_sweep(area: Area, team: Sequence[Teammate], ends: Array) -> Sweep:
    """One path through the lanes, cut so that all robots finish together, the way to their parts included."""
    distance = area.roadmap.distances(np.vstack([ends, [area.roadmap.nearest(mate.start) for mate in team]]))
    order = _lane_order(distance[: len(ends), : len(ends)], closed=False)
    path = _join(area, ends[order])
    along = np.concatenate([[0], np.cumsum(distance[order[:-1], order[1:]])])
    cuts = _share_out(team, path, along, distance[len(ends) :, order])

    routes = [lines.substring(path, min(a, b), max(a, b))[:: 1 if a <= b else -1] for a, b in cuts]
    tracks = [np.vstack([area.route(mate.start, route[0]), route]) for mate, route in zip(team, routes, strict=True)]
    time = max(timetable(track, mate)[-1] for track, mate in zip(tracks, team, strict=True))
    return Sweep(time, tracks, lambda: routes)


def patrol(area: Area, team: Sequence[Teammate], ends: Array) -> Sweep:
    """One closed tour through the lanes, which every robot laps, evenly spaced."""
    path = _join(area, ends[_lane_order(area.roadmap.distances(ends), closed=True)])
    tour = np.vstack([path, area.route(path[-1], path[0])[1:]])
    lap = lines.length(tour)
    tracks = [lines.substring(tour, *span) for span in itertools.pairwise(np.linspace(0, lap, len(team) + 1))]
    time = max(timetable(tour, mate)[-1] for mate in team) / len(team)
    return Sweep(time, tracks, lambda: evenly_spaced(team, tour))


def evenly_spaced(team: Sequence[Teammate], tour: Array) -> list[Array]:
    """A lap of the closed tour for each robot, beginning near its start."""
    lap = lines.length(tour)
    two_laps = np.vstack([tour, tour[1:]])

    def join_at(phase: float) -> tuple[float, list[float]]:
        places = (np.arange(len(team)) + phase) * lap / len(team)
        cost = norms(np.array([mate.start for mate in team])[:, None] - lines.points_at(tour, places)) ** 2
        robots, chosen = linear_sum_assignment(cost)
        return cost[robots, chosen].sum(), places[chosen].tolist()

    _, places = min(map(join_at, np.arange(PHASES) / PHASES))
    return [lines.substring(two_laps, place, place + lap) for place in places]


def _join(area: Area, ends: Array) -> Array:
    joins = (area.route(leave, enter) for leave, enter in zip(ends[1:-1:2], ends[2::2], strict=True))
    return np.vstack([ends[0], *joins, ends[-1]])


def _lane_order(distance: Array, closed: bool) -> Indices:
    """Lane ends in driving order: nearest lane next, from either end of the first, then untangled by 2-opt."""
    # A place that is no distance from anywhere makes an open path a tour too, whose ends are free to move.
    distance = np.pad(distance, (0, 1))
    tours = []
    for first in (0, 1):
        order = [first, first ^ 1]
        unvisited = np.arange(len(distance) - 1) > 1
        while unvisited.any():
            entry = int(np.argmin(np.where(unvisited, distance[order[-1], :-1], np.inf)))
            order += [entry, entry ^ 1]
            unvisited[order[-2:]] = False
        tours.append(_untangle(np.array([*order[1:], first] if closed else [-1, *order, -1]), distance))
    best = min(tours, key=lambda tour: distance[tour[::2], tour[1::2]].sum())
    return np.roll(best, 1) if closed else best[1:-1]


def _untangle(tour: Indices, distance: Array) -> Indices:
    """`tour` lists where each join leaves one lane and where it enters the next."""
    while True:
        leave = tour[::2]
        enter = tour[1::2]
        joins = distance[leave, enter]
        saving = joins[:, None] + joins - distance[np.ix_(leave, leave)] - distance[np.ix_(enter, enter)]
        i, j = np.unravel_index(np.argmax(np.triu(saving, 1)), saving.shape)
        if i >= j or saving[i, j] <= 1e-9 * distance.max():
            return tour
        tour[2 * i + 1 : 2 * j + 1] = tour[2 * j : 2 * i : -1].copy()


def _share_out(team: Sequence[Teammate], path: Array, along: Array, to_lane_ends: Array) -> list[tuple[float, float]]:
    """Where along the path each robot begins and ends, so that all finish together, the way there included."""
    speed = np.array([mate.speed for mate in team])
    starts = np.array([mate.start for mate in team])
    detour = to_lane_ends - norms(starts[:, None] - lines.points_at(path, along))
    total = max(along[-1], 1e-9)
    best = (np.inf, [(0.0, 0.0)])
    sizes = np.full(len(team), total / len(team))
    for _ in range(BALANCING_ROUNDS):
        cuts = np.concatenate([[0], np.cumsum(sizes)])
        transit = norms(starts[:, None] - lines.points_at(path, cuts)) + [np.interp(cuts, along, d) for d in detour]
        nearer = np.minimum(transit[:, :-1], transit[:, 1:])
        parts, robots = linear_sum_assignment((((nearer + sizes) / speed[:, None]) ** 2).T)
        way = nearer[robots, parts]
        time = np.max((way + sizes) / speed[robots])
        if time < best[0]:
            spans = dict(zip(robots, enumerate(itertools.pairwise(cuts)), strict=True))
            best = (
                time,
                [
                    (a, b) if transit[robot, part] <= transit[robot, part + 1] else (b, a)
                    for robot, (part, (a, b)) in sorted(spans.items())
                ],
            )
        sizes = np.maximum(speed[robots] * (total + way.sum()) / speed.sum() - way, 1e-6 * total)
        sizes *= total / sizes.sum()
    return best[1]
