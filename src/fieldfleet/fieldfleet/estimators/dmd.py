"""The Kalman filter on a site's dynamic modes, for readings taken anywhere and at any time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, as_points
from fieldfleet.estimators.base import EstimatorContext
from fieldfleet.estimators.field import FieldEstimator
from fieldfleet.estimators.filtering import FilteredField
from fieldfleet.estimators.kernels import same_points
from fieldfleet.estimators.learnt.file import fingerprint, read_model
from fieldfleet.estimators.learnt.placed import PlacedModel, review_model
from fieldfleet.estimators.linear import LinearModel
from fieldfleet.estimators.memo import Memo
from fieldfleet.estimators.replay import memory_for
from fieldfleet.geo import Area
from fieldfleet.geo.frame import Frame
from fieldfleet.settings import setting


class ModeBasis:
    def __init__(self, placed: PlacedModel) -> None:
        self._placed = placed
        model = placed.model
        self._root = model.flow[1] / model.blend.std
        self.size = len(self._root)
        self.remembered_features = Memo(self.features)

    def features(self, xy: Array) -> Array:
        return (self._placed.at(xy, self._placed.model.dmd.features) @ self._root).T

    def variance(self, xy: Array) -> Array:
        return np.sum(self.features(xy) ** 2, axis=0) + self._residual(xy)

    def covariance(self, a: Array, b: Array) -> Array:
        return self.features(a).T @ self.features(b) + self._residual(a)[:, None] * same_points(a, b)

    def _residual(self, xy: Array) -> Array:
        model = self._placed.model
        return self._placed.at(xy, model.dmd.residual) / model.blend.std**2


class DynamicModeEstimator(FieldEstimator):
    @dataclass(frozen=True)
    class Settings:
        model: Path = setting(doc="A file made by `fieldfleet learn`.")

    def __init__(self, settings: Settings, area: Area, noise_std: float, seat: EstimatorContext) -> None:
        super().__init__(settings, area, noise_std, seat)
        model = read_model(settings.model)
        self.length_scale = model.anomaly_scales.length
        self.time_scale = model.anomaly_scales.time
        placed = PlacedModel(model, seat.frame)
        alike = model.residual_scales
        scales = self.scales._replace(std=model.blend.std)
        self._field = FilteredField(ModeBasis(placed), model.flow[0], scales, placed, alike.length, alike.time)

    @property
    def field(self) -> FilteredField:
        return self._field

    def dynamics(self, xy: ArrayLike, step: float, max_states: int) -> LinearModel:
        return self._field.dynamics(as_points(xy), step, max_states)

    def cautions(self, time: float) -> list[str]:
        return self._field.cautions(time)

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
