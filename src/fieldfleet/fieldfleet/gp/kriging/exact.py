"""Exact Gaussian-process regression."""

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.gp import linalg
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import Observations, Points

JITTER = 1e-12


class Kriging:
    """Simple kriging of several columns Y at once, in units of the prior's variance.

    With K = k(X, X) + R, the mean at x is k(x, X) K^-1 Y and the variance is k(x, x) - k(x, X) K^-1 k(X, x).
    """

    def __init__(self, model: Model, observations: Observations, columns: Array) -> None:
        self._model = model
        self._observations = observations
        self._root: Array | None = None
        self.weights = linalg.solve_factored(self._factor(), columns)
        self.gram = columns.T @ self.weights

    @property
    def held_bytes(self) -> int:
        return 0 if self._root is None else self._root.nbytes

    def let_go(self) -> None:
        """Frees all that can be worked out again."""
        self._root = None

    def cross(self, points: Points) -> Array:
        """k(X, x), with a column for each point."""
        return self._model.correlation(points, self._observations).T

    def whitened(self, cross: Array) -> Array:
        """L^-1 k(X, x), where K = L L'. It overwrites `cross`."""
        return linalg.solve_lower(self._factor(), cross, overwrite=True)

    def _factor(self) -> Array:
        if self._root is None:
            among = self.cross(self._observations)
            among[np.diag_indices(len(among))] += np.maximum(self._observations.variance / self._model.std**2, JITTER)
            self._root = linalg.cholesky(among)
        return self._root
