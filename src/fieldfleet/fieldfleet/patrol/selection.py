"""Algorithm 2 of Mei, Brunton and Kutz: which row would best condition an observability matrix."""

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.patrol.ties import first_best

RANK_TOLERANCE = 1e-6  # of the largest singular value
ROUNDING = 1e-13  # of a row's squared length


class Observability:
    """An observability matrix, [H_0; H_1 A; H_2 A^2; ...], of the rows chosen so far. It is kept as its SVD."""

    def __init__(self, states: int) -> None:
        self._values = np.empty(0)
        self._vectors = np.empty((0, states))

    def add(self, rows: Array) -> None:
        stack = np.vstack([self._values[:, None] * self._vectors, rows])
        _, self._values, self._vectors = np.linalg.svd(stack, full_matrices=False)

    def best(self, rows: Array) -> int:
        return first_best(self.scores(rows), ROUNDING * float(np.square(rows).sum(axis=1).max()))

    def scores(self, rows: Array) -> Array:
        """Until the rank is full, a row's squared distance from the span, as in pivoted QR. From then on, twice a
        lower bound on the rise of the least squared singular value, as in GappyPOD+E."""
        # The paper counts rows. But a parked robot repeats its row, and rounding alone would then choose the next.
        span = self._vectors[self._values > RANK_TOLERANCE * self._values.max(initial=0)]
        along = rows @ span.T
        if len(span) < rows.shape[1]:
            return np.square(rows - along @ span).sum(axis=1)
        if len(span) == 1:
            return 2 * along[:, 0] ** 2
        # The paper prints this gap with the opposite sign, by which the least useful row wins.
        gap = self._values[-2] ** 2 - self._values[-1] ** 2
        total = gap + np.square(along).sum(axis=1)
        weakest = 4 * gap * along[:, -1] ** 2
        return weakest / np.maximum(total + np.sqrt(np.maximum(total**2 - weakest, 0)), np.finfo(float).tiny)
