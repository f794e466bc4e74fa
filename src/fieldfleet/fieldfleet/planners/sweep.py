"""Draws one sweep of parallel lanes over any area, and cuts it among a team."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from fieldfleet.arrays import Array, directions, norms
from fieldfleet.geo import Area, lines
from fieldfleet.geo.roadmap import segments
from fieldfleet.messages import Teammate

BALANCING_ROUNDS = 6


@dataclass(frozen=True, order=True)
class Sweep:
    time: float  # until the last robot finishes
    shares: list[Array] = field(compare=False)  # each robot's part of the sweep
    tracks: list[Array] = field(compare=False)  # the same, led by the way from the robot's start


def draw_sweep(
    area: Area, team: Sequence[Teammate], angle: float, spacing: float, inset: float, exact: bool = False
) -> Sweep:
    """Lanes stop `inset` spacings short of the edge. Unless `exact`, the spacing shifts to fit whole lanes."""
    ends = _lane_ends(area, angle, spacing, inset, exact)
    starts = [area.roadmap.nearest(mate.start) for mate in team]
    distance = area.roadmap.distances(np.vstack([ends, starts]))
    order = _lane_order(distance[: len(ends), : len(ends)])

    joins = [area.route(ends[a], ends[b]) for a, b in zip(order[1:-1:2], order[2::2], strict=True)]
    path = np.vstack([ends[order[0]], *joins, ends[order[-1]]])
    along = np.concatenate([[0], np.cumsum(distance[order[:-1], order[1:]])])
    cuts = _share_out(team, path, along, distance[len(ends) :, order])

    shares = [lines.stretch(path, min(a, b), max(a, b))[:: 1 if a <= b else -1] for a, b in cuts]
    tracks = [np.vstack([area.route(mate.start, share[0]), share]) for mate, share in zip(team, shares, strict=True)]
    return Sweep(
        max(lines.length(track) / mate.speed for track, mate in zip(tracks, team, strict=True)), shares, tracks
    )


def _lane_ends(area: Area, angle: float, spacing: float, inset: float, exact: bool) -> Array:
    """Two rows for each lane. A line that crosses an island or a headland makes several lanes."""
    along, across = directions([angle, angle + np.pi / 2])
    outline = np.array(area.shape.exterior.coords)
    low, high = (outline @ across).min(), (outline @ across).max()
    count = max(round((high - low) / spacing), 1)
    if not exact:
        spacing = (high - low) / count
    offsets = (low + high) / 2 + spacing * (np.arange(count) - (count - 1) / 2)
    # An outer lane that the margin would swallow moves in, rather than vanishes.
    drivable = np.array(area.roadmap.polygon.exterior.coords) @ across
    slack = np.ptp(drivable) * 1e-6
    offsets = np.unique(np.clip(offsets, drivable.min() + slack, drivable.max() - slack))[:, None] * across
    rules = segments(offsets + (outline @ along).min() * along, offsets + (outline @ along).max() * along)

    ends = []
    for lane in shapely.get_parts(shapely.line_merge(shapely.intersection(rules, area.roadmap.polygon))):
        first, last = sorted(np.array(lane.coords)[[0, -1]], key=lambda point: point @ along)
        for end, inwards in ((first, along), (last, -along)):
            clear_already = area.shape.boundary.distance(shapely.Point(end))
            ends.append(end + inwards * np.clip(inset * spacing - clear_already, 0, 0.4 * lane.length))
    return np.array(ends)


def _lane_order(distance: Array) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
    """Lane ends in driving order: nearest lane next, from either end of the first, then untangled by 2-opt."""
    orders = []
    for first in (0, 1):
        order, unvisited = [first, first ^ 1], np.arange(len(distance)) > 1
        while unvisited.any():
            entry = int(np.argmin(np.where(unvisited, distance[order[-1]], np.inf)))
            order += [entry, entry ^ 1]
            unvisited[order[-2:]] = False
        orders.append(_untangle(np.array(order), distance))
    return min(orders, key=lambda order: distance[order[:-1], order[1:]].sum())


def _untangle(
    order: np.ndarray[tuple[int], np.dtype[np.intp]], distance: Array
) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
    # A place that is no distance from anywhere closes the path into a tour, so its ends can move too.
    distance, tour = np.pad(distance, (0, 1)), np.array([-1, *order, -1])
    while True:
        leave, enter = tour[::2], tour[1::2]
        joins = distance[leave, enter]
        saving = joins[:, None] + joins - distance[np.ix_(leave, leave)] - distance[np.ix_(enter, enter)]
        i, j = np.unravel_index(np.argmax(np.triu(saving, 1)), saving.shape)
        if i >= j or saving[i, j] < 1e-9 * distance.max():
            return tour[1:-1]
        tour[2 * i + 1 : 2 * j + 1] = tour[2 * j : 2 * i : -1].copy()


def _share_out(team: Sequence[Teammate], path: Array, along: Array, to_lane_ends: Array) -> list[tuple[float, float]]:
    """Where along the path each robot begins and ends, so that all finish together, the way there included."""
    speed = np.array([mate.speed for mate in team])
    starts = np.array([mate.start for mate in team])
    detour = to_lane_ends - norms(starts[:, None] - lines.points_at(path, along))
    total, best = along[-1], (np.inf, [(0.0, 0.0)])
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
