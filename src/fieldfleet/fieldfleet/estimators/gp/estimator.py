"""Keeps the field that suits the latest fit: the Kalman filter on nodes, or else tiles."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, as_points
from fieldfleet.errors import InputError
from fieldfleet.estimators.base import Estimate, EstimatorContext, Readings
from fieldfleet.estimators.field import Field, FieldEstimator
from fieldfleet.estimators.filtering import FilteredField
from fieldfleet.estimators.gp.fit import Fit
from fieldfleet.estimators.gp.logarithm import to_logarithm
from fieldfleet.estimators.gp.on_nodes import count_states, field_on_nodes
from fieldfleet.estimators.gp.settings import LEARNT_KEYS, GaussianProcessSettings
from fieldfleet.estimators.gp.tiles import HELD_BYTES, TiledField
from fieldfleet.estimators.gp.tuner import Tuner, corrected
from fieldfleet.estimators.kernels import Scales
from fieldfleet.estimators.learnt.file import fingerprint, read_model
from fieldfleet.estimators.learnt.placed import PlacedModel, review_model
from fieldfleet.estimators.linear import LinearModel
from fieldfleet.estimators.nodes import node_grid
from fieldfleet.estimators.replay import memory_for
from fieldfleet.geo import Area
from fieldfleet.geo.frame import Frame

MAX_DENSE_STATES = 4500
MAX_LEARNT_STATES = 12_000
MAX_NODES = 4_000_000
MAX_FITTED_STATES = 1500
READINGS_PER_STATE = 4  # past that many readings, nodes are the cheaper way to hold them


class GaussianProcessEstimator(FieldEstimator):
    Settings = GaussianProcessSettings  # type: ignore[assignment]

    def __init__(self, settings: GaussianProcessSettings, area: Area, noise_std: float, seat: EstimatorContext) -> None:
        super().__init__(settings, area, noise_std, seat)
        self._model = PlacedModel(read_model(settings.model), seat.frame) if settings.model else None
        self._tuner = Tuner(settings, noise_std, area) if settings.fit else None
        self._names: dict[float, str] = {} if seat.is_alone else dict(enumerate(mate.name for mate in seat.team))
        self._built: tuple[Fit, bool] | None = None  # the field's fit, and whether it is on nodes

    @property
    def fit(self) -> Fit:
        return self._tuner.fit() if self._tuner else Fit(self.settings, self.noise_std)

    @property
    def field(self) -> Field:
        fit = self.fit
        if self._built != (wanted := (fit, self._suits_nodes(fit.settings))):
            self._built = None
            self._field = None  # the old one's memory goes first
            field = (
                field_on_nodes(fit.settings, self.area, self._model)
                if wanted[1]
                else TiledField(fit.settings, self.area)
            )
            for rows in self._tuner.rows() if self._tuner else ():
                field.add(corrected(rows, fit, self.noise_std))
            self._built = wanted
            self._field = field
        assert self._field
        return self._field

    @property
    def nodes(self) -> Array:
        return node_grid(self.fit.settings, self.area)

    @property
    def length_scale(self) -> float:  # type: ignore[override]
        return self._model.model.anomaly_scales.length if self._model else self.fit.settings.length_scale

    @property
    def time_scale(self) -> float:  # type: ignore[override]
        return self.fit.settings.time_scale

    @property
    def scales(self) -> Scales:
        stated = self.settings.scales._replace(std=None if "std" in self.settings.fit else self.settings.std)
        return stated._replace(length=self.length_scale) if self._model else stated

    @property
    def fitted_scales(self) -> Scales:
        return self.scales if self.fit.is_guess else self.fit.settings.scales

    def rows_of(self, readings: Readings) -> Array:
        rows = super().rows_of(readings)
        if self.settings.transform == "log":
            rows[:, 3], rows[:, 4] = to_logarithm(rows[:, 3], rows[:, 4], self.noise_std)
        return np.column_stack([rows, self._numbers(readings)])

    def update(self, readings: Readings) -> None:
        rows = self.rows_of(readings)
        if self.settings.transform == "log" and ("noise_std" in self.settings.fit or not self.noise_std):
            rows = rows[readings.value > 0]  # nothing says how low is too low to measure
        if not self._tuner:
            self.field.add(rows[:, :5])
            return
        self._tuner.add(rows)
        if self._built and self._field:
            self._field.add(corrected(rows, self._built[0], self.noise_std))

    def predict(self, xy: ArrayLike, time: float) -> tuple[Array, Array]:
        mean, std = super().predict(xy, time)
        return self.fit.in_own_unit(mean, std)

    def mean(self, xy: ArrayLike, time: float) -> Array:
        mean = super().mean(xy, time)
        return np.exp(mean) if self.settings.transform == "log" else mean

    def covariance(self, a: ArrayLike, b: ArrayLike, time: float) -> Array:
        covariance = super().covariance(a, b, time)
        covariance *= self.fit.widening**2
        if self.settings.transform == "log":  # the correlations are those of the logarithm
            left, right = (self.predict(xy, time)[1] / FieldEstimator.predict(self, xy, time)[1] for xy in (a, b))
            covariance *= np.outer(left, right) / self.fit.widening**2
        return covariance

    def dynamics(self, xy: ArrayLike, step: float, max_states: int) -> LinearModel:
        return self._as_stated.dynamics(as_points(xy), step, max_states)

    def parameters(self, time: float) -> dict[str, Estimate]:
        return self.fit.parameters(self._names)

    def fitted(self) -> dict[str, Any]:
        return self.fit.as_keys()

    def cautions(self, time: float) -> list[str]:
        return self.field.cautions(time) if self._model and isinstance(self.field, FilteredField) else []

    @cached_property
    def _as_stated(self) -> FilteredField:
        """With no readings, and few enough nodes."""
        excess = 1.0 if self._model else max(count_states(self.settings, self.area) / MAX_DENSE_STATES, 1)
        spacing = self.settings.spacing * math.sqrt(excess)
        return field_on_nodes(replace(self.settings, spacing=spacing), self.area, self._model)

    def _suits_nodes(self, settings: GaussianProcessSettings) -> bool:
        if self._tuner and "length_scale" in settings.fit:
            most = min(MAX_FITTED_STATES, self._tuner.fitted_to / READINGS_PER_STATE)
            return self.area.size / settings.spacing**2 <= most and count_states(settings, self.area) <= most
        return bool(self._model) or count_states(settings, self.area) <= MAX_DENSE_STATES

    def _numbers(self, readings: Readings) -> Array:
        if readings.robot is None or readings.robot.dtype.kind in "iuf":
            return np.zeros(len(readings)) if readings.robot is None else readings.robot.astype(float)
        names, index = np.unique(readings.robot.astype(str), return_inverse=True)
        numbers = [-2.0 - zlib.crc32(name.encode()) for name in names.tolist()]
        self._names.update(zip(numbers, names.tolist(), strict=True))
        return np.array(numbers)[index]

    @classmethod
    def without_known_noise(cls, settings: GaussianProcessSettings) -> GaussianProcessSettings:
        return settings.with_fit(noise=True)

    @classmethod
    def complete(cls, settings: GaussianProcessSettings, area: Area) -> GaussianProcessSettings:
        settings = settings.completed(area)
        limit = MAX_LEARNT_STATES if settings.model else MAX_NODES
        if (states := count_states(settings, area)) > limit:
            enough = settings.spacing * math.sqrt(1.2 * states / limit)
            raise InputError(
                f"a grid of {settings.spacing:g} m over this area is too large for memory: about {states:,} states, "
                f"where the limit is {limit:,}. Set spacing to {enough:.3g} or more, raise length_scale, or map a "
                "smaller area."
            )
        return settings

    @classmethod
    def review(cls, settings: GaussianProcessSettings, area: Area, frame: Frame, rates: Sequence[float]) -> list[str]:
        if not settings.model:
            return []
        blend = read_model(settings.model).blend
        return review_model(settings.model, area, frame, rates) + [
            f"The estimator's {key}, {given:g}, replaces the model's {learnt:g}. Leave it out to use what was learnt."
            for key in LEARNT_KEYS
            if (given := getattr(settings, key)) != (learnt := getattr(blend, key))
        ]

    @classmethod
    def identity(cls, settings: GaussianProcessSettings) -> dict[str, Any]:
        return super().identity(settings) | ({"model": fingerprint(settings.model)} if settings.model else {})

    @classmethod
    def reads_noise_std(cls, settings: GaussianProcessSettings) -> bool:
        return "noise_std" in settings.fit or settings.transform == "log"

    @classmethod
    def provides(cls, settings: GaussianProcessSettings) -> frozenset[str]:
        has_dynamics = math.isfinite(settings.time_scale) and settings.transform == "none"
        return frozenset({"variance", "covariance", *(["dynamics"] if has_dynamics else [])})

    @classmethod
    def memory(cls, settings: GaussianProcessSettings, area: Area) -> int:
        states = count_states(settings, area)
        is_dense = settings.model or (states <= MAX_DENSE_STATES and "length_scale" not in settings.fit)
        return memory_for(states) if is_dense else round(HELD_BYTES * min(states / 1500, 1.5))
