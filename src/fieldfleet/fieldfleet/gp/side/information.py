"""f(x) = h(x) . beta + p(x) g1(x / length_scale, c(x) / scales) + g2(x / detail_length).

The covariates c are those of the shore and the layers, so places that are alike share their readings. p is the shore's
taper, and g2 the detail that no covariate explains. With walls, x is their coordinates.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.gis import land
from fieldfleet.gp.covariance import Covariance, Hyperparameters, Sum
from fieldfleet.gp.kernels import Kernel, Matern12, Matern32
from fieldfleet.gp.observations import Points
from fieldfleet.gp.side.layers import Covariate, LayerSlopes
from fieldfleet.gp.side.shore import Shore, ShoreTaper, ShoreTerms
from fieldfleet.gp.side.walls import Walls
from fieldfleet.gp.trend import Regressor

SIDE_REGRESSORS = (ShoreTerms, LayerSlopes)
GAP_LENGTH = 0.1  # of the area's side

Function = Callable[[Array], Array]


@dataclass(frozen=True)
class Warped(Covariance):
    """A kernel on position and covariates together."""

    kernel: Kernel
    walls: Walls | None = None
    covariates: tuple[tuple[Function, float], ...] = ()  # each with the change in it that counts as one length scale

    def coordinates(self, position: Array) -> Array:
        more = (
            function(position)[..., None] * (self.kernel.length_scale / scale) for function, scale in self.covariates
        )
        return np.concatenate([self.walls(position) if self.walls else position, *more], axis=-1)

    def __call__(self, a: Points, b: Points) -> Array:
        left = Points(self.coordinates(a.position))
        return self.kernel(left, left if b is a else Points(self.coordinates(b.position)))

    def diagonal(self, points: Points) -> Array:
        return np.ones(len(points))


@dataclass(frozen=True)
class Amplitude(Covariance):
    """k(a, b) = function(a) function(b). As a factor, it scales a field from place to place."""

    function: Function

    def __call__(self, a: Points, b: Points) -> Array:
        return self.function(a.position)[..., :, None] * self.function(b.position)[..., None, :]


@dataclass(frozen=True)
class SideInformation:
    """A site's shore, layers and walls, with the hyperparameters of the first two."""

    size: float = 1.0  # the square root of the area
    shore: Shore | None = None
    layers: tuple[Covariate, ...] = ()
    walls: Walls | None = None
    spread: float = 1.0  # of the field; it scales the regressors' priors
    fitted: tuple[tuple[str, float], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.shore or self.layers or self.walls)

    @functools.cached_property
    def priors(self) -> dict[str, tuple[float, float]]:
        """Each hyperparameter's median, and the standard deviation of its logarithm.

        The shore's are from a prototype on five lakes, and the layers' from one on a reef, mountains and a flood plain.
        """
        found = {f"scale of {layer.label}": (2.7, 1.0) for layer in self.layers}
        if self.shore:
            found |= {"shore_scale": (2.5, 0.5), "basin_scale": (1.6, 0.5), "shore_width": (0.016 * self.size, 0.7)}
            return found | {"detail": (0.23, 0.6), "detail_length": (0.043 * self.size, 0.5)}
        return found and found | {"detail": (0.22, 1.5), "detail_length": (0.1 * self.size, 1.0)}

    def main_priors(self, length_scale: float) -> dict[str, tuple[float, float]]:
        """The same for g1, given the guess at its length. Covariates explain much, and so leave it broader."""
        if self.shore:
            return {"std": (self.spread, 0.5), "length_scale": (length_scale, 0.5)}
        return {"std": (self.spread, 1.5), "length_scale": (1.8 * length_scale, 1.0)} if self.layers else {}

    @property
    def values(self) -> dict[str, float]:
        return {name: median for name, (median, _) in self.priors.items()} | dict(self.fitted)

    @property
    def taper(self) -> ShoreTaper | None:
        return ShoreTaper(self.shore, self.values["shore_width"]) if self.shore else None

    def with_hyperparameters(self, values: Hyperparameters) -> "SideInformation":
        return replace(
            self,
            fitted=tuple((name, values.get(name, old)) for name, old in self.values.items() if name in self.priors),
        )

    def gap_notes(self) -> list[str]:
        zeros = [
            f"the layer {layer.label} is exactly 0 in {layer.zero_share:.0%} of the area, far from its other values. "
            + land.MEND
            for layer in self.layers
            if layer.zero_share
        ]
        return zeros + [
            f"the layer {layer.label} has no data for {layer.gap_share:.0%} of the area, so the error bars are wider "
            "there"
            for layer in self.layers
            if layer.gap_share > 0.005
        ]

    def regressors(self) -> Iterator[Regressor]:
        if taper := self.taper:
            yield ShoreTerms(taper=taper, std=self.spread)
        if self.layers:
            yield LayerSlopes(layers=self.layers, std=self.spread)

    def covariance(self, kernel: Kernel, std: float) -> Covariance:
        """In units of std^2, which is g1's variance."""
        values = self.values
        covariates: list[tuple[Function, float]] = [(it.value, values[f"scale of {it.label}"]) for it in self.layers]
        if shore := self.shore:
            covariates += [(shore.log_distance, values["shore_scale"]), (shore.log_width, values["basin_scale"])]
        main = Warped(kernel, self.walls, tuple(covariates))
        if not covariates:
            return main
        detail = Warped((Matern32 if shore else Matern12)(values["detail_length"]), self.walls)
        terms = [main * Amplitude(taper) if (taper := self.taper) else main, detail * values["detail"] ** 2]
        # In a layer's gaps, what it would have explained is unknown.
        if gaps := [layer.gaps for layer in self.layers if layer.gaps]:
            unknown = Warped(Matern32(GAP_LENGTH * self.size), self.walls) * Amplitude(_Mean(tuple(gaps)))
            terms.append(unknown * ((self.spread / std) ** 2 * math.sqrt(len(gaps) / len(self.layers))))
        return Sum(tuple(terms))


@dataclass(frozen=True)
class _Mean:
    functions: tuple[Function, ...]

    def __call__(self, position: Array) -> Array:
        return np.mean([function(position) for function in self.functions], axis=0)
