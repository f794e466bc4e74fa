"""The normal equations of least squares, kept for each of a grid of candidate diffusivities.

Given the diffusivity, a reading is linear in the modes' first weights, and no noise enters later. So the Kalman filter
is a running sum, which takes readings in any order and never needs them again.
"""

import math
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array, in_parts
from fieldfleet.estimators.diffusion.modes import Eigenmodes
from fieldfleet.gp import linalg

CANDIDATES = 41
REACH = 30  # times the first guess, either way
READINGS_AT_ONCE = 512
MAX_BACKLOG = 4096
MAX_EXPONENT = 100  # a decay's exponent is cut here, short of the slow subnormal numbers
RANK_TOLERANCE = 1e-13


class _Batch(NamedTuple):
    times: Array
    rows: Array


def decay(exponents: Array) -> Array:
    return np.exp(-np.minimum(exponents, MAX_EXPONENT))


class NormalEquationBank:
    """For each candidate D, the sum over readings of rr' / variance, of shape (modes + 2, modes + 2).

    A value y at x and t has r = [phi_k(x) exp(-D lambda_k (t - origin)) for each mode k, 1, y - level].
    """

    def __init__(self, modes: Eigenmodes, guess: float, level: float | None, std: float) -> None:
        """Values are summed less the `level`, to keep their digits. If it is unknown, the first value will do."""
        self.diffusivities: Array = np.geomspace(guess / REACH, guess * REACH, CANDIDATES)
        self.level = level
        self.count = 0
        self.lowest = math.inf
        self.highest = -math.inf
        self.origin = math.inf  # the earliest reading's time, to which the weights refer
        self._modes = modes
        self._size = len(modes) + 2  # then a column of ones, and the values
        # Columns of like size, so that one tolerance tells rounding from information in all of them.
        self._scales = np.append(np.full(len(modes), 10 / math.sqrt(modes.rates[-1])), [1.0, 0.1 / std])
        self._sums = np.zeros((CANDIDATES, self._size * (self._size + 1) // 2))  # triangles, as LAPACK packs them
        # Few candidates are ever asked for, so readings wait a while, and each catches up when it must.
        self._new: list[Array] = []
        self._backlog: list[_Batch] = []
        self._summed = [0] * CANDIDATES
        self._waiting = 0
        self._has_sums = False

    def add(self, times: Array, xy: Array, values: Array, variance: Array) -> None:
        if not len(values):
            return
        self.level = float(values[0]) if self.level is None else self.level
        self.count += len(values)
        self.lowest = min(self.lowest, values.min())
        self.highest = max(self.highest, values.max())
        self._refer_to(min(self.origin, float(times.min())))
        for part in in_parts(len(values), READINGS_AT_ONCE):
            self._new.append(np.column_stack([times[part], xy[part], values[part] - self.level, variance[part]]))
            self._waiting += len(self._new[-1])
            if self._waiting >= MAX_BACKLOG:
                for index in range(CANDIDATES):
                    self._catch_up(index)
                self._backlog = []
                self._summed = [0] * CANDIDATES
                self._waiting = 0

    def square_root(self, index: int) -> Array:
        """R, of shape (rank, modes + 2), with R'R the candidate's sum: the fewest readings of unit noise that do."""
        self._catch_up(index)
        sums = self._unpacked(index)
        tolerance = RANK_TOLERANCE * sums.diagonal().max()
        root, order = linalg.pivoted_cholesky(sums, tolerance)
        # A mode's column is contiguous, for the posterior picks columns.
        columns = np.empty(root.shape)
        columns[order] = root  # its upper triangle is still zero, as it was unpacked
        columns /= self._scales[:, None]
        return columns.T

    def _catch_up(self, index: int) -> None:
        if self._new:
            new = np.vstack(self._new)
            self._new = []
            rows = np.column_stack([self._modes(new[:, 1:3]), np.ones(len(new)), new[:, 3]])
            self._backlog.append(_Batch(new[:, 0], rows * self._scales / np.sqrt(new[:, 4:])))
        if batches := self._backlog[self._summed[index] :]:
            times, rows = map(np.concatenate, zip(*batches, strict=True))
            rows *= decay(np.outer(times - self.origin, self.diffusivities[index] * self._rates))
            linalg.add_packed_square(self._sums[index], rows.T)
            self._summed[index] = len(self._backlog)
            self._has_sums = True

    def _refer_to(self, origin: float) -> None:
        """Weights of an earlier time have had that much longer to decay, which only rescales the sums."""
        if origin < self.origin and self._has_sums:
            for index, diffusivity in enumerate(self.diffusivities):
                kept = decay(diffusivity * (self.origin - origin) * self._rates)
                self._sums[index] = linalg.packed(self._unpacked(index) * np.outer(kept, kept), "L")
        self.origin = origin

    @property
    def _rates(self) -> Array:
        return np.append(self._modes.rates, [0.0, 0.0])

    def _unpacked(self, index: int) -> Array:
        return linalg.unpacked(self._sums[index], self._size, "L")
