"""To and from the logarithm of a concentration."""

import numpy as np

from fieldfleet.arrays import Array

SMALLEST = 1e-30
WIDEST = 5.0  # in the logarithm: where nothing is known, the log-normal's moments would overflow


def to_logarithm(value: Array, variance: Array, floor: float) -> tuple[Array, Array]:
    """A value that is not positive is taken to be `floor`: too low to measure."""
    level = np.where(value > 0, value, max(floor, SMALLEST))
    return np.log(level), variance / level**2


def from_logarithm(mean: Array, std: Array) -> tuple[Array, Array]:
    """The median, and the root mean square of the error about it."""
    median = np.exp(mean)
    variance = np.minimum(std, WIDEST) ** 2
    return median, median * np.sqrt(np.maximum(np.expm1(2 * variance) - 2 * np.expm1(variance / 2), 0))
