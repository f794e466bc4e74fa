"""The `rbf` estimator: one basis, the chosen law, and the excitation that the data gives."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, as_points, as_time, in_parts
from fieldfleet.errors import InputError
from fieldfleet.estimators.base import Estimator, EstimatorContext, Excitation, Readings, Sharing
from fieldfleet.estimators.rbf.adaptive import ADAPTIVE_LAWS
from fieldfleet.estimators.rbf.basis import GaussianBasis
from fieldfleet.estimators.rbf.exact import LeastSquares
from fieldfleet.estimators.rbf.gram import GramMatrix, equivalent_readings
from fieldfleet.estimators.rbf.law import Law
from fieldfleet.estimators.rbf.settings import RbfSettings
from fieldfleet.geo import Area
from fieldfleet.geo.cells import nearest_site
from fieldfleet.gp.estimate import Estimate
from fieldfleet.messages import Parameters

# Wide bumps fit best, but are so alike that adaptive laws separate them slowly, and they leak into the next cell.
WIDTH_IN_SPACINGS = {"exact": 1.0, "full": 0.6, "partitioned": 0.5, "relayed": 0.6}
SHARING: dict[str, Sharing] = {
    "exact": frozenset({"readings"}),
    "full": frozenset({"parameters"}),
    "partitioned": frozenset(),
    "relayed": frozenset({"parameters"}),
}
ENOUGH_READINGS = 0.25  # the field at a centre is then known to twice the probe's noise
MAX_ROUGH_CENTRES = 200
POINTS_AT_ONCE = 4096


class RadialBasisEstimator(Estimator):
    """The field as mean + k(x)'a, with k a `GaussianBasis`, and the weights a from the chosen `Law`."""

    Settings = RbfSettings  # type: ignore[assignment]
    settings: RbfSettings

    def __init__(self, settings: RbfSettings, area: Area, noise_std: float, seat: EstimatorContext) -> None:
        super().__init__(settings, area, noise_std, seat)
        self.basis = GaussianBasis(settings.points(area), settings.width)
        self.length_scale = 2 * settings.width
        self.time_scale = settings.forgetting_time
        self._visits = GramMatrix(len(self.basis), settings.forgetting_time)
        self._known_mean = 0.0 if settings.mean == "learn" else settings.mean
        self._law = _make_law(settings, self.basis, area, noise_std, seat)
        self.own_centres = None if settings.law == "exact" else self._law.own_centres

    @classmethod
    def complete(cls, settings: RbfSettings, area: Area) -> RbfSettings:
        if settings.centres is not None and settings.spacing:
            raise InputError("has both centres and spacing. Keep one.")
        settings = settings.for_area(area, WIDTH_IN_SPACINGS[settings.law])
        if settings.law == "exact" and settings.centre_error and len(settings.points(area)) > MAX_ROUGH_CENTRES:
            raise InputError(
                f"centre_error works with up to {MAX_ROUGH_CENTRES} centres. A fine grid does not need it, so leave "
                "it out."
            )
        if settings.mean == "learn" and settings.law != "exact":
            raise InputError(f"the law '{settings.law}' cannot learn the mean. Give it as a number.")
        learns_mean = settings.law == "exact" and not isinstance(settings.centres, tuple)
        return replace(settings, mean="learn" if learns_mean else 0.0) if settings.mean is None else settings

    @classmethod
    def provides(cls, settings: RbfSettings) -> frozenset[str]:
        return frozenset({"centres", "variance", "covariance"} if settings.has_error_bars else {"centres"})

    @classmethod
    def shares(cls, settings: RbfSettings) -> Sharing:
        return SHARING[settings.law]

    @classmethod
    def memory(cls, settings: RbfSettings, area: Area) -> int:
        return 8 * 8 * (len(settings.points(area)) * (6 if settings.centre_error else 1)) ** 2

    def update(self, readings: Readings) -> None:
        values = readings.value - self._known_mean
        variance = readings.variance_or(self.noise_std**2)
        used = self._law.update(readings.time, readings.xy, values, variance)
        self._visits.add(readings.time[used], self.basis(readings.xy[used]), 1.0)

    def exchange(self, now: float, heard: Sequence[Parameters]) -> list[Parameters]:
        return self._law.exchange(now, heard)

    def predict(self, xy: ArrayLike, time: float) -> tuple[Array, Array]:
        points = as_points(xy)
        time = as_time(time)
        mean, variance = np.empty((2, len(points)))
        for part in in_parts(len(points), POINTS_AT_ONCE):
            mean[part], variance[part] = self._law.predict(points[part], time)
        return mean + self._known_mean, np.sqrt(variance)

    def covariance(self, a: ArrayLike, b: ArrayLike, time: float) -> Array:
        covariance = self._law.covariance(as_points(a), as_points(b), time)
        return super().covariance(a, b, time) if covariance is None else covariance

    def parameters(self, time: float) -> dict[str, Estimate]:
        indices = {f"weight_{j}": j for j in range(len(self.basis))}
        indices |= {"mean": -1} if self.settings.mean == "learn" else {}
        values, stds = self._law.coefficients(time)
        return {name: Estimate.normal(float(values[j]), float(stds[j])) for name, j in indices.items()}

    def excitation(self, time: float) -> Excitation:
        own = np.ix_(self._law.own_centres, self._law.own_centres)
        readings = equivalent_readings(self._visits.at(time)[own], self.basis.at_centres[own])
        return Excitation(self.basis.centres[self._law.own_centres], readings, readings < ENOUGH_READINGS)


def _make_law(settings: RbfSettings, basis: GaussianBasis, area: Area, noise_std: float, seat: EstimatorContext) -> Law:
    if settings.law == "exact":
        return LeastSquares(settings, basis)
    owners = nearest_site(area, np.array([mate.start for mate in seat.team]), basis.centres)
    return ADAPTIVE_LAWS[settings.law](settings, basis, seat, owners, noise_std)
