"""The exact Gaussian process on one tile's pooled readings."""

import numpy as np

from fieldfleet.arrays import Array, Indices
from fieldfleet.estimators import linalg
from fieldfleet.estimators.gp.pools import Pools, fading, merge
from fieldfleet.estimators.gp.settings import GaussianProcessSettings
from fieldfleet.estimators.pooling import group_labels, pool_labels

CHEAP_POOLS = 600
MAX_POOLS = 1500
EVEN_SPAN = 0.01  # time scales
COARSENING = 1.15


def pooled(rows: Array, settings: GaussianProcessSettings, moment: float | None, is_patient: bool) -> Pools:
    """Finest near the `moment`, or without one evenly over time. If they are too many, all are made coarser."""

    def label(cell: float, coarseness: float) -> Indices:
        if moment is not None:
            return pool_labels(moment - rows[:, 0], rows[:, 1:3], cell, settings.scales, coarseness)
        sizes = coarseness * np.array([EVEN_SPAN * settings.time_scale * coarseness, cell, cell])
        return group_labels(*np.floor(rows[:, :3] / sizes + 0.5).T)

    few = MAX_POOLS if is_patient else CHEAP_POOLS
    labels = label(settings.spacing / (2 if len(rows) > few else 16), 1.0)
    coarseness = 1.0
    if labels.max() >= few:
        labels = label(settings.spacing, coarseness)
    while (count := labels.max() + 1) > MAX_POOLS:
        coarseness *= max(COARSENING, (count / MAX_POOLS) ** 0.3)
        labels = label(settings.spacing, coarseness)
    return merge(rows, labels, settings)


class Kriging:
    """It solves for the values less `level`, and beside them for a column of ones, from which a mean can be found."""

    def __init__(self, pools: Pools, settings: GaussianProcessSettings, level: float) -> None:
        self.pools = pools
        self._settings = settings
        self._root: Array | None = None
        columns = np.column_stack([pools.value - level, np.ones(len(pools.value))])
        self.weights = linalg.solve_factored(self._factor(), columns)
        self.sums = self.weights[:, 1] @ columns  # the mean's weighted sum, and its precision

    @property
    def held_bytes(self) -> int:
        return 0 if self._root is None else self._root.nbytes

    def let_go(self) -> None:
        """Frees all that can be worked out again."""
        self._root = None

    def cross(self, xy: Array, time: Array | float) -> Array:
        """The correlation of each pool with each point, in a column. Each point may have a time of its own."""
        result = self._settings.correlation(xy, self.pools.xy).T
        result *= fading(self._settings, self.pools.time[:, None] - time)
        return result

    def whitened(self, cross: Array) -> Array:
        return linalg.solve_lower(self._factor(), cross, overwrite=True)

    def _factor(self) -> Array:
        if self._root is None:
            among = self.cross(self.pools.xy, self.pools.time)
            among[np.diag_indices(len(among))] += np.maximum(self.pools.variance / self._settings.std**2, 1e-12)
            self._root = linalg.cholesky(among)
        return self._root
