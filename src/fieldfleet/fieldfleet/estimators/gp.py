"""The space-time Gaussian-process Kalman filter of Wang, Agrawal and Panagou, for readings taken anywhere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.estimators.base import Seat
from fieldfleet.estimators.dynamics import Dynamics, Exponential, Matern32
from fieldfleet.estimators.filtering import FilteringEstimator
from fieldfleet.estimators.kernels import Prior, Scales
from fieldfleet.estimators.learnt.covariance import LearntCovariance
from fieldfleet.estimators.learnt.file import fingerprint, read_model
from fieldfleet.estimators.learnt.placed import PlacedModel, review_model
from fieldfleet.estimators.nodes import node_grid, shared_basis
from fieldfleet.estimators.replay import memory_for
from fieldfleet.geo import Area
from fieldfleet.geo.frame import Frame
from fieldfleet.settings import setting

MAX_STATES = 12_000
CROWDING_CELL = 0.5  # node spacings
CROWDING_WINDOW = 1 / 300  # time scales; over longer, the field's own change hides what the nodes miss
USUAL_LEARNT_NODES = 1000
LEARNT_KEYS = ("std", "length_scale", "time_scale")


class GaussianProcessEstimator(FilteringEstimator):
    @dataclass(frozen=True)
    class Settings(Prior):
        model: Path | None = setting(
            None,
            "A file made by `fieldfleet learn`. It gives the mean and the covariance, and the defaults of `std`, "
            "`length_scale`, `time_scale` and `spacing`.",
        )

    def __init__(self, settings: Settings, area: Area, noise_std: float, seat: Seat) -> None:
        super().__init__(settings, area, noise_std, seat)
        self.length_scale, self.time_scale = settings.length_scale, settings.time_scale
        placed = PlacedModel(read_model(settings.model), seat.frame) if settings.model else None
        if placed:
            self.length_scale = placed.model.anomaly_scales.length
        self._nodes = shared_basis(settings, area, LearntCovariance(placed, settings) if placed else settings)
        cell, window = CROWDING_CELL * settings.spacing, CROWDING_WINDOW * settings.time_scale
        self._begin(self._nodes, _dynamics(settings), settings.std, placed or settings.mean, cell, window)

    @property
    def nodes(self) -> Array:
        return self._nodes.nodes.copy()

    @property
    def scales(self) -> Scales:
        return super().scales._replace(kernel=self.settings.kernel, std=self.settings.std)

    @classmethod
    def complete(cls, settings: Settings, area: Area) -> Settings:
        if settings.model:
            if settings.mean is not None:
                raise InputError("has both mean and model, which brings a mean of its own. Leave mean out.")
            model = read_model(settings.model)
            spacing = float(f"{max(model.grid.cell_size / 2, math.sqrt(area.size / USUAL_LEARNT_NODES)):.3g}")
            learnt: dict[str, Any] = {key: getattr(settings, key) or getattr(model.blend, key) for key in LEARNT_KEYS}
            settings = replace(settings, spacing=settings.spacing or spacing, **learnt)
        settings = settings.for_area(area)
        if (states := _count_states(settings, area)) > MAX_STATES:
            enough = settings.spacing * math.sqrt(1.2 * states / MAX_STATES)
            raise InputError(
                f"a grid of {settings.spacing:g} m over this area is too large for memory: about {states:,} states, "
                f"whose covariance alone takes {8e-9 * states**2:,.1f} GB. The limit is {MAX_STATES:,}. "
                f"Set spacing to {enough:.3g} or more, raise length_scale, or map a smaller area."
            )
        return settings

    @classmethod
    def review(cls, settings: Settings, area: Area, frame: Frame, rates: Sequence[float]) -> list[str]:
        if not settings.model:
            return []
        blend = read_model(settings.model).blend
        return review_model(settings.model, area, frame, rates) + [
            f"The estimator's {key}, {given:g}, replaces the model's {learnt:g}. Leave it out to use what was learnt."
            for key in LEARNT_KEYS
            if (given := getattr(settings, key)) != (learnt := getattr(blend, key))
        ]

    @classmethod
    def identity(cls, settings: Settings) -> dict[str, Any]:
        return super().identity(settings) | ({"model": fingerprint(settings.model)} if settings.model else {})

    @classmethod
    def provides(cls, settings: Settings) -> frozenset[str]:
        return frozenset({"variance", "covariance", *(["dynamics"] if math.isfinite(settings.time_scale) else [])})

    @classmethod
    def memory(cls, settings: Settings, area: Area) -> int:
        return memory_for(_count_states(settings, area))


def _dynamics(prior: Prior) -> Dynamics:
    smooth = prior.time_kernel == "matern32" and math.isfinite(prior.time_scale)
    return Matern32(prior.time_scale) if smooth else Exponential(prior.time_scale)


def _count_states(prior: Prior, area: Area) -> int:
    nodes = round(area.size / prior.spacing**2 + area.shape.length / prior.spacing)
    if nodes < 10 * MAX_STATES:  # beyond that, the estimate is reason enough to refuse
        nodes = len(node_grid(prior, area))
    return nodes * _dynamics(prior).order
