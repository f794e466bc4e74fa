"""Array types, and the conversions and constants that every layer needs."""

import math
import numbers
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fieldfleet.errors import InputError

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Point = tuple[float, float]

Z95 = 1.959964  # standard deviations on either side of a 95% interval


def as_points(xy: ArrayLike) -> Array:
    """One point or many, as finite rows of (x, y)."""
    try:
        points = np.asarray(xy, dtype=float)
    except (TypeError, ValueError):
        raise InputError("points must be pairs of numbers, [[x, y], ...]") from None
    if points.size == 0 or points.shape == (2,):
        points = points.reshape(-1, 2)
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"points must have the shape (n, 2), not {points.shape}")
    if not np.isfinite(points).all():
        row = int(np.argmin(np.isfinite(points).all(axis=1)))
        raise InputError(f"point {row} (from 0) is {points[row].tolist()}, but must be two finite numbers")
    return points


def as_time(time: object) -> float:
    if not (isinstance(time, numbers.Real) and math.isfinite(time)):
        raise InputError(
            f"time must be one finite number, in seconds since the epoch, not {type(time).__name__} {time}"
        )
    return float(time)


def as_pairs(xy: ArrayLike) -> tuple[Point, ...]:
    return tuple((x, y) for x, y in np.asarray(xy).reshape(-1, 2).tolist())


def significant(value: float, digits: int = 3) -> float:
    """Rounded, so that computers whose arithmetic differs in the last digits still agree."""
    return float(f"{value:.{digits}g}")


def in_parts(count: int, size: int) -> Iterator[slice]:
    """Slices that cover `count` items, `size` at a time."""
    return (slice(start, start + size) for start in range(0, count, size))


def nearest_indices(ascending: Array, wanted: Array) -> Indices:
    """For each wanted value, the index of the nearest of the others."""
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, wanted)


def norms(vectors: Array) -> Array:
    return np.hypot(vectors[..., 0], vectors[..., 1])


def dot(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]


def cross(a: Array, b: Array) -> Array:
    """Positive where `b` points to the left of `a`."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def directions(angles: ArrayLike) -> Array:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def irregular(count: int) -> Array:
    """Fixed numbers between 0 and 1 that share no symmetry with any grid, to break ties alike on every machine."""
    return (np.arange(1.0, count + 1) ** 2 * (math.sqrt(5) - 1) / 2) % 1


def fixed_signs(columns: Array) -> Array:
    """Eigenvectors with the signs that every LAPACK would agree on."""
    return columns * np.where(irregular(len(columns)) @ columns < 0, -1.0, 1.0)
