"""A sample of a Gaussian process in space and time, as a sum of random waves.

It owes nothing to the estimator's nodes, so it holds all the detail between them that the estimator must allow for.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely
from scipy.special import stdtrit

from fieldfleet.arrays import Array, directions, in_parts
from fieldfleet.geo import Area
from fieldfleet.geo.frame import Frame
from fieldfleet.gp.kernels import KERNELS, TIME_KERNELS
from fieldfleet.gp.settings import Prior
from fieldfleet.mission.truth_base import Truth
from fieldfleet.settings import setting

WAVES = 4096
POINTS_AT_ONCE = 512
SHELF = 0.1  # of the square root of the area


class GaussianProcessTruth(Truth):
    """Random Fourier features: f(x, t) = sum of a cos(k . x + w t + phase), k and w drawn from the spectrum."""

    @dataclass(frozen=True)
    class Settings(Prior):
        shore: Literal["area"] | None = setting(
            None, "With `area`, the field shelves to zero at the outline, as a lake's bed does."
        )

    def __init__(self, settings: Settings, area: Area, frame: Frame, rng: np.random.Generator) -> None:
        super().__init__(settings, area, frame, rng)
        prior = settings.for_area(area)
        space_tail, space_weight = _tail_shares(rng)
        time_tail, time_weight = _tail_shares(rng)
        wavenumber = np.sqrt(KERNELS[prior.kernel].squared_wavenumber(space_tail))[:, None] / prior.length_scale
        self._wavevectors = wavenumber * directions(rng.uniform(0, 2 * np.pi, WAVES))
        self._frequencies = stdtrit(2 * TIME_KERNELS[prior.time_kernel].nu, time_tail / 2) / prior.time_scale
        weight = space_weight if math.isinf(prior.time_scale) else space_weight * time_weight
        self._amplitudes = prior.std * np.sqrt(weight / weight.sum()) * rng.rayleigh(size=WAVES)
        self._phases = rng.uniform(0, 2 * np.pi, WAVES)
        self._mean = prior.mean or 0.0
        self._shore = area.site.boundary if settings.shore else None
        self._shelf = SHELF * math.sqrt(area.size)

    @classmethod
    def for_area(cls, settings: Settings, area: Area) -> Settings:
        return settings.for_area(area)

    def sample(self, xy: Array, time: Array) -> Array:
        field = self._stationary(xy, time)
        return (
            field * np.tanh(shapely.distance(self._shore, shapely.points(xy)) / self._shelf) if self._shore else field
        )

    def _stationary(self, xy: Array, time: Array) -> Array:
        (x, column), (y, row) = (np.unique(values, return_inverse=True) for values in xy.T)
        if len(x) + len(y) < len(xy) / 4 and np.ptp(time) == 0:
            return self._mean + self._on_grid(x, y, time[0])[row, column]
        field = np.empty(len(xy))
        for part in in_parts(len(xy), POINTS_AT_ONCE):
            phases = xy[part] @ self._wavevectors.T + time[part, None] * self._frequencies + self._phases
            field[part] = np.cos(phases) @ self._amplitudes
        return self._mean + field

    def _on_grid(self, x: Array, y: Array, time: float) -> Array:
        """Each wave is a factor in x times a factor in y, so a grid costs one matrix product."""
        east = np.outer(self._wavevectors[:, 0], x)
        north = np.outer(y, self._wavevectors[:, 1]) + time * self._frequencies + self._phases
        return (self._amplitudes * np.cos(north)) @ np.cos(east) - (self._amplitudes * np.sin(north)) @ np.sin(east)


def _tail_shares(rng: np.random.Generator) -> tuple[Array, Array]:
    """For each wave, the share of the spectrum above it, and its weight.

    Fine detail holds little variance but is all that is left to estimate, so it gets more than its share of waves.
    """
    even = (rng.permutation(WAVES) + rng.uniform(0.01, 1, WAVES)) / WAVES
    return even**2, even
