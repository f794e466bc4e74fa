"""The `gp` estimator. The model is in `fieldfleet.gp`; this picks the engine that suits the latest fit."""

import functools
import math
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, as_points
from fieldfleet.errors import InputError
from fieldfleet.estimators.base import Estimator, EstimatorContext, Readings
from fieldfleet.estimators.field import FieldEstimator
from fieldfleet.geo import Area
from fieldfleet.geo.frame import Frame
from fieldfleet.gp.estimate import Estimate
from fieldfleet.gp.fit.gains import gains
from fieldfleet.gp.fit.result import Fit
from fieldfleet.gp.fit.tuner import Tuner
from fieldfleet.gp.kalman.dynamics import state_space_form
from fieldfleet.gp.kalman.inducing_points import node_grid
from fieldfleet.gp.kalman.linear import LinearModel
from fieldfleet.gp.kalman.posterior import KalmanPosterior
from fieldfleet.gp.kalman.replay import memory_for
from fieldfleet.gp.kernels import TimeKernel
from fieldfleet.gp.kriging.tiles import HELD_BYTES, TiledPosterior
from fieldfleet.gp.learnt.file import fingerprint, read_model
from fieldfleet.gp.learnt.placed import place, review_model
from fieldfleet.gp.mixture import Component, Mixture
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import Observations, Points
from fieldfleet.gp.posterior import Posterior
from fieldfleet.gp.settings import LEARNT_KEYS, GaussianProcessSettings
from fieldfleet.gp.side.files import identity

MAX_DENSE_STATES = 4500
MAX_LEARNT_STATES = 12_000
MAX_NODES = 4_000_000
MAX_COUNTED_NODES = 20_000
MAX_FITTED_STATES = 1500
READINGS_PER_STATE = 4  # past that many readings, nodes are the cheaper way to hold them


class GaussianProcessEstimator(FieldEstimator):
    """A Gaussian process in space and time, which fits whatever hyperparameters the mission leaves out."""

    Settings = GaussianProcessSettings  # type: ignore[assignment]

    def __init__(self, settings: GaussianProcessSettings, area: Area, noise_std: float, seat: EstimatorContext) -> None:
        super().__init__(settings, area, noise_std, seat)
        self._learnt = place(read_model(settings.model), seat.frame) if settings.model else None
        model = settings.initial_model(noise_std).with_side(settings.side_information(area, seat.frame.datum))
        self.guess = Fit((Component(self._learnt.blended(model) if self._learnt else model, settings.spacing),))
        self.fits_noise = "noise_std" in settings.fit
        self._tuner = Tuner(self.guess, settings.fit, area) if settings.fit else None
        self._names: dict[float, str] = {} if seat.is_alone else dict(enumerate(mate.name for mate in seat.team))
        self._engines: dict[tuple[Component, bool], Posterior] = {}  # by model, and whether it is on nodes

    @property
    def fit(self) -> Fit:
        return self._tuner.fit() if self._tuner else self.guess

    @property
    def posterior(self) -> Mixture:
        components = self.fit.components
        wanted = [(component, self._suits_nodes(component)) for component in components]
        # The memory of those that are no longer wanted goes first.
        self._engines = {key: engine for key, engine in self._engines.items() if key in wanted}
        self._engines |= {key: self._engine(*key) for key in wanted if key not in self._engines}
        return Mixture(components, [self._engines[key] for key in wanted])

    @property
    def nodes(self) -> Array:
        return node_grid(self.fit.spacing, self.area)

    @property
    def length_scale(self) -> float:  # type: ignore[override]
        return self.model.length_scale

    @property
    def time_scale(self) -> float:  # type: ignore[override]
        return self.model.time_scale

    @property
    def prior_model(self) -> Model:
        return self.guess.model

    @property
    def model(self) -> Model:
        return self.fit.model

    @property
    def latent(self) -> Estimator:
        return _Latent(self) if self.model.is_log else self

    def observations(self, readings: Readings) -> Observations:
        return self.prior_model.transform(replace(super().observations(readings), probe=self._numbers(readings)))

    def update(self, readings: Readings) -> None:
        observations = self.observations(readings)
        if self._tuner:
            self._tuner.add(observations)
        for engine in self._engines.values() if self._tuner else self.posterior.posteriors:
            engine.add(engine.model.for_engine(observations))

    def predict(self, xy: ArrayLike, time: float) -> tuple[Array, Array]:
        return self.model.back_transform(*super().predict(xy, time))

    def mean(self, xy: ArrayLike, time: float) -> Array:
        mean = super().mean(xy, time)
        return np.exp(mean) if self.model.is_log else mean

    def covariance(self, a: ArrayLike, b: ArrayLike, time: float) -> Array:
        covariance = super().covariance(a, b, time)
        if not self.model.is_log:
            return covariance
        # The correlations are those of the logarithm.
        moments = [FieldEstimator.predict(self, xy, time) for xy in (a, b)]
        left, right = (self.model.back_transform(mean, std)[1] / np.maximum(std, 1e-150) for mean, std in moments)
        return covariance * np.outer(left, right)

    def noise_at(self, probe_std: float, xy: ArrayLike, time: float) -> Array:
        noise = np.sqrt(self.model.noise.variance(super().noise_at(probe_std, xy, time) ** 2))
        is_share = self.model.is_log and self.model.noise.fitted_std is not None
        return noise * self.mean(xy, time) if is_share else noise

    def dynamics(self, xy: ArrayLike, step: float, max_states: int) -> LinearModel:
        excess = 1.0 if self._learnt else max(_stated_states(self.settings, self.area) / MAX_DENSE_STATES, 1)
        coarse = KalmanPosterior.on_nodes(self.prior_model, self.area, self.guess.spacing * math.sqrt(excess))
        return coarse.linear_model(Points(as_points(xy)), step, max_states)

    def parameters(self, time: float) -> dict[str, Estimate]:
        return self.fit.parameters(self._names)

    def fitted(self) -> dict[str, Any]:
        return self.fit.as_keys()

    def cautions(self, time: float) -> list[str]:
        if self._learnt and isinstance(engine := self.posterior.posteriors[0], KalmanPosterior):
            return self._learnt.cautions(engine.rms_innovation())
        return self.fit.cautions()

    def side_report(self, readings: Readings, model: Model, cells: Array) -> tuple[dict[str, float | None], list[str]]:
        """How much each piece of side information helps this model, or None if it is not used; and any cautions."""
        if not (model.side or self.prior_model.side):
            return {}, []
        observations = self.observations(readings)
        cautions = shore.cautions(observations) if (shore := model.side.shore) else []
        unused = dict.fromkeys(layer.label for layer in self.prior_model.side.layers if layer not in model.side.layers)
        return {**unused, **gains(model, observations, cells)}, cautions + model.side.gap_notes()

    def _engine(self, component: Component, is_on_nodes: bool) -> Posterior:
        model = component.model
        engine = (KalmanPosterior.on_nodes if is_on_nodes else TiledPosterior)(model, self.area, component.spacing)
        for part in self._tuner.timeline.parts(0, len(self._tuner.timeline)) if self._tuner else ():
            engine.add(model.for_engine(part))
        return engine

    def _suits_nodes(self, component: Component) -> bool:
        limit: float = MAX_LEARNT_STATES if self._learnt else MAX_DENSE_STATES
        if self._tuner and "length_scale" in self.settings.fit:
            limit = min(MAX_FITTED_STATES, self._tuner.fitted_to / READINGS_PER_STATE)
        is_near = self.area.size / component.spacing**2 <= 2 * limit  # counting takes longer
        return is_near and _count_states(component.spacing, component.model.time_kernel, self.area) <= limit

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
        if (states := _stated_states(settings, area)) > limit:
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
            notes = settings.side_information(area, frame.datum).gap_notes()
            return [f"{note[0].upper()}{note[1:]}." for note in notes]
        blend = read_model(settings.model).blend
        return review_model(settings.model, area, frame, rates) + [
            f"The estimator's {key}, {given:g}, replaces the model's {learnt:g}. Leave it out to use what was learnt."
            for key in LEARNT_KEYS
            if (given := getattr(settings, key)) != (learnt := getattr(blend, key))
        ]

    @classmethod
    def identity(cls, settings: GaussianProcessSettings) -> dict[str, Any]:
        files = {"model": fingerprint(settings.model)} if settings.model else {}
        return super().identity(settings) | files | identity(settings.shore, settings.layers or ())

    @classmethod
    def reads_noise_std(cls, settings: GaussianProcessSettings) -> bool:
        return "noise_std" in settings.fit or settings.transform == "log"

    @classmethod
    def provides(cls, settings: GaussianProcessSettings) -> frozenset[str]:
        has_dynamics = math.isfinite(settings.time_scale) and settings.transform == "none"
        return frozenset({"variance", "covariance", *(["dynamics"] if has_dynamics else [])})

    @classmethod
    def memory(cls, settings: GaussianProcessSettings, area: Area) -> int:
        states = _stated_states(settings, area)
        is_dense = settings.model or (states <= MAX_DENSE_STATES and "length_scale" not in settings.fit)
        engines = 1 + len({"time_scale", "walls"} & set(settings.fit))  # while either is open, it has one more
        return engines * (memory_for(states) if is_dense else round(HELD_BYTES * min(states / 1500, 1.5)))


class _Latent(FieldEstimator):
    """A view of an estimator's logarithm."""

    def __init__(self, source: GaussianProcessEstimator) -> None:
        super().__init__(source.settings, source.area, source.noise_std, source.seat)
        self._source = source

    @property
    def posterior(self) -> Mixture:
        return self._source.posterior

    @classmethod
    def provides(cls, settings: Any) -> frozenset[str]:
        return frozenset({"variance", "covariance"})


def _stated_states(settings: GaussianProcessSettings, area: Area) -> int:
    return _count_states(settings.spacing, settings.field_model().time_kernel, area)


@functools.lru_cache(maxsize=8)
def _count_states(spacing: float, time_kernel: TimeKernel, area: Area) -> int:
    nodes = round(area.size / spacing**2 + area.shape.length / spacing)
    return (len(node_grid(spacing, area)) if nodes < MAX_COUNTED_NODES else nodes) * state_space_form(time_kernel).order
