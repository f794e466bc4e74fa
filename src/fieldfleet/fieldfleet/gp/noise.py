"""What a probe adds to the field: white noise, a slow error of its own, and a limit below which it reads zero."""

from dataclasses import dataclass, replace

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.gp.covariance import Covariance
from fieldfleet.gp.observations import Observations, Points

BELOW_DETECTION = -1e300  # stands for the logarithm of a value that is not positive


@dataclass(frozen=True)
class Noise(Covariance):
    """White measurement noise. As a covariance, it is that of one set of observations with itself."""

    nominal_std: float = 0.0  # the mission's, in the quantity's unit
    fitted_std: float | None = None  # in the model's unit
    is_uniform: bool = True  # otherwise a fit scales all variances alike, and a better probe keeps its greater weight

    def variance(self, stated: Array) -> Array:
        if self.fitted_std is None:
            return stated
        return self.fitted_std**2 * (np.ones_like(stated) if self.is_uniform else stated / self.nominal_std**2)

    def __call__(self, a: Points, b: Points) -> Array:
        assert a is b and isinstance(a, Observations)
        return np.diag(self.variance(a.variance))


@dataclass(frozen=True)
class Drift(Covariance):
    """A slow error of each probe, a first-order Gauss-Markov process: k = std^2 exp(-|t_a - t_b| / time_scale).

    The model multiplies it by the spatial correlation, as much of it is an error of the fix times the field's slope.
    """

    std: float = 0.0
    time_scale: float = 1.0  # seconds

    def __call__(self, a: Points, b: Points) -> Array:
        assert isinstance(a, Observations) and isinstance(b, Observations)
        return self.std**2 * np.exp(np.abs(a.time[:, None] - b.time) / -self.time_scale) * (a.probe[:, None] == b.probe)


def substituted(observations: Observations, floor: float | None) -> Observations:
    """With `floor` for the values that are below detection. Without one, they are left out."""
    is_below = observations.value == BELOW_DETECTION
    if not is_below.any():
        return observations
    if floor is None:
        return observations[~is_below]
    return replace(observations, value=np.where(is_below, floor, observations.value))
