"""Spatial block cross-validation. Leaving out single readings would flatter a map, as their neighbours are so close."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fieldfleet.arrays import Z95, Array, Indices, Mask, irregular
from fieldfleet.gp.observations import bin_indices, bin_labels

FOLDS = 5
LOW_COVERAGE = 0.85  # of held-out readings, within their 95% intervals
MIN_READINGS = 30
MAX_TESTED = 4000
MIN_BLOCKS = 20
GAPS_PER_BLOCK = 4  # along a track that crosses a block, the mean distance to its edge is a quarter of the side
SKEW = np.array([[0.8, 0.6], [-0.6, 0.8]])  # so that blocks do not line up with lanes that run north or east
LARGE_SITE = 300  # square length scales
PATCHES = 8
PATCH_RADIUS = 4  # length scales
# Factors on the standard deviations, set on the logs of docs/benchmarks.md.
MIN_CALIBRATION = 0.8
TOLERATED_CALIBRATION = 1.2

PredictHeldOut = Callable[[int, Mask], tuple[Array, Array]]
"""The mean and standard deviation of some readings of one fold, by the other folds."""


def block_side(xy: Array, cells: Array) -> float:
    """Such that a held-out reading is about as far from the other readings as the map's cells are."""
    return GAPS_PER_BLOCK * float(KDTree(xy, balanced_tree=False).query(cells)[0].mean())


def blocks(xy: Array, side: float) -> tuple[Indices, int]:
    """Each reading's fold, and the number of square blocks. No two blocks that touch share a fold."""
    turned = (xy - xy.min(axis=0)) @ SKEW
    finest = 1e-6 * (np.ptp(turned) or 1.0)
    side = max(side, finest)
    while (count := int(bin_labels(turned, side).max()) + 1) < MIN_BLOCKS and side > finest:
        side /= 1.3
    east, north = bin_indices(turned, side).T
    return (east + 2 * north) % FOLDS, count


def patches(xy: Array, length_scale: float, area_size: float) -> Mask:
    """The readings to test with. Of a very large site, a few patches tell as much as the whole."""
    if area_size <= LARGE_SITE * length_scale**2 or len(xy) <= MAX_TESTED:
        return np.ones(len(xy), dtype=bool)
    centres = xy[np.lexsort(xy.T)[(len(xy) * irregular(PATCHES)).astype(int)]]
    return KDTree(centres).query(xy)[0] <= PATCH_RADIUS * length_scale


class CrossValidation(NamedTuple):
    """Held-out readings beside their predictions."""

    folds: Indices  # of the readings that were tested
    mean: Array
    std: Array
    value: Array

    @classmethod
    def of(cls, predict_held_out: PredictHeldOut, folds: Indices, values: Array) -> "CrossValidation":
        tested = np.argsort(np.argsort(values, kind="stable")) % (1 + len(folds) // MAX_TESTED) == 0
        mean, std = np.zeros((2, len(folds)))
        for fold in np.unique(folds[tested]).tolist():
            held = tested & (folds == fold)
            mean[held], std[held] = predict_held_out(fold, held)
        return cls(folds[tested], mean[tested], np.maximum(std[tested], 1e-150), values[tested])

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean((self.mean - self.value) ** 2)))

    @property
    def score(self) -> float:
        """The error, and more for a model that was too sure: that one will go far wrong in a wider gap."""
        return self.rmse * max(self.calibration() / TOLERATED_CALIBRATION, 1)

    def mixed_with(self, other: "CrossValidation", share: float) -> "CrossValidation":
        apart = other.mean - self.mean
        variance = (1 - share) * self.std**2 + share * other.std**2 + share * (1 - share) * apart**2
        return self._replace(mean=self.mean + share * apart, std=np.sqrt(variance))

    def calibration(self) -> float:
        """The factor on the standard deviations that would make 95% intervals cover 95%."""
        return max(float(np.quantile(np.abs(self.mean - self.value) / self.std, 0.95)) / Z95, MIN_CALIBRATION)

    def summary(self, blocks: int) -> dict[str, Any]:
        covered = np.abs(self.mean - self.value) <= Z95 * self.std
        coverage = None if np.isnan(self.std).any() else float(covered.mean())
        return {"rmse": self.rmse, "coverage95": coverage, "stretches": blocks, "readings": len(self.value)}
