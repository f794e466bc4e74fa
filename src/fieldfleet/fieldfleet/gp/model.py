"""What is believed of a field before its readings are seen."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fieldfleet.arrays import Array, significant
from fieldfleet.gp.covariance import Covariance, Hyperparameters, Sum
from fieldfleet.gp.kernels import Kernel, TimeKernel
from fieldfleet.gp.noise import BELOW_DETECTION, Drift, Noise, substituted
from fieldfleet.gp.observations import Observations
from fieldfleet.gp.side.information import SIDE_REGRESSORS, SideInformation
from fieldfleet.gp.trend import Intercept, Trend

USUAL_NOISE = 0.05  # of the field's standard deviation, while either is unknown
MIN_NOISE = 1e-10  # of the prior variance: keeps two perfect readings of one spot from being a contradiction
MAX_LOG_STD = 5.0  # where nothing is known, the log-normal's moments would overflow


@dataclass(frozen=True)
class Model:
    """g(reading) = trend(x, t) + f(x, t) + drift(t) + noise, with f ~ GP(0, std^2 spatial(x, x') time_kernel(t, t')).

    The transform g is the identity, or the natural logarithm. `std` and the trend are in g's unit.
    """

    kernel: Kernel
    std: float = 1.0
    time_kernel: TimeKernel = TimeKernel()  # noqa: RUF009
    trend: Trend = Trend()  # noqa: RUF009
    noise: Noise = Noise(fitted_std=USUAL_NOISE)  # noqa: RUF009
    is_log: bool = False
    nonstationary: Covariance | None = None  # takes the place of `kernel`, which then only sums it up
    side: SideInformation = SideInformation()  # noqa: RUF009
    drift: Drift = Drift()  # noqa: RUF009
    floor: float | None = None  # the logarithm that stands for a reading below detection

    @property
    def length_scale(self) -> float:
        return self.kernel.length_scale

    @property
    def time_scale(self) -> float:
        return self.time_kernel.time_scale

    @property
    def spatial(self) -> Covariance:
        """In units of std^2."""
        return self.nonstationary or (self.side.covariance(self.kernel, self.std) if self.side else self.kernel)

    @property
    def correlation(self) -> Covariance:
        """Of f in space and time, in units of std^2."""
        return self.spatial * self.time_kernel

    @property
    def observation_covariance(self) -> Covariance:
        """Of the readings about the trend's known part, but for regressors with a flat prior."""
        random_effects = (regressor for regressor in self.trend.regressors if math.isfinite(regressor.std))
        field = (term * self.time_kernel * self.std**2 for term in self.spatial.terms)
        drift = [self.kernel * self.drift] if self.drift.std else []
        return Sum((*field, self.noise, *drift, *random_effects))

    def with_side(self, side: SideInformation) -> "Model":
        """Its regressors replace the old one's. A shore's also stand in for the unknown mean."""
        others = [each for each in self.trend.regressors if not isinstance(each, SIDE_REGRESSORS)]
        if bool(side.shore) != bool(self.side.shore):
            others = [each for each in others if each != Intercept()] if side.shore else [Intercept(), *others]
        return replace(self, side=side, trend=replace(self.trend, regressors=(*side.regressors(), *others)))

    def with_hyperparameters(self, values: Hyperparameters) -> "Model":
        """By the names of `PRIOR_LOG_STDS` in fit/candidates.py, or of `side.priors`.

        A regressor whose spread is 0 is dropped.
        """
        regressors = (replace(each, std=values.get(each.name, each.std)) for each in self.trend.regressors)
        model = replace(
            self,
            std=values.get("std", self.std),
            kernel=replace(self.kernel, length_scale=values.get("length_scale", self.length_scale)),
            time_kernel=replace(self.time_kernel, time_scale=values.get("time_scale", self.time_scale)),
            noise=replace(self.noise, fitted_std=values.get("noise_std", self.noise.fitted_std)),
            drift=replace(
                self.drift,
                std=values.get("drift_std", self.drift.std),
                time_scale=values.get("drift_time", self.drift.time_scale),
            ),
            trend=replace(self.trend, regressors=tuple(each for each in regressors if each.std)),
        )
        return model.with_side(self.side.with_hyperparameters(values)) if self.side.priors else model

    def noise_to_signal(self, probe_std: float) -> float:
        """The noise of a probe whose stated noise is this, as a share of `std`. It does not depend on the unit."""
        if self.is_log and self.noise.fitted_std is None:
            if self.trend.has_intercept or callable(self.trend.known):
                return USUAL_NOISE
            probe_std /= math.exp(self.trend.known)
        return significant(math.sqrt(self.noise.variance(np.array(probe_std**2))) / self.std, 6)

    def transform(self, observations: Observations) -> Observations:
        """Under the logarithm, a value that is not positive is below detection, and as uncertain as it is large."""
        if not self.is_log:
            return observations
        is_detected = observations.value > 0
        level = np.where(is_detected, observations.value, 1.0)
        value = np.where(is_detected, np.log(level), BELOW_DETECTION)
        return replace(observations, value=value, variance=np.where(is_detected, observations.variance / level**2, 1.0))

    def for_engine(self, transformed: Observations) -> Observations:
        """With values for those below detection, and with the fitted noise. The engines take drift for white noise."""
        observations = substituted(transformed, self.floor)
        return replace(observations, variance=self.reading_variance(observations))

    def reading_variance(self, observations: Observations) -> Array:
        """Of each single reading about the field."""
        return self.noise.variance(observations.variance) + self.drift.std**2

    def back_transform(self, mean: Array, std: Array) -> tuple[Array, Array]:
        """To the quantity's unit. Of a log-normal: the median, and the root mean square error about it."""
        if not self.is_log:
            return mean, std
        median = np.exp(mean)
        return median, median * relative_error(std)


def relative_error(log_std: Array) -> Array:
    """A log-normal's root mean square error about its median, over that median."""
    variance = np.minimum(log_std, MAX_LOG_STD) ** 2
    return np.asarray(np.sqrt(np.maximum(np.expm1(2 * variance) - 2 * np.expm1(variance / 2), 0)))
