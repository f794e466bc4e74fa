"""Where the bumps are and how wide, as the `rbf` estimator and the `rbf` truth both describe them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fieldfleet.arrays import Array, Point, as_points
from fieldfleet.errors import InputError
from fieldfleet.geo import Area
from fieldfleet.settings import setting

USUAL_CENTRES = 100
MAX_CENTRES = 1000

L = TypeVar("L", bound="BasisSettings")


@dataclass(frozen=True)
class BasisSettings:
    """The keys that place the Gaussian radial basis functions."""

    centres: int | tuple[Point, ...] | None = setting(
        None, "A count per side of the area's bounds, or `[[x, y], ...]`. Default: a square grid.", unit="length"
    )
    spacing: float | None = setting(
        None, "The spacing of a square grid, in place of `centres`. Default: about 100 centres.", unit="length", above=0
    )
    width: float = setting(
        None, "Each bump is exp(-r² / 2 width²). Default: suits the spacing and the law.", unit="length", above=0
    )
    centre_error: float = setting(0.0, "How far the true centres may lie from the given ones.", unit="length", least=0)
    std: float = setting(1.0, "How far the field strays from its mean, in the quantity's unit.", above=0)

    def for_area(self: L, area: Area, width_in_spacings: float) -> L:
        spacing = (
            None if self.centres is not None else self.spacing or float(f"{math.sqrt(area.size / USUAL_CENTRES):.3g}")
        )
        layout = replace(self, spacing=spacing)
        centres = layout.points(area)
        gaps, nearest = KDTree(centres).query(centres, k=2)
        if isinstance(self.centres, tuple):
            # Listed centres are separate sources, not a mesh to be smoothed over.
            usual = min(np.mean(gaps[:, 1]) / 2, area.width / 4)
        else:
            longest = np.ptp(np.reshape(area.shape.bounds, (2, 2)), axis=0).max()
            usual = width_in_spacings * (spacing or longest / (self.centres or 1))
        width = self.width or float(f"{usual:.3g}")
        if gaps[:, 1].min() <= width / 100:
            first, second = sorted(nearest[np.argmin(gaps[:, 1])])
            raise InputError(f"centres {first} and {second} are the same point, or too close to tell apart. Drop one.")
        if len(far := np.flatnonzero(shapely.distance(area.shape, shapely.points(centres)) > 4 * width)):
            raise InputError(f"centre {far[0]} lies so far outside the area that no reading can show it. Drop it.")
        return replace(layout, width=width)

    def points(self, area: Area) -> Array:
        """A grid's centres are the middles of its cells that lie in the area, row by row from the south-west."""
        if isinstance(self.centres, tuple):
            return _counted(as_points(self.centres))
        low, high = np.reshape(area.shape.bounds, (2, 2))
        if self.spacing:
            counts = np.maximum(np.round((high - low) / self.spacing), 1)
            cell = np.full(2, self.spacing)
        else:
            counts = np.full(2, max(self.centres or 0, 0))
            cell = (high - low) / np.maximum(counts, 1)
        if (about := area.size / cell.prod()) > 2 * MAX_CENTRES:
            raise _too_many(about)
        x, y = (
            mid + size * (np.arange(n) - (n - 1) / 2)
            for mid, size, n in zip((low + high) / 2, cell, counts, strict=True)
        )
        grid = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        return _counted(grid[area.contains(grid)])


def _counted(centres: Array) -> Array:
    if not len(centres):
        raise InputError("there is no centre in the area. List some, or use a finer grid.")
    if len(centres) > MAX_CENTRES:
        raise _too_many(len(centres))
    return centres


def _too_many(count: float) -> InputError:
    return InputError(
        f"{count:,.0f} centres are too many: the limit is {MAX_CENTRES:,}. Use fewer, or the gp estimator."
    )


class GaussianBasis:
    """Radial basis functions k_j(x) = exp(-|x - c_j|² / (2 width²)), for (p, 2) centres c. Lengths are in metres."""

    def __init__(self, centres: Array, width: float) -> None:
        self.centres = centres
        self.width = width
        self.at_centres = self(centres)

    def __len__(self) -> int:
        return len(self.centres)

    def __call__(self, xy: Array) -> Array:
        """A row for each point. The far tails are cut, since denormal numbers slow every product they enter."""
        exponent = cdist(xy, self.centres, "sqeuclidean") / (2 * self.width**2)
        return np.where(exponent < 100, np.exp(-np.minimum(exponent, 100)), 0.0)

    def shifts(self, xy: Array) -> Array:
        """Each bump's two first and three second derivatives as its centre moves, in widths."""
        east, north = ((xy[:, [axis]] - self.centres[:, axis]) / self.width for axis in (0, 1))
        return np.hstack([self(xy) * factor for factor in (east, north, east**2 - 1, north**2 - 1, east * north)])

    def weight_std(self, field_std: float) -> float:
        """Of independent weights that give a field of this spread where the bumps overlap most."""
        return field_std / math.sqrt(np.sum(self.at_centres**2, axis=1).max())

    def dominance(self, xy: Array, centre: int) -> float:
        """The paper's |X_j| - sum_{i != j} |X_i|, with X = K^-1 k(x) and K the basis at the centres.

        It is 1 on centre j, and positive in the paper's neighbourhood of it.
        """
        shares = np.abs(self._inverse @ self(xy[None])[0])
        return float(2 * shares[centre] - shares.sum())

    @cached_property
    def _inverse(self) -> Array:
        # NumPy's lets other threads run meanwhile, and SciPy's does not.
        return np.linalg.pinv(self.at_centres, len(self) * np.finfo(float).eps, hermitian=True).astype(float)
