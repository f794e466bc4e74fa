"""What is believed of a field before its readings are seen."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fieldfleet.arrays import Array, significant
from fieldfleet.gp.covariance import Covariance, Hyperparameters, Sum
from fieldfleet.gp.kernels import Kernel, TimeKernel
from fieldfleet.gp.observations import Observations, Points
from fieldfleet.gp.trend import Trend

USUAL_NOISE = 0.05  # of the field's standard deviation, while either is unknown
MIN_NOISE = 1e-10  # of the prior variance: keeps two perfect readings of one spot from being a contradiction
MIN_LEVEL = 1e-30  # of which a logarithm is taken
MAX_LOG_STD = 5.0  # where nothing is known, the log-normal's moments would overflow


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

    def apply(self, observations: Observations) -> Observations:
        return replace(observations, variance=self.variance(observations.variance))

    def __call__(self, a: Points, b: Points) -> Array:
        assert a is b and isinstance(a, Observations)
        return np.diag(self.variance(a.variance))


@dataclass(frozen=True)
class Model:
    """g(reading) = trend(x, t) + f(x, t) + noise, with f ~ GP(0, std^2 spatial(x, x') time_kernel(t, t')).

    The transform g is the identity, or the natural logarithm. `std` and the trend are in g's unit.
    """

    kernel: Kernel
    std: float = 1.0
    time_kernel: TimeKernel = TimeKernel()  # noqa: RUF009
    trend: Trend = Trend()  # noqa: RUF009
    noise: Noise = Noise(fitted_std=USUAL_NOISE)
    is_log: bool = False
    nonstationary: Covariance | None = None  # takes the place of `kernel`, which then only sums it up

    @property
    def length_scale(self) -> float:
        return self.kernel.length_scale

    @property
    def time_scale(self) -> float:
        return self.time_kernel.time_scale

    @property
    def spatial(self) -> Covariance:
        """In units of std^2."""
        return self.nonstationary or self.kernel

    @property
    def correlation(self) -> Covariance:
        """Of f in space and time, in units of std^2."""
        return self.spatial * self.time_kernel

    @property
    def observation_covariance(self) -> Covariance:
        """Of the readings about the trend's known part, but for regressors with a flat prior."""
        random_effects = (regressor for regressor in self.trend.regressors if math.isfinite(regressor.std))
        return Sum((self.correlation * self.std**2, self.noise, *random_effects))

    def with_hyperparameters(self, values: Hyperparameters) -> "Model":
        """Of "std", "length_scale", "time_scale", "noise_std" and the regressors' names. A spread of 0 drops one."""
        regressors = (replace(each, std=values.get(each.name, each.std)) for each in self.trend.regressors)
        return replace(
            self,
            std=values.get("std", self.std),
            kernel=replace(self.kernel, length_scale=values.get("length_scale", self.length_scale)),
            time_kernel=replace(self.time_kernel, time_scale=values.get("time_scale", self.time_scale)),
            noise=replace(self.noise, fitted_std=values.get("noise_std", self.noise.fitted_std)),
            trend=replace(self.trend, regressors=tuple(each for each in regressors if each.std)),
        )

    def noise_to_signal(self, probe_std: float) -> float:
        """The noise of a probe whose stated noise is this, as a share of `std`. It does not depend on the unit."""
        if self.is_log and self.noise.fitted_std is None:
            if self.trend.has_intercept or callable(self.trend.known):
                return USUAL_NOISE
            probe_std /= math.exp(self.trend.known)
        return significant(math.sqrt(self.noise.variance(np.array(probe_std**2))) / self.std, 6)

    def transform(self, observations: Observations) -> Observations:
        """Under the logarithm, a value that is not positive counts as the nominal noise: too low to measure."""
        if not self.is_log:
            return observations
        level = np.where(observations.value > 0, observations.value, max(self.noise.nominal_std, MIN_LEVEL))
        return replace(observations, value=np.log(level), variance=observations.variance / level**2)

    def back_transform(self, mean: Array, std: Array) -> tuple[Array, Array]:
        """To the quantity's unit. Of a log-normal: the median, and the root mean square error about it."""
        if not self.is_log:
            return mean, std
        median = np.exp(mean)
        variance = np.minimum(std, MAX_LOG_STD) ** 2
        return median, median * np.sqrt(np.maximum(np.expm1(2 * variance) - 2 * np.expm1(variance / 2), 0))
