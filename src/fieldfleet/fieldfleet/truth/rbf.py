"""A weighted sum of Gaussian bumps."""

from dataclasses import dataclass

import numpy as np

from fieldfleet.arrays import Array, in_parts
from fieldfleet.errors import InputError
from fieldfleet.estimators.rbf.basis import BasisSettings, GaussianBasis
from fieldfleet.geo import Area
from fieldfleet.geo.frame import Frame
from fieldfleet.mission.truth_base import Truth
from fieldfleet.settings import setting

POINTS_AT_ONCE = 4096


class RadialBasisTruth(Truth):
    """A static field, mean + k(x)'weights, with k a `GaussianBasis`."""

    @dataclass(frozen=True)
    class Settings(BasisSettings):
        weights: tuple[float, ...] | None = setting(None, "A weight for each centre. Default: random, to suit `std`.")
        mean: float = setting(0.0, "The level that the bumps stand on.")

    def __init__(self, settings: Settings, area: Area, frame: Frame, rng: np.random.Generator) -> None:
        super().__init__(settings, area, frame, rng)
        given = settings.points(area)
        errors = settings.centre_error / 2**0.5 * rng.uniform(-1, 1, given.shape)
        self._basis = GaussianBasis(given + errors, settings.width)
        drawn = self._basis.weight_std(settings.std) * rng.standard_normal(len(given))
        self._weights = np.array(settings.weights) if settings.weights else drawn

    @classmethod
    def for_area(cls, settings: Settings, area: Area) -> Settings:
        settings = settings.for_area(area, width_in_spacings=1.0)
        if settings.weights is not None and len(settings.weights) != (count := len(settings.points(area))):
            raise InputError(
                f"weights lists {len(settings.weights)}, but there are {count} centres. Give one for each."
            )
        return settings

    def parameters(self) -> dict[str, float]:
        return {f"weight_{j}": weight for j, weight in enumerate(self._weights.tolist())} | {"mean": self.settings.mean}

    def sample(self, xy: Array, time: Array) -> Array:
        field = np.empty(len(xy))
        for part in in_parts(len(xy), POINTS_AT_ONCE):
            field[part] = self._basis(xy[part]) @ self._weights
        return self.settings.mean + field
