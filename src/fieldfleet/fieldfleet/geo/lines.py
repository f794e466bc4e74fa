"""Lines given as rows of points."""

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, norms


def milestones(line: Array) -> Array:
    """The distance along the line to each of its points."""
    return np.concatenate([[0.0], np.cumsum(norms(np.diff(line, axis=0)))])


def length(line: Array) -> float:
    return float(milestones(line)[-1])


def points_at(line: Array, distances: ArrayLike) -> Array:
    """The points that far along the line, stopping at its ends."""
    along, wanted = milestones(line), np.asarray(distances, dtype=float)
    return np.stack([np.interp(wanted, along, line[:, 0]), np.interp(wanted, along, line[:, 1])], axis=-1)


def stretch(line: Array, start: float, end: float) -> Array:
    """The part of the line between two distances along it."""
    along = milestones(line)
    return np.vstack([points_at(line, start), line[(along > start) & (along < end)], points_at(line, end)])


def distance_to_segments(point: Array, starts: Array, ends: Array) -> Array:
    span = ends - starts
    share = np.sum((point - starts) * span, axis=-1) / np.maximum(np.sum(span**2, axis=-1), 1e-300)
    return norms(starts + np.clip(share, 0, 1)[..., None] * span - point)
