"""A field whose statistics are fixed, and an estimator that is little more than one."""

from abc import abstractmethod
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, as_points, as_time
from fieldfleet.estimators.base import Estimator, Readings


class Field(Protocol):
    """A reading is a row of time, x, y, value and variance. What it gives depends only on the set of rows added."""

    def add(self, rows: Array) -> None: ...

    def predict(self, xy: Array, time: float) -> tuple[Array, Array]:
        """The mean and the standard deviation."""

    def mean(self, xy: Array, time: float) -> Array: ...

    def covariance(self, a: Array, b: Array, time: float) -> Array: ...

    def forecast(self, rows: Array, xy: Array, time: float) -> Array:
        """The standard deviations that these rows alone would leave. Their values do not matter."""

    def unresolved(self, xy: Array) -> Array:
        """The variance that stays whatever is measured."""


class FieldEstimator(Estimator):
    @property
    @abstractmethod
    def field(self) -> Field: ...

    def rows_of(self, readings: Readings) -> Array:
        return np.column_stack([readings.time, readings.xy, readings.value, readings.variance_or(self.noise_std**2)])

    def update(self, readings: Readings) -> None:
        self.field.add(self.rows_of(readings))

    def predict(self, xy: ArrayLike, time: float) -> tuple[Array, Array]:
        return self.field.predict(as_points(xy), as_time(time))

    def mean(self, xy: ArrayLike, time: float) -> Array:
        return self.field.mean(as_points(xy), as_time(time))

    def covariance(self, a: ArrayLike, b: ArrayLike, time: float) -> Array:
        left = as_points(a)
        return self.field.covariance(left, left if b is a else as_points(b), as_time(time))
