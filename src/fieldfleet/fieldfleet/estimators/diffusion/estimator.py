"""The `diffusion` estimator: the whole field at any time, and the diffusivity with its interval."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, as_points, as_time, in_parts
from fieldfleet.estimators.base import Estimator, EstimatorContext, Readings
from fieldfleet.estimators.diffusion.bank import CANDIDATES, REACH, NormalEquationBank
from fieldfleet.estimators.diffusion.modes import Boundary, shared_modes
from fieldfleet.estimators.diffusion.posterior import DiffusivityPosterior
from fieldfleet.geo import Area
from fieldfleet.gp.estimate import Estimate
from fieldfleet.settings import setting

MIN_NOISE = 1e-3  # of `std`: the modes are no more exact than this
STD_IN_NOISE = 20
STD_WITHOUT_NOISE = 5.0
POINTS_AT_ONCE = 1024
SUSPECT_EXCESS = 1.5


class DiffusionEstimator(Estimator):
    """Bayesian regression on the heat equation's modes: f(x, t) = m + sum_k a_k phi_k(x) exp(-D lambda_k t).

    phi_k and lambda_k, in 1/m², are the `Eigenmodes`. The diffusivity D, in m²/s, is integrated over a grid, and t is
    in seconds since the first reading.
    """

    @dataclass(frozen=True)
    class Settings:
        diffusivity: float = setting(
            1.0, f"A first guess. It searches from 1/{REACH} of this to {REACH} times it.", unit="diffusivity", above=0
        )
        boundary: Boundary = setting(
            "open", "Whether the area's outline lets the plume pass, absorbs it, or is a wall."
        )
        std: float | None = setting(
            None, "A lower bound on the initial field's standard deviation. Default: 20 times the noise.", above=0
        )
        mean: float | None = setting(None, "The level that the plume stands on. Left out, it is learnt.")
        modes: int = setting(550, "How many shapes make up the field. More resolve a finer plume.", least=20, most=2000)

    settings: Settings

    def __init__(self, settings: Settings, area: Area, noise_std: float, seat: EstimatorContext) -> None:
        super().__init__(settings, area, noise_std, seat)
        self._modes = shared_modes(area.site, settings.boundary, settings.modes)
        self._std = settings.std or STD_IN_NOISE * noise_std or STD_WITHOUT_NOISE
        self._bank = NormalEquationBank(self._modes, settings.diffusivity, settings.mean, self._std)
        self._fitted: DiffusivityPosterior | None = None
        self.length_scale = 8 / math.sqrt(self._modes.rates[-1])
        self.time_scale = self.length_scale**2 / (2 * settings.diffusivity)

    @classmethod
    def provides(cls, settings: Any) -> frozenset[str]:
        return frozenset({"variance", "covariance"})

    @classmethod
    def memory(cls, settings: Settings, area: Area) -> int:
        return 8 * settings.modes**2 * (CANDIDATES // 2 + 10)

    def update(self, readings: Readings) -> None:
        variance = np.maximum(readings.variance_or(self.noise_std**2), (MIN_NOISE * self._std) ** 2)
        self._bank.add(readings.time, readings.xy, readings.value, variance)
        self._fitted = None

    def mean(self, xy: ArrayLike, time: float) -> Array:
        points = as_points(xy)
        weights = self._posterior.weights(as_time(time)).mean
        field = np.empty(len(points))
        for part in in_parts(len(points), POINTS_AT_ONCE):
            field[part] = self._modes.field(points[part], weights[:-1])
        return field + weights[-1]

    def predict(self, xy: ArrayLike, time: float) -> tuple[Array, Array]:
        points = as_points(xy)
        weights = self._posterior.weights(as_time(time))
        mean, variance = np.empty((2, len(points)))
        for part in in_parts(len(points), POINTS_AT_ONCE):
            features = self._features(points[part])
            explained, added = (np.sum((features @ rows.T) ** 2, axis=1) for rows in (weights.gain, weights.spread))
            mean[part] = features @ weights.mean
            variance[part] = features**2 @ weights.prior - explained + added
        return mean, np.sqrt(np.maximum(variance, 0))

    def covariance(self, a: ArrayLike, b: ArrayLike, time: float) -> Array:
        left = self._features(as_points(a))
        right = self._features(as_points(b))
        _, prior, gain, spread = self._posterior.weights(as_time(time))
        return (left * prior - left @ gain.T @ gain + left @ spread.T @ spread) @ right.T

    def parameters(self, time: float) -> dict[str, Estimate]:
        posterior = self._posterior
        is_known = posterior.is_identified and not posterior.is_out_of_range
        return {"diffusivity": posterior.diffusivity if is_known else Estimate()}

    def cautions(self, time: float) -> list[str]:
        posterior = self._posterior
        found = []
        fits_badly = posterior.excess_variance > SUSPECT_EXCESS
        if not posterior.is_identified and not (posterior.is_out_of_range and fits_badly):
            found.append(
                "The readings leave the diffusivity unidentifiable, so none is given. "
                "Keep the robots moving where the plume is strong, or put one in the middle of the formation."
            )
        elif posterior.is_out_of_range:
            found.append(
                f"The diffusivity lies at or beyond {posterior.diffusivity.value:.2g} m²/s, the end of the range "
                "searched, so none is given. Move estimator.diffusivity that way, unless the field does not diffuse."
            )
        if fits_badly:
            found.append(
                f"The readings stray {math.sqrt(posterior.excess_variance):.2g} times further from the model than "
                "their noise allows. The probes are noisier than stated or offset, the plume needs more modes, or it "
                "does more than diffuse. The error bars allow for extra noise, but not for the other causes. Check "
                "sensor.noise_std, or raise estimator.modes."
            )
        return found

    @property
    def _posterior(self) -> DiffusivityPosterior:
        if self._fitted is None:
            self._fitted = DiffusivityPosterior(self._bank, self._modes, self._std, self.settings.mean is None)
        return self._fitted

    def _features(self, xy: Array) -> Array:
        return np.column_stack([self._modes.remembered(xy), np.ones(len(xy))])
