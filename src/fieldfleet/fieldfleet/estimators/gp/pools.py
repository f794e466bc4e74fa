"""Readings merged into pools, each of which stands for its members as one reading at their centre."""

import math
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array, Indices
from fieldfleet.estimators.filtering import MIN_NOISE
from fieldfleet.estimators.kernels import KERNELS, TIME_KERNELS, Prior


class Pools(NamedTuple):
    time: Array
    xy: Array
    value: Array
    variance: Array  # of the value, about the field at the centre


def merge(rows: Array, labels: Indices, prior: Prior) -> Pools:
    """Rows are of time, x, y, value and variance."""
    weights = 1 / np.maximum(rows[:, 4], MIN_NOISE * prior.std**2)
    total = np.bincount(labels, weights)
    # From one of the members, so that large times and values lose no digits.
    base = rows[np.unique(labels, return_index=True)[1], :4]
    apart = rows[:, :4] - base[labels]
    means = np.column_stack([np.bincount(labels, weights * column) for column in apart.T]) / total[:, None]
    duration, *extents = (np.bincount(labels, weights * column**2) / total for column in (apart - means[labels]).T[:3])
    radius = np.sqrt(sum(extents))
    lag = np.sqrt(duration)
    # The members' mean differs from the field at their centre, by what the variogram gives for their spread.
    spread = 1 - 2 * correlation(prior, radius, lag) + correlation(prior, math.sqrt(2) * radius, math.sqrt(2) * lag)
    centres = base + means
    return Pools(centres[:, 0], centres[:, 1:3], centres[:, 3], 1 / total + prior.std**2 * np.maximum(spread, 0))


def correlation(prior: Prior, distance: Array, lag: Array) -> Array:
    return KERNELS[prior.kernel].correlation(distance / prior.length_scale) * fading(prior, lag)


def fading(prior: Prior, lag: Array) -> Array | float:
    if math.isinf(prior.time_scale):
        return 1.0
    return TIME_KERNELS[prior.time_kernel].correlation(np.abs(lag) / prior.time_scale)
