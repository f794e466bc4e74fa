"""Lines given as rows of points."""

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, dot, norms


def milestones(line: Array) -> Array:
    """The distance along the line to each of its points."""
    along = np.zeros(len(line))
    norms(line[1:] - line[:-1]).cumsum(out=along[1:])
    return along


def length(line: Array) -> float:
    return float(milestones(line)[-1])


def points_at(line: Array, distances: ArrayLike) -> Array:
    """The points that far along the line, stopping at its ends."""
    along, points = milestones(line), np.empty((*np.shape(distances), 2))
    for axis in (0, 1):
        points[..., axis] = np.interp(np.asarray(distances, dtype=float), along, line[:, axis])
    return points


def stretch(line: Array, start: float, end: float) -> Array:
    """The part of the line between two distances along it."""
    along = milestones(line)
    ends = points_at(line, [start, end])
    return np.concatenate([ends[:1], line[(along > start) & (along < end)], ends[1:]])


def distance_to_segments(point: Array, starts: Array, ends: Array) -> Array:
    span = ends - starts
    share = dot(point - starts, span) / np.maximum(dot(span, span), 1e-300)
    return norms(starts + np.minimum(np.maximum(share, 0), 1)[..., None] * span - point)
