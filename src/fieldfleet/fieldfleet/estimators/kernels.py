"""The Gaussian-process prior, which the `gp` estimator assumes and the `gp` truth draws from."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from scipy.spatial.distance import cdist

from fieldfleet.arrays import Array, Mask, in_parts
from fieldfleet.geo import Area
from fieldfleet.settings import setting


@dataclass(frozen=True)
class Kernel:
    correlation: Callable[[Array], Array]  # of distance in length scales
    smoothness: float  # Matern's nu
    nodes_per_length: int  # enough to come within 3% of a dense Gaussian process

    def share_above(self, squared_wavenumber: Array) -> Array:
        """Of a plane field's variance, in waves shorter than this. Wavenumbers are in radians per length scale."""
        if math.isinf(self.smoothness):
            return np.exp(-squared_wavenumber / 2)
        return (1 + squared_wavenumber / (2 * self.smoothness)) ** -self.smoothness

    def density(self, squared_wavenumber: Array) -> Array:
        """Of that variance, over the plane of wavenumbers."""
        return self.share_above(squared_wavenumber) / (1 + squared_wavenumber / (2 * self.smoothness)) / (2 * math.pi)


class Scales(NamedTuple):
    """What a mission says of its field before any reading, and so the same on every robot."""

    kernel: str
    std: float | None
    length: float
    time: float


def _matern32(r: Array) -> Array:
    z = math.sqrt(3) * r
    return (1 + z) * np.exp(-z)


def _matern52(r: Array) -> Array:
    z = math.sqrt(5) * r
    return (1 + z + z * z / 3) * np.exp(-z)


KERNELS = {
    "matern12": Kernel(lambda r: np.exp(-r), 0.5, 12),
    "matern32": Kernel(_matern32, 1.5, 8),
    "matern52": Kernel(_matern52, 2.5, 6),
    "gaussian": Kernel(lambda r: np.exp(-r * r / 2), math.inf, 3),
}
TIME_KERNELS = {"exponential": KERNELS["matern12"], "matern32": KERNELS["matern32"]}

CACHE_VALUES = 8192  # worked on at once: three times faster than whole matrices, whose temporaries miss the cache

P = TypeVar("P", bound="Prior")


@dataclass(frozen=True)
class Prior:
    kernel: Literal["matern12", "matern32", "matern52", "gaussian"] = setting(
        None, "How smooth the field is in space, from roughest to smoothest. Default: `matern32`."
    )
    std: float = setting(None, "How far the field strays from its mean, in the quantity's unit. Default: 1.", above=0)
    length_scale: float = setting(
        None, "As in scikit-learn. Default: a third of the square root of the area.", unit="length", above=0
    )
    time_scale: float = setting(
        None,
        "How long the field takes to change. Default: `.inf`, for one that does not.",
        unit="time",
        above=0,
        infinite=True,
    )
    time_kernel: Literal["exponential", "matern32"] = setting("exponential", "How smoothly it changes.")
    mean: float | None = setting(None, "The field's mean. Left out, the estimator learns it from the readings.")
    spacing: float = setting(
        None,
        "Between the estimator's nodes. Default: `length_scale` over 12, 8, 6 or 3, by kernel.",
        unit="length",
        above=0,
    )

    def for_area(self: P, area: Area) -> P:
        length_scale = self.length_scale or float(f"{math.sqrt(area.size) / 3:.3g}")
        kernel = self.kernel or "matern32"
        spacing = self.spacing or length_scale / KERNELS[kernel].nodes_per_length
        std = self.std or 1.0
        time_scale = self.time_scale or math.inf
        return replace(self, kernel=kernel, std=std, length_scale=length_scale, time_scale=time_scale, spacing=spacing)

    def correlation(self, a: Array, b: Array) -> Array:
        result = cdist(a, b)
        flat = result.reshape(-1)
        for part in in_parts(len(flat), CACHE_VALUES):
            flat[part] = KERNELS[self.kernel].correlation(flat[part] / self.length_scale)
        return result

    covariance = correlation

    def variance(self, xy: Array) -> Array:
        return np.ones(len(xy))


def same_points(a: Array, b: Array) -> Mask:
    return cdist(a, b) == 0
