"""The Kalman filter's predict and update steps, and its smoothers.

The covariance is kept as P = P0 - scale * explained, where P0 is the stationary prior. Readings only add to
`explained`, in place, and exponential decay only shrinks `scale`. So an update is one pass over half the matrix.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from fieldfleet.arrays import Array, Indices, in_parts
from fieldfleet.gp import linalg
from fieldfleet.gp.kalman.dynamics import Dynamics, Exponential

MIN_SCALE = 1e-20
STRIP = 64  # rows or columns of the covariance worked on at once, so that no temporary is of its size


class MeasurementMatrix(NamedTuple):
    """H for b readings of a basis of m functions. It is zero but for s of them."""

    support: Indices  # (s,)
    weights: Array  # (s, b): H' on the support
    prior_cross: Array  # (m, b): P0 H'
    residual: Array  # (b,): the prior variance that H cannot express


@dataclass(frozen=True)
class Block:
    """b readings in time order, none older than the state that they update."""

    times: Array
    matrix: MeasurementMatrix
    values: Array  # (b, c): the columns are filtered side by side, with the same gain
    noise: Array  # variances, the residual included


class _Innovation(NamedTuple):
    states: Indices  # on which the readings depend
    observation: Array  # (H A)' on those, where A is the transition to each reading's time
    explained: Array  # (P0 - P) (H A)'
    root: Array  # the Cholesky factor of S = H A P A' H' + Q + R
    whitened: Array  # root^-1 (y - H A x)

    def whiten(self, cross: Array) -> Array:
        return linalg.solve_lower(self.root, cross.T).T


@dataclass
class State:
    """The mean and covariance of a linear Gaussian state, in units of the field's prior standard deviation."""

    dynamics: Dynamics
    time: float
    mean: Array  # a column for each column of values
    explained: Array  # the upper triangle, with zeros below; Fortran order lets BLAS work in place
    gram: Array  # Y' K^-1 Y for the columns Y of all values so far: the sums of products of whitened innovations
    scale: float = 1.0

    @classmethod
    def prior(cls, dynamics: Dynamics, functions: int, columns: int, time: float) -> "State":
        size = functions * dynamics.order
        nothing_explained = np.zeros((size, size), order="F")
        return cls(dynamics, time, np.zeros((size, columns)), nothing_explained, np.zeros((columns, columns)))

    def copy(self) -> "State":
        return replace(self, explained=self.explained.copy(order="F"))

    def observe(self, weights: Array, time: Array | float) -> Array:
        """(H A)': columns that take this state to the field's expected value at some later time."""
        return self.dynamics.backward(self._padded(weights), time - self.time)

    def explain(self, columns: Array) -> Array:
        """(P0 - P) times the columns."""
        return linalg.symmetric_product(self.scale, self.explained, columns)

    def explained_variance(self, columns: Array) -> Array:
        """c' (P0 - P) c for each column c, from one triangle and so at half the cost."""
        upper = linalg.triangular_product(2.0, self.explained, columns)
        diagonal = np.einsum("i,ij,ij->j", self.explained.diagonal(), columns, columns)
        return self.scale * (np.einsum("ij,ij->j", columns, upper) - diagonal)

    def predict(self, time: float) -> None:
        """x <- A x and P <- A P A' + Q. As P0 is stationary, that is P0 - P <- A (P0 - P) A'."""
        dt = time - self.time
        self.time = time
        self.mean = self.dynamics.forward(self.mean, dt)
        if isinstance(self.dynamics, Exponential):
            self.scale *= float(self.dynamics.decay(dt)) ** 2
            if self.scale < MIN_SCALE:
                self.explained *= self.scale
                self.scale = 1.0
        elif dt:
            upper = self.explained
            strips = list(in_parts(len(upper), STRIP))
            for strip in strips:
                upper[strip, : strip.stop] += np.triu(upper[: strip.stop, strip], 1 - strip.start).T
            for side in (upper, upper.T):
                for strip in strips:
                    side[:, strip] = self.dynamics.forward(side[:, strip], dt)
            for strip in strips:
                upper[:, strip] = np.triu(upper[:, strip], -strip.start)

    def update(self, block: Block, smoother: "FixedPointSmoother | None" = None) -> None:
        """Conditions on a block exactly, each reading at its own time, and moves on to the last of them.

        With C the covariance of that final state with the readings: x += C S^-1 (y - H A x), and P -= C S^-1 C'.
        """
        end = float(block.times[-1])
        dt = end - self.time
        innovation = self._innovation(block)
        prior_cross = self.dynamics.forward(self._padded(block.matrix.prior_cross), end - block.times)
        gain = innovation.whiten(prior_cross - self.dynamics.forward(innovation.explained, dt))
        if smoother:
            past_gain = innovation.whiten(smoother.cross[innovation.states].T @ innovation.observation)
            smoother.state._correct(past_gain, innovation.whitened)
            smoother.cross = self.dynamics.forward(smoother.cross, dt) - gain @ past_gain.T
        self.predict(end)
        self._correct(gain, innovation.whitened)

    def smooth(self, block: Block) -> None:
        """Conditions on a block as `update` does, but stays at the present time. No further block can follow it."""
        innovation = self._innovation(block)
        cross = self.observe(block.matrix.prior_cross, block.times) - innovation.explained
        self._correct(innovation.whiten(cross), innovation.whitened)

    def _innovation(self, block: Block) -> _Innovation:
        support, weights, prior_cross, _ = block.matrix
        states = (support + len(prior_cross) * np.arange(self.dynamics.order)[:, None]).ravel()
        observation = self.observe(weights, block.times)
        # Only these columns of the covariance are read. Each is a column and a row of the triangle.
        columns = self.explained.T[states]
        columns[np.arange(len(states)), states] = 0
        explained = self.scale * (columns.T @ observation + self.explained.T.take(states, axis=1) @ observation)
        covariance = self.dynamics.prior_covariance(weights, prior_cross[support], block.times)
        root = linalg.cholesky(covariance - observation.T @ explained[states] + np.diag(block.noise))
        whitened = linalg.solve_lower(root, block.values - observation.T @ self.mean[states])
        return _Innovation(states, observation, explained, root, whitened)

    def _correct(self, gain: Array, whitened: Array) -> None:
        self.mean = self.mean + gain @ whitened
        self.gram = self.gram + whitened.T @ whitened
        linalg.add_square(self.explained, 1 / self.scale, gain)

    def _padded(self, weights: Array) -> Array:
        """With zeros for the rates of change, which no reading sees."""
        missing = (self.dynamics.order - 1) * len(weights)
        return np.pad(weights, ((0, missing), (0, 0))) if missing else weights


class PackedState:
    """A copy of a state, put by in half the memory."""

    def __init__(self, state: State) -> None:
        self._state = replace(state, explained=linalg.packed(state.explained, "U"))

    def unpacked(self) -> State:
        return replace(self._state, explained=linalg.unpacked(self._state.explained, len(self._state.mean), "U"))


class FixedPointSmoother:
    """The state at one past moment, improved by each later block that updates the filter."""

    def __init__(self, state: State, prior: Array) -> None:
        """`prior` is the covariance of the basis's weights."""
        self.state = state.copy()
        # Between the filter's state and this one. They start as one, so it is P.
        self.cross = block_diag(*[prior] * state.dynamics.order)
        self.cross -= state.scale * state.explained
        self.cross -= state.scale * np.triu(state.explained, 1).T
