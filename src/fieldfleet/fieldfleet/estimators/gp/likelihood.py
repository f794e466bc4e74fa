"""How probable a sample of readings is, for any settings: the restricted likelihood, its gradient and curvature."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from fieldfleet.arrays import Array
from fieldfleet.estimators import linalg
from fieldfleet.estimators.kernels import KERNELS, TIME_KERNELS, Kernel

JITTER = 1e-8  # of all the variance
NUDGE = 1e-6
CROSSINGS = 40
MIN_CROSSING_LAG = 0.1  # the latter of the whole time

Values = Mapping[str, float]
"""Of "std", "length_scale", "time_scale", "noise_std" and "offsets", which is the spread of the probes' offsets."""


class Sample(NamedTuple):
    time: Array
    xy: Array
    value: Array
    robot: Array
    known_noise: Array  # variances
    relative_noise: Array  # the rest of each variance, in units of the square of "noise_std"


class Solved(NamedTuple):
    log_likelihood: float
    precision: Array  # the inverse covariance, blind to the mean if that is unknown
    weights: Array  # that times the values
    slopes: list[Array]  # of the covariance, by the logarithm of each free value; a diagonal one is a vector

    @property
    def gradient(self) -> Array:
        gap = np.outer(self.weights, self.weights) - self.precision
        return np.array([np.vdot(gap.diagonal() if slope.ndim == 1 else gap, slope) / 2 for slope in self.slopes])

    @property
    def information(self) -> Array:
        """The average of the observed and the expected, which takes no product of two matrices."""
        moved = np.array([slope * self.weights if slope.ndim == 1 else slope @ self.weights for slope in self.slopes])
        return moved @ self.precision @ moved.T / 2


class Likelihood:
    def __init__(self, sample: Sample, time_kernel: str, mean: float | None) -> None:
        self.sample = sample
        self._in_time = TIME_KERNELS[time_kernel]
        self._is_mean_known = mean is not None
        self._values = sample.value - (np.mean(sample.value) if mean is None else mean)
        self._distance = cdist(sample.xy, sample.xy)
        self._lag = np.abs(sample.time[:, None] - sample.time)
        self._same_robot = sample.robot[:, None] == sample.robot

    def solve(self, kernel: str, values: Values, free: Sequence[str] = ()) -> Solved:
        variance = values["std"] ** 2
        size = len(self._values)
        space, by_length = _shape(KERNELS[kernel], self._distance, values["length_scale"], "length_scale" in free)
        time, by_time = _shape(self._in_time, self._lag, values["time_scale"], "time_scale" in free)
        field = variance * time * space
        noise = values["noise_std"] ** 2 * self.sample.relative_noise
        offsets = values["offsets"] ** 2 * self._same_robot if values["offsets"] else 0.0
        covariance = np.add(field, offsets)
        covariance[np.diag_indices(size)] += (
            self.sample.known_noise + noise + JITTER * (variance + values["offsets"] ** 2 + np.var(self._values))
        )
        root = linalg.cholesky(covariance.T)
        log_determinant = 2 * np.log(root.diagonal()).sum()
        precision = linalg.inverse_from_factor(root)
        if not self._is_mean_known:
            sums = precision.sum(axis=0)
            if sums.sum() <= 0:
                raise np.linalg.LinAlgError("the covariance is too near singular")
            precision -= np.outer(sums, sums / sums.sum())
            log_determinant += math.log(sums.sum())
        weights = precision @ self._values
        slopes = {
            "std": lambda: 2 * field,
            "length_scale": lambda: variance * time * by_length,
            "time_scale": lambda: variance * space * by_time,
            "noise_std": lambda: 2 * noise,
            "offsets": lambda: 2 * offsets,
        }
        log_likelihood = -(log_determinant + weights @ self._values) / 2
        return Solved(float(log_likelihood), precision, weights, [np.asarray(slopes[name]()) for name in free])

    def surprise_at_crossings(self, kernel: str, values: Values) -> float:
        """How much the closest readings from different times differ, over what these values predict, in squares."""
        first, second = np.nonzero(np.triu(self._lag > self._lag.max() * MIN_CROSSING_LAG))
        pairs = tuple(side[np.argsort(self._distance[first, second])[:CROSSINGS]] for side in (first, second))
        alike = KERNELS[kernel].correlation(self._distance[pairs] / values["length_scale"])
        alike *= self._in_time.correlation(self._lag[pairs] / values["time_scale"])
        noise = self.sample.known_noise + values["noise_std"] ** 2 * self.sample.relative_noise
        predicted = 2 * values["std"] ** 2 * (1 - alike) + noise[pairs[0]] + noise[pairs[1]]
        return float(np.mean((self._values[pairs[0]] - self._values[pairs[1]]) ** 2 / predicted))

    def mean_variance(self, kernel: str, values: Values, xy: Array) -> float:
        """What the sample leaves at these points, at its last moment."""
        lags = self.sample.time.max() - self.sample.time[:, None]
        cross = KERNELS[kernel].correlation(cdist(self.sample.xy, xy) / values["length_scale"])
        cross *= values["std"] ** 2 * self._in_time.correlation(lags / values["time_scale"])
        if self._is_mean_known:
            return float(
                values["std"] ** 2 - np.mean(np.sum(cross * (self.solve(kernel, values).precision @ cross), 0))
            )
        # With an unknown mean, only differences count: here, from the first reading.
        first = KERNELS[kernel].correlation(self._distance[0] / values["length_scale"])
        first *= values["std"] ** 2 * self._in_time.correlation(self._lag[0] / values["time_scale"])
        first += values["offsets"] ** 2 * self._same_robot[0]
        first[0] += self.sample.known_noise[0] + values["noise_std"] ** 2 * self.sample.relative_noise[0]
        apart = cross - first[:, None]
        explained = np.sum(apart * (self.solve(kernel, values).precision @ apart), axis=0)
        return float(np.mean(values["std"] ** 2 + first[0] - 2 * cross[0] - explained))


def _shape(kernel: Kernel, gaps: Array, scale: float, with_slope: bool) -> tuple[Array | float, Array | float]:
    if math.isinf(scale):
        return 1.0, 0.0
    shape = kernel.correlation(gaps / scale)
    return shape, (kernel.correlation(gaps / (scale * (1 + NUDGE))) - shape) / NUDGE if with_slope else 0.0
