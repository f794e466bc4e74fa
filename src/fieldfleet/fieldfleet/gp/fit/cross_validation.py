"""Block cross-validation, by stretches of track. Leaving out single readings would flatter a map."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fieldfleet.arrays import Array, Indices, Mask, irregular, norms
from fieldfleet.gp.estimate import Z95

FOLDS = 5
MIN_READINGS = 30
MAX_TESTED = 4000
MIN_STRETCHES = 20
MAX_STRETCHES = 100_000
GAPS_PER_STRETCH = 16
LARGE_SITE = 300  # square length scales
PATCHES = 8
PATCH_RADIUS = 4  # length scales
# Factors on the standard deviations, set on the logs of docs/benchmarks.md.
MIN_CALIBRATION = 0.8
TOLERATED_CALIBRATION = 1.2

PredictHeldOut = Callable[[int, Mask], tuple[Array, Array]]
"""The mean and standard deviation of some readings of one fold, by the other folds."""


def stretches(xy: Array, cells: Array) -> Indices:
    """Long enough that a held-out reading is at least as far from the others as the map's cells are."""
    steps = norms(np.diff(xy, axis=0, prepend=xy[:1]))
    steps = np.minimum(steps, 2 * np.quantile(steps, 0.95))  # a jump is no track
    gap = KDTree(xy[:: 1 + len(xy) // 100_000]).query(cells)[0].mean()
    count = int(np.clip(steps.sum() / (GAPS_PER_STRETCH * gap + 1e-12), MIN_STRETCHES, MAX_STRETCHES))
    # By distance and by count alike, so that neither a halt nor a dash fills a stretch.
    progress = np.cumsum(steps / (steps.sum() or 1) + 1 / len(steps))
    return np.unique(np.minimum(count * progress // progress[-1], count - 1), return_inverse=True)[1]


def patches(xy: Array, length_scale: float, area_size: float) -> Mask:
    """The readings to test with. Of a very large site, a few patches tell as much as the whole."""
    if area_size <= LARGE_SITE * length_scale**2 or len(xy) <= MAX_TESTED:
        return np.ones(len(xy), dtype=bool)
    centres = xy[(len(xy) * irregular(PATCHES)).astype(int)]
    return KDTree(centres).query(xy)[0] <= PATCH_RADIUS * length_scale


class CrossValidation(NamedTuple):
    """Held-out readings beside their predictions."""

    folds: Indices  # of the readings that were tested
    mean: Array
    std: Array
    value: Array

    @classmethod
    def of(cls, predict_held_out: PredictHeldOut, folds: Indices, values: Array) -> "CrossValidation":
        tested = np.arange(len(folds)) % (1 + len(folds) // MAX_TESTED) == 0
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

    def calibration(self, without: int | None = None) -> float:
        """The factor on the standard deviations that would make 95% intervals cover 95%."""
        misses = (np.abs(self.mean - self.value) / self.std)[self.folds != without]
        return max(float(np.quantile(misses, 0.95)) / Z95, MIN_CALIBRATION)

    def summary(self, is_calibrated: bool) -> dict[str, Any]:
        """No fold's own readings have a say in the calibration by which it is judged."""
        factors = np.array([self.calibration(fold) if is_calibrated else 1.0 for fold in range(FOLDS)])
        covered = np.abs(self.mean - self.value) <= Z95 * self.std * factors[self.folds]
        coverage = None if np.isnan(self.std).any() else float(covered.mean())
        return {"rmse": self.rmse, "coverage95": coverage, "readings": len(self.value)}
