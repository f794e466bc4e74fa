"""The normal equations of least squares, and how well they determine each weight."""

import math

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.gp import linalg

JITTER = 1e-13  # of the largest diagonal entry, added so that rounding cannot make a sum indefinite


class GramMatrix:
    """G(t) = sum_i w_i exp((t_i - t) / forgetting_time) r_i r_i', over rows r_i that may come in any order."""

    def __init__(self, columns: int, forgetting_time: float) -> None:
        self._total = np.zeros((columns, columns))
        self._forgetting_time = forgetting_time
        self._time: float | None = None

    def add(self, times: Array, rows: Array, weights: Array | float) -> None:
        if len(times):
            latest = max(float(times.max()), -math.inf if self._time is None else self._time)
            faded = weights * np.exp((times - latest) / self._forgetting_time)
            self._total = self.at(latest) + (rows.T * faded) @ rows
            self._time = latest

    def at(self, time: float) -> Array:
        if self._time is None or time <= self._time or math.isinf(self._forgetting_time):
            return self._total
        return self._total * math.exp((self._time - time) / self._forgetting_time)


def factor(gram: Array, diagonal: Array | float) -> Array:
    """The lower Cholesky factor of gram + diag(diagonal). Its upper triangle is not cleared."""
    matrix = gram.T.copy(order="F")
    matrix.T.flat[:: len(gram) + 1] += np.maximum(diagonal, JITTER * max(gram.diagonal().max(), 1e-100))
    return linalg.cholesky(matrix)


def solve(gram: Array, diagonal: Array | float, right: Array) -> Array:
    return linalg.solve_factored(factor(gram, diagonal), right)


def equivalent_readings(gram: Array, at_centres: Array) -> Array:
    """1 / (k' gram^-1 k) at each centre: how many readings on it alone would fix the field there as well."""
    return 1 / np.einsum("ij,ij->j", at_centres, solve(gram, 1e-9, at_centres)) if len(gram) else np.zeros(0)
