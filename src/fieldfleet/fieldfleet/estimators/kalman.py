"""The Kalman update, for any basis with linear dynamics.

The covariance is kept as P = I - scale * explained. Readings only add to `explained`, in place, and exponential decay
only shrinks `scale`, so no step multiplies two matrices of the state's size.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fieldfleet.arrays import Array, in_parts
from fieldfleet.estimators import linalg
from fieldfleet.estimators.dynamics import Dynamics, Exponential

SMALLEST_SCALE = 1e-20
STRIP = 64  # rows or columns of the covariance worked on at once, so that no temporary is of its size


@dataclass(frozen=True)
class Block:
    """Readings in time order, none older than the state they meet."""

    times: Array
    features: Array  # a column for each reading
    values: Array  # a row for each reading; its columns are filtered side by side, with the same gain
    noise: Array


@dataclass
class State:
    dynamics: Dynamics
    time: float
    mean: Array  # a column for each column of values
    explained: Array  # only the upper triangle counts; Fortran order lets BLAS work in place
    innovations: Array  # sums of products of the whitened innovations, between the columns
    scale: float = 1.0

    @classmethod
    def prior(cls, dynamics: Dynamics, functions: int, columns: int, time: float) -> "State":
        size = functions * dynamics.order
        nothing_explained = np.zeros((size, size), order="F")
        return cls(dynamics, time, np.zeros((size, columns)), nothing_explained, np.zeros((columns, columns)))

    @property
    def columns(self) -> int:
        return self.mean.shape[1]

    def copy(self) -> "State":
        return replace(self, explained=self.explained.copy(order="F"))

    def observe(self, features: Array, time: Array | float) -> Array:
        """Columns that take this state to the field's expected value at some later time."""
        return self.dynamics.backward(self._padded(features), time - self.time)

    def explain(self, columns: Array) -> Array:
        """(I - P) times the columns."""
        return linalg.symmetric_product(self.scale, self.explained, columns)

    def explained_variance(self, columns: Array) -> Array:
        """c'(I - P)c for each column c, from one triangle and so at half the cost."""
        upper = linalg.triangular_product(2.0, self.explained, columns)
        diagonal = np.einsum("i,ij,ij->j", self.explained.diagonal(), columns, columns)
        return self.scale * (np.einsum("ij,ij->j", columns, upper) - diagonal)

    def advance(self, time: float) -> None:
        dt = time - self.time
        self.time = time
        self.mean = self.dynamics.forward(self.mean, dt)
        if isinstance(self.dynamics, Exponential):
            self.scale *= float(self.dynamics.decay(dt)) ** 2
            if self.scale < SMALLEST_SCALE:
                self.explained *= self.scale
                self.scale = 1.0
        elif dt:
            self._mirror()
            for side in (self.explained, self.explained.T):
                for strip in in_parts(len(side), STRIP):
                    side[:, strip] = self.dynamics.forward(side[:, strip], dt)

    def absorb(self, block: Block, hindsight: "Hindsight | None" = None) -> None:
        """Condition on a block exactly, each reading at its own time, and move on to the last of them."""
        end = float(block.times[-1])
        dt = end - self.time
        observation, explained, whiten, surprise = self._meet(block)
        prior_cross = self.dynamics.forward(self._padded(block.features), end - block.times)
        gain = whiten((prior_cross - self.dynamics.forward(explained, dt)).T).T
        if hindsight:
            past_gain = whiten(observation.T @ hindsight.cross).T
            hindsight.state._correct(past_gain, surprise)
            hindsight.cross = self.dynamics.forward(hindsight.cross, dt) - gain @ past_gain.T
        self.advance(end)
        self._correct(gain, surprise)

    def foresee(self, block: Block) -> None:
        """Condition on a block as `absorb` does, but stay at the present time. No further block can follow it."""
        observation, explained, whiten, surprise = self._meet(block)
        self._correct(whiten((observation - explained).T).T, surprise)

    def _meet(self, block: Block) -> tuple[Array, Array, Callable[[Array], Array], Array]:
        observation = self.observe(block.features, block.times)
        explained = self.explain(observation)
        covariance = self.dynamics.prior_covariance(block.features, block.times) - observation.T @ explained
        whiten = partial(linalg.solve_lower, linalg.cholesky(covariance + np.diag(block.noise)))
        return observation, explained, whiten, whiten(block.values - observation.T @ self.mean)

    def _correct(self, gain: Array, surprise: Array) -> None:
        self.mean = self.mean + gain @ surprise
        self.innovations = self.innovations + surprise.T @ surprise
        linalg.add_square(self.explained, 1 / self.scale, gain)

    def _padded(self, features: Array) -> Array:
        missing = len(self.mean) - len(features)
        return np.pad(features, ((0, missing), (0, 0))) if missing else features

    def _mirror(self) -> None:
        """Fills the lower triangle from the upper."""
        for strip in in_parts(len(self.explained), STRIP):
            corner = np.triu(self.explained[strip, strip])
            self.explained[strip, strip] = corner + np.triu(corner, 1).T
            self.explained[strip, : strip.start] = self.explained[: strip.start, strip].T


class PackedState:
    """A copy of a state, put by in half the memory."""

    def __init__(self, state: State) -> None:
        self._state = replace(state, explained=linalg.packed(state.explained, "U"))

    def unpacked(self) -> State:
        return replace(self._state, explained=linalg.unpacked(self._state.explained, len(self._state.mean), "U"))


class Hindsight:
    """A fixed-point smoother: the state at one past moment, improved by each later block that the filter absorbs."""

    def __init__(self, state: State) -> None:
        self.state = state.copy()
        self.state._mirror()
        self.cross = -state.scale * self.state.explained
        self.cross[np.diag_indices(len(self.cross))] += 1
