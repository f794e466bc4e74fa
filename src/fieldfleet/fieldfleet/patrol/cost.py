"""The error on which a Kalman filter settles under a patrol, and how much one more reading would lower it."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, Indices
from fieldfleet.estimators.linear import LinearModel

FORGOTTEN = 1e-7  # what is left of the start; the covariance is then right to the square of this
MAX_DOUBLINGS = 40
MIN_NOISE = 1e-8  # of the field's variance: a perfect reading would have infinite weight


class Cycle(NamedTuple):
    """The filter at each step of its limit cycle."""

    rows: Sequence[Array]  # the readings' features, over their standard deviations
    kalman_gains: list[Array]
    covariances: list[Array]  # after the readings
    error: float


class Cost:
    """J: the variance of the model's part of the field, averaged over the `mapped` points and over the limit cycle.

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

    def cycle(self, rows: Sequence[Array] | Array) -> Cycle:
        transition = self.model.transition
        noise = self.model.process_noise
        gains = []
        covariances = []
        if (ahead := self._limit(rows)) is None:
            return Cycle(list(rows), [], [], math.inf)
        for seen in rows:
            spread = seen @ ahead
            gains.append(np.linalg.solve(spread @ seen.T + np.eye(len(seen)), spread).T)
            covariances.append(_symmetric(ahead - gains[-1] @ spread))
            ahead = transition @ covariances[-1] @ transition.T + noise
        return Cycle(list(rows), gains, covariances, float(np.vdot(self.weight, sum(covariances))) / len(rows))

    def worth(self, cycle: Cycle) -> list[Array]:
        """The periodic adjoint: for each step, what its covariance costs, then and at all later steps."""
        transition = self.model.transition
        pairs = zip(cycle.kalman_gains, cycle.rows, strict=True)
        onward = [transition - gain @ (seen @ transition) for gain, seen in pairs]
        onward = onward[1:] + onward[:1]
        total = np.zeros_like(transition)
        lap = np.eye(len(transition))
        for step in reversed(onward):
            total = self.weight + step.T @ total @ step
            lap = lap @ step
        for _ in range(MAX_DOUBLINGS // 2):  # a state that never fades would outweigh all else
            if not FORGOTTEN < np.abs(lap).max() < 1 / FORGOTTEN:
                break
            total = total + lap.T @ total @ lap
            lap = lap @ lap
        found = []
        for step in reversed(onward):
            found.append(total := self.weight + step.T @ total @ step)
        return found[::-1]

    def gains(self, covariance: Array, worth: Array, cells: Indices, robot: int) -> Array:
        """How much one more reading at each cell would lower J, times the period."""
        rows = self.rows(cells, robot)
        spread = rows @ covariance
        return np.einsum("ij,ij->i", spread @ worth, spread) / (1 + np.einsum("ij,ij->i", spread, rows))

    def _limit(self, rows: Iterable[Array]) -> Array | None:
        """The covariance before the first step. A whole period is composed into one map, which is then doubled."""
        transition = self.model.transition
        noise = self.model.process_noise
        identity = np.eye(len(transition))
        carry = identity
        covariance = 0 * identity
        information = 0 * identity
        for seen in rows:
            spread = seen @ covariance
            carried = seen @ carry
            inverse = np.linalg.inv(spread @ seen.T + np.eye(len(seen)))
            gain = spread.T @ inverse
            information = information + carried.T @ (inverse @ carried)
            carry = transition @ (carry - gain @ carried)
            covariance = _symmetric(transition @ (covariance - gain @ spread) @ transition.T + noise)
        for _ in range(MAX_DOUBLINGS):
            if (left := np.abs(carry).max()) < FORGOTTEN:
                return covariance
            if left > 1e30:
                return None
            both = np.linalg.solve(identity + covariance @ information, np.hstack([carry, covariance]))
            kept, narrowed = np.hsplit(both, 2)
            added = _symmetric(carry @ narrowed @ carry.T)
            if np.trace(added) <= FORGOTTEN**2 * np.trace(covariance):  # a constant state is never forgotten
                return covariance
            covariance = covariance + added
            information = _symmetric(information + kept.T @ information @ carry)
            carry = carry @ kept
        return None


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2
