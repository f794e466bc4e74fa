"""The Kalman filter on a site's dynamic modes, for readings taken anywhere and at any time."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, as_points
from fieldfleet.estimators.base import EstimatorContext
from fieldfleet.estimators.field import FieldEstimator
from fieldfleet.geo import Area
from fieldfleet.geo.frame import Frame
from fieldfleet.gp.covariance import Covariance, Nugget
from fieldfleet.gp.kalman.crowding import Neighbourhood
from fieldfleet.gp.kalman.linear import LinearModel
from fieldfleet.gp.kalman.posterior import KalmanPosterior
from fieldfleet.gp.kalman.replay import memory_for
from fieldfleet.gp.kalman.state import MeasurementMatrix
from fieldfleet.gp.kernels import Matern32, TimeKernel
from fieldfleet.gp.learnt.covariance import LowRank
from fieldfleet.gp.learnt.file import fingerprint, read_model
from fieldfleet.gp.learnt.placed import PlacedModel, place, review_model
from fieldfleet.gp.memo import Memo
from fieldfleet.gp.model import Model
from fieldfleet.gp.noise import Noise
from fieldfleet.gp.observations import Points
from fieldfleet.gp.trend import Trend
from fieldfleet.settings import setting


class ModeBasis:
    """The modes of a dynamic mode decomposition (DMD), scaled so that their weights are standard normal."""

    def __init__(self, placed: PlacedModel) -> None:
        self._placed = placed
        self._root = placed.model.flow[1] / placed.model.blend.std
        self._remembered = Memo(self.whitened)
        self.prior = np.eye(len(self._root))
        modes = LowRank(lambda xy: self.whitened(xy).T, len(self._root))
        self.covariance: Covariance = modes + LowRank(lambda xy: np.sqrt(self._residual(xy))[:, None], 1) * Nugget(1.0)

    def measurement_matrix(self, position: Array) -> MeasurementMatrix:
        weights = self.whitened(position)
        return MeasurementMatrix(np.arange(len(weights)), weights, weights, self._residual(position))

    def functions(self, position: Array) -> Array:
        return self._remembered(position)

    def whitened(self, position: Array) -> Array:
        return (self._placed.at(position, self._placed.model.dmd.features) @ self._root).T

    def _residual(self, position: Array) -> Array:
        site = self._placed.model
        return self._placed.at(position, site.dmd.residual) / site.blend.std**2


class DynamicModeEstimator(FieldEstimator):
    """The `dmd` estimator: the field less its usual cycle is a few modes, which turn and decay, and a residual."""

    @dataclass(frozen=True)
    class Settings:
        model: Path = setting(doc="A file made by `fieldfleet learn`.")

    def __init__(self, settings: Settings, area: Area, noise_std: float, seat: EstimatorContext) -> None:
        super().__init__(settings, area, noise_std, seat)
        site = read_model(settings.model)
        self._placed = place(site, seat.frame)
        self.length_scale, self.time_scale = astuple(site.anomaly_scales)
        trend = Trend(self._placed.mean, ())
        model = Model(Matern32(self.length_scale), site.blend.std, TimeKernel(self.time_scale), trend, Noise(noise_std))
        basis = ModeBasis(self._placed)
        neighbourhood = Neighbourhood(basis.covariance, *astuple(site.residual_scales))
        self._posterior = KalmanPosterior(model, basis, site.flow[0], neighbourhood)

    @property
    def posterior(self) -> KalmanPosterior:
        return self._posterior

    @property
    def prior_model(self) -> Model:
        return self._posterior.model

    def dynamics(self, xy: ArrayLike, step: float, max_states: int) -> LinearModel:
        return self._posterior.linear_model(Points(as_points(xy)), step, max_states)

    def cautions(self, time: float) -> list[str]:
        return self._placed.cautions(self._posterior.rms_innovation())

    @classmethod
    def review(cls, settings: Settings, area: Area, frame: Frame, rates: Sequence[float]) -> list[str]:
        return review_model(settings.model, area, frame, rates)

    @classmethod
    def identity(cls, settings: Settings) -> dict[str, Any]:
        return {"model": fingerprint(settings.model)}

    @classmethod
    def provides(cls, settings: Settings) -> frozenset[str]:
        return frozenset({"variance", "covariance", "dynamics"})

    @classmethod
    def memory(cls, settings: Settings, area: Area) -> int:
        model = read_model(settings.model)
        return memory_for(len(model.dmd.prior)) + model.dmd.features.nbytes + model.patterns.nbytes
