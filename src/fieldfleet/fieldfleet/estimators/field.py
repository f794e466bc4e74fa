"""An estimator that is little more than a model and its posterior."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, as_points, as_time
from fieldfleet.estimators.base import Estimator, Readings
from fieldfleet.gp.mixture import Mixture
from fieldfleet.gp.observations import Observations, Points
from fieldfleet.gp.posterior import Posterior


class FieldEstimator(Estimator):
    """Its error can be forecast before any reading is taken."""

    @property
    @abstractmethod
    def posterior(self) -> Posterior | Mixture: ...

    def observations(self, readings: Readings) -> Observations:
        variance = readings.variance_or(self.noise_std**2)
        columns = {"time": readings.time, "value": readings.value, "variance": variance, "probe": 0 * variance}
        # Copied, as they may be the caller's own arrays and are not used at once.
        return Observations(readings.xy.copy(), **{name: np.array(column) for name, column in columns.items()})

    def update(self, readings: Readings) -> None:
        self.posterior.add(self.observations(readings))

    def predict(self, xy: ArrayLike, time: float) -> tuple[Array, Array]:
        return self.posterior.predict(Points(as_points(xy), as_time(time)))

    def mean(self, xy: ArrayLike, time: float) -> Array:
        return self.posterior.mean(Points(as_points(xy), as_time(time)))

    def covariance(self, a: ArrayLike, b: ArrayLike, time: float) -> Array:
        left = Points(as_points(a), as_time(time))
        return self.posterior.covariance(left, left if b is a else Points(as_points(b), left.time))
