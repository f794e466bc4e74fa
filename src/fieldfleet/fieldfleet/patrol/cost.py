"""The error on which a Kalman filter settles under a patrol, and how much one more reading would lower it."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, Indices
from fieldfleet.gp.kalman.linear import LinearModel

TOLERANCE = 1e-7  # what is left of the start; the covariance is then right to the square of this
MAX_DOUBLINGS = 40
MIN_NOISE = 1e-8  # of the field's variance: a perfect reading would have infinite weight


class LimitCycle(NamedTuple):
    """The Kalman filter at each step of the period, once it has settled."""

    rows: Sequence[Array]  # the readings' features, over their standard deviations
    kalman_gains: list[Array]
    covariances: list[Array]  # after the readings
    error: float


class Cost:
    """J = mean_t trace(weight P_t): the variance of the modelled field, averaged over the `mapped` points and a period.

    For r states, `weight` is the (r, r) mean of ff' over those points' features f. P_t is the periodic solution of the
    Riccati equation, with A the transition, Q the process noise and H_t the step's `rows`, of shape (robots, r):

        M = A P_{t-1} A' + Q,   P_t = M - M H_t' (H_t M H_t' + I)^-1 H_t M

    A cell is a row of the model. `noise_variance` is that of a step's reading, for all robots or for each.
    """

    def __init__(self, model: LinearModel, noise_variance: ArrayLike, mapped: slice = slice(None)) -> None:
        self.model = model
        features = model.features[mapped]
        self.weight = features.T @ features / len(features)
        self._unmodelled = float(model.residual[mapped].mean())
        least = MIN_NOISE * float(np.vdot(self.weight, model.prior)) or MIN_NOISE
        self._noise = np.maximum(np.atleast_1d(np.asarray(noise_variance, dtype=float)), least)

    def __call__(self, patrol: ArrayLike) -> float:
        """Infinite if the error grows without bound."""
        return self.cycle(self.rows(np.asarray(patrol, dtype=np.intp))).error

    def rmse(self, patrol: ArrayLike) -> float:
        """What to expect of the whole map, with the part that the model leaves out."""
        return math.sqrt(self(patrol) + self._unmodelled)

    def rows(self, cells: Indices, robots: ArrayLike | None = None) -> Array:
        """Of readings at these cells. Unless `robots` says whose they are, the last axis counts the robots."""
        robots = np.arange(cells.shape[-1]) if robots is None else np.asarray(robots)
        variance = self._noise[robots % len(self._noise)] + self.model.residual[cells]
        return self.model.features[cells] / np.sqrt(variance)[..., None]

    def cycle(self, rows: Sequence[Array] | Array) -> LimitCycle:
        transition = self.model.transition
        gains = []
        covariances = []
        if (predicted := self._solve_riccati(rows)) is None:
            return LimitCycle(list(rows), [], [], math.inf)
        for observed in rows:
            cross = observed @ predicted
            gains.append(np.linalg.solve(cross @ observed.T + np.eye(len(observed)), cross).T)
            covariances.append(_symmetric(predicted - gains[-1] @ cross))
            predicted = transition @ covariances[-1] @ transition.T + self.model.process_noise
        return LimitCycle(list(rows), gains, covariances, float(np.vdot(self.weight, sum(covariances))) / len(rows))

    def adjoint(self, cycle: LimitCycle) -> list[Array]:
        """What each step's covariance costs, then and later: S_t = weight + F' S_{t+1} F, with F = (I - KH)_{t+1} A."""
        transition = self.model.transition
        pairs = zip(cycle.kalman_gains, cycle.rows, strict=True)
        closed_loop = [transition - gain @ (observed @ transition) for gain, observed in pairs]
        closed_loop = closed_loop[1:] + closed_loop[:1]
        total = np.zeros_like(transition)
        monodromy = np.eye(len(transition))
        for step in reversed(closed_loop):
            total = self.weight + step.T @ total @ step
            monodromy = monodromy @ step
        for _ in range(MAX_DOUBLINGS // 2):  # a state that never fades would outweigh all else
            if not TOLERANCE < np.abs(monodromy).max() < 1 / TOLERANCE:
                break
            total = total + monodromy.T @ total @ monodromy
            monodromy = monodromy @ monodromy
        found = []
        for step in reversed(closed_loop):
            found.append(total := self.weight + step.T @ total @ step)
        return found[::-1]

    def gains(self, covariance: Array, adjoint: Array, cells: Indices, robot: int) -> Array:
        """h'PSPh / (1 + h'Ph): how much one more reading h at each cell would lower J, times the period."""
        rows = self.rows(cells, robot)
        cross = rows @ covariance
        return np.einsum("ij,ij->i", cross @ adjoint, cross) / (1 + np.einsum("ij,ij->i", cross, rows))

    def _solve_riccati(self, rows: Iterable[Array]) -> Array | None:
        """The covariance before the first step, by the doubling algorithm on a whole period composed into one map."""
        transition = self.model.transition
        identity = np.eye(len(transition))
        carry = identity
        covariance = 0 * identity
        information = 0 * identity
        for observed in rows:
            cross = observed @ covariance
            carried = observed @ carry
            inverse = np.linalg.inv(cross @ observed.T + np.eye(len(observed)))
            gain = cross.T @ inverse
            information = information + carried.T @ (inverse @ carried)
            carry = transition @ (carry - gain @ carried)
            covariance = _symmetric(transition @ (covariance - gain @ cross) @ transition.T + self.model.process_noise)
        for _ in range(MAX_DOUBLINGS):
            if (left := np.abs(carry).max()) < TOLERANCE:
                return covariance
            if left > 1e30:
                return None
            both = np.linalg.solve(identity + covariance @ information, np.hstack([carry, covariance]))
            kept, narrowed = np.hsplit(both, 2)
            added = _symmetric(carry @ narrowed @ carry.T)
            if np.trace(added) <= TOLERANCE**2 * np.trace(covariance):  # a constant state is never forgotten
                return covariance
            covariance = covariance + added
            information = _symmetric(information + kept.T @ information @ carry)
            carry = carry @ kept
        return None


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2
