"""Lines given as rows of points."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, dot, norms


def arc_lengths(line: Array) -> Array:
    """The distance along the line to each of its points."""
    along = np.zeros(len(line))
    norms(line[1:] - line[:-1]).cumsum(out=along[1:])
    return along


def length(line: Array) -> float:
    return float(arc_lengths(line)[-1])


def points_at(line: Array, distances: ArrayLike) -> Array:
    """The points that far along the line, stopping at its ends."""
    return interpolate(distances, arc_lengths(line), line)


def interpolate(at: ArrayLike, knots: Array, line: Array) -> Array:
    """`np.interp` for points. `knots` are the line's own times or distances."""
    points = np.empty((*np.shape(at), 2))
    for axis in (0, 1):
        points[..., axis] = np.interp(np.asarray(at, dtype=float), knots, line[:, axis])
    return points


def substring(line: Array, start: float, end: float) -> Array:
    """The part of the line between two distances along it."""
    along = arc_lengths(line)
    ends = interpolate([start, end], along, line)
    return np.concatenate([ends[:1], line[(along > start) & (along < end)], ends[1:]])


def thinned(rows: Array, misses: Callable[[Array], Array], tolerance: Callable[[Array], float]) -> Array:
    """Douglas-Peucker. Given a stretch of rows, the two say how far each lies from its chord, and how far any may."""
    kept = {0, len(rows) - 1}
    spans = [(0, len(rows) - 1)]
    while spans:
        first, last = spans.pop()
        part = rows[first : last + 1]
        if len(part) > 2 and (between := misses(part)[1:-1]).max() > tolerance(part):
            kept.add(worst := first + 1 + int(np.argmax(between)))
            spans += [(first, worst), (worst, last)]
    return rows[sorted(kept)]


def off_chord(line: Array) -> Array:
    """How far each point lies from the segment between the line's ends."""
    return distance_to_segments(line, line[0], line[-1])


def distance_to_segments(point: Array, starts: Array, ends: Array) -> Array:
    span = ends - starts
    share = dot(point - starts, span) / np.maximum(dot(span, span), 1e-300)
    return norms(starts + np.minimum(np.maximum(share, 0), 1)[..., None] * span - point)
