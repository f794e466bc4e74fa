"""Stationary isotropic kernels.

To add one, subclass `Kernel` here with a `name` and a `correlation`, and run `make generated`. Missions can then name
it, every default fit considers it at its `prior_odds`, and simulated fields can be drawn from it. Only its length scale
is fitted: a further hyperparameter needs a name in `Model.with_hyperparameters` and a prior in fit/candidates.py.
"""

import functools
import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.fft import fht

from fieldfleet.arrays import Array, in_parts
from fieldfleet.gp.covariance import STEP, Covariance
from fieldfleet.gp.observations import Points

CACHE_VALUES = 8192  # worked on at once: three times faster than whole matrices, whose temporaries miss the cache

KERNELS: dict[str, type["Kernel"]] = {}


@dataclass(frozen=True)
class Kernel(Covariance):
    """k(a, b) = correlation(|a - b| / length_scale), with unit variance. The length scale is scikit-learn's."""

    length_scale: float

    name: ClassVar[str]
    # These three keep the RMSE within 3% of a dense process's, on fields drawn from the kernel and read along lanes.
    nodes_per_length: ClassVar[int] = 8
    stencil_nodes: ClassVar[int] = 16
    tile_halo: ClassVar[float] = 1.0  # length scales
    prior_odds: ClassVar[float] = 0.2  # against `matern32`, of suiting a real field; few are smoother than that

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            KERNELS[cls.name] = cls

    @staticmethod
    @abstractmethod
    def correlation(r: Array) -> Array:
        """At distances r, in length scales. It is 1 at 0."""

    def __call__(self, a: Points, b: Points) -> Array:
        result = self.distance(a, b)
        flat = result.reshape(-1)
        for part in in_parts(len(flat), CACHE_VALUES):
            flat[part] = self.correlation(flat[part] / self.length_scale)
        return result

    def diagonal(self, points: Points) -> Array:
        return np.ones(len(points))

    def with_slope(self, a: Points, b: Points) -> tuple[Array, Array]:
        """k, and the s for which its gradient by a is s * (a - b). s is in 1 / m^2."""
        r = self.distance(a, b) / self.length_scale
        value = self.correlation(r)
        return value, (self.correlation(r * (1 + 1e-5)) - value) / ((1e-5 * r * r + 1e-15) * self.length_scale**2)

    @classmethod
    def spectral_tail(cls, squared_wavenumber: Array) -> Array:
        """The share of a plane field's variance in shorter waves than these, in radians per length scale."""
        squares, tails = _hankel_tail(cls)
        return np.exp(np.interp(np.log(squared_wavenumber + 1e-300), squares, tails))

    @classmethod
    def squared_wavenumber(cls, spectral_tail: Array) -> Array:
        """The inverse of `spectral_tail`."""
        squares, tails = _hankel_tail(cls)
        return np.exp(np.interp(-np.log(spectral_tail), -tails, squares))

    @classmethod
    def spectral_density(cls, squared_wavenumber: Array) -> Array:
        """S(w) = -(1 / pi) d tail / d(w^2), which integrates to 1 over the plane of wavenumbers."""
        step = 1e-4 * (1 + squared_wavenumber)
        return (cls.spectral_tail(squared_wavenumber) - cls.spectral_tail(squared_wavenumber + step)) / (math.pi * step)


class Matern(Kernel):
    """The Matern family of smoothness nu. Its spectral tail is (1 + w^2 / (2 nu))^-nu."""

    nu: ClassVar[float]

    @classmethod
    def spectral_tail(cls, squared_wavenumber: Array) -> Array:
        return (1 + squared_wavenumber / (2 * cls.nu)) ** -cls.nu

    @classmethod
    def squared_wavenumber(cls, spectral_tail: Array) -> Array:
        return 2 * cls.nu * (spectral_tail ** (-1 / cls.nu) - 1)


class Matern12(Matern):
    """The exponential kernel, exp(-r): continuous but rough."""

    name = "matern12"
    nu = 0.5
    nodes_per_length = 12
    prior_odds = 1.0

    @staticmethod
    def correlation(r: Array) -> Array:
        return np.exp(-r)


class Matern32(Matern):
    """(1 + z) exp(-z), with z = sqrt(3) r: once differentiable."""

    name = "matern32"
    nu = 1.5
    prior_odds = 1.0

    @staticmethod
    def correlation(r: Array) -> Array:
        z = math.sqrt(3) * r
        return (1 + z) * np.exp(-z)


class Matern52(Matern):
    """(1 + z + z^2 / 3) exp(-z), with z = sqrt(5) r: twice differentiable."""

    name = "matern52"
    nu = 2.5
    nodes_per_length = 6
    tile_halo = 1.25

    @staticmethod
    def correlation(r: Array) -> Array:
        z = math.sqrt(5) * r
        return (1 + z + z * z / 3) * np.exp(-z)


class Gaussian(Kernel):
    """The squared-exponential or RBF kernel, exp(-r^2 / 2): infinitely smooth."""

    name = "gaussian"
    nodes_per_length = 3
    stencil_nodes = 36
    tile_halo = 2.0
    prior_odds = 0.02

    @staticmethod
    def correlation(r: Array) -> Array:
        return np.exp(-r * r / 2)

    @classmethod
    def spectral_tail(cls, squared_wavenumber: Array) -> Array:
        return np.exp(-squared_wavenumber / 2)

    @classmethod
    def squared_wavenumber(cls, spectral_tail: Array) -> Array:
        return -2 * np.log(spectral_tail)


TIME_KERNELS: dict[str, type[Matern]] = {"exponential": Matern12, "matern32": Matern32}


@dataclass(frozen=True)
class TimeKernel(Covariance):
    """k = correlation(|t_a - t_b| / time_scale), in seconds. An infinite time scale gives a static field."""

    time_scale: float = math.inf
    family: type[Matern] = Matern12

    def __call__(self, a: Points, b: Points) -> Array:
        if math.isinf(self.time_scale):
            return np.ones((1, 1))
        lag = np.atleast_1d(a.time)[..., :, None] - np.atleast_1d(b.time)[..., None, :]
        return self.family.correlation(np.abs(lag) / self.time_scale)


@functools.cache
def _hankel_tail(kernel: type[Kernel]) -> tuple[Array, Array]:
    """log(w^2) and log(tail), where tail(w) = -integral of correlation'(r) J0(w r) dr, by the FFTLog algorithm."""
    logs, step = np.linspace(-30, 30, 8192, retstep=True)
    r = np.exp(logs)
    slope = (kernel.correlation(r - 100 * STEP * r) - kernel.correlation(r + 100 * STEP * r)) / (200 * STEP)
    # The transform is of slope / r. Its bias keeps both ends of the periodic grid near zero.
    tails = (fht(slope / r, step, mu=0, bias=-0.5) / r)[kept := np.abs(logs) < 9]
    return 2 * logs[kept], np.log(np.minimum.accumulate(np.clip(tails, 1e-12, 1)))
