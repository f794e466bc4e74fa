"""A field made of a basis, linear dynamics and a mean, on the shared Kalman filter."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import block_diag

from fieldfleet.arrays import Array, in_parts
from fieldfleet.estimators.crowding import crowds
from fieldfleet.estimators.dynamics import Dynamics
from fieldfleet.estimators.kalman import Block, State
from fieldfleet.estimators.kernels import Scales
from fieldfleet.estimators.learnt.placed import PlacedModel
from fieldfleet.estimators.linear import LinearModel, leading_directions
from fieldfleet.estimators.pooling import pool_labels, pool_means
from fieldfleet.estimators.replay import BLOCK_READINGS, ReplayFilter

POINTS_AT_ONCE = 1024
MIN_NOISE = 1e-10  # of the prior variance: keeps two perfect readings of one spot from being a contradiction
MIN_MEAN_PRECISION = 1e-4  # bounds the variance of an unknown mean before the first reading


class Basis(Protocol):
    """Functions whose weights are standard normal, in units of the prior's standard deviation."""

    @property
    def size(self) -> int: ...

    @property
    def remembered_features(self) -> Callable[[Array], Array]: ...

    def features(self, xy: Array) -> Array:
        """A column for each point."""

    def variance(self, xy: Array) -> Array:
        """The prior's, with what the functions cannot express."""

    def covariance(self, a: Array, b: Array) -> Array:
        """Likewise."""


class _Projection(NamedTuple):
    """The state seen from some points, in units of the prior's standard deviation."""

    observation: Array
    mean: Array
    mean_doubt: Array  # what an unknown mean adds to the covariance is the outer product of this


class FilteredField:
    def __init__(
        self,
        basis: Basis,
        dynamics: Dynamics,
        scales: Scales,
        mean: PlacedModel | float | None,
        cell: float,
        window: float,
    ) -> None:
        """What the basis misses is one error for the readings in a `cell` and `window`. No `mean` means unknown."""
        self._basis = basis
        self._dynamics = dynamics
        self._scales = scales
        self._std = scales.std or 1.0
        self._cell = cell
        self._window = window
        self._filter = ReplayFilter(self._prior_state, self._block, cell, window)
        self._solves_mean = mean is None
        # An unknown mean is solved for exactly, so any level will do; one near the values loses fewest digits.
        self._level = mean
        self._latest = -math.inf
        self._count = 0

    def add(self, rows: Array) -> None:
        if self._level is None and len(rows):
            self._level = float(rows[0, 3])
        self._latest = float(rows[:, 0].max(initial=self._latest))
        self._count += len(rows)
        self._filter.add(rows)

    def predict(self, xy: Array, time: float) -> tuple[Array, Array]:
        return self._draw(self._state(time), xy, time)

    def mean(self, xy: Array, time: float) -> Array:
        state = self._state(time)
        mean = np.empty(len(xy))
        for part in in_parts(len(xy), POINTS_AT_ONCE):
            mean[part] = self._std * self._project(state, xy[part], time).mean
        return mean + self._expected(xy, np.array([time]))

    def forecast(self, rows: Array, xy: Array, time: float) -> Array:
        """Readings close together are pooled, so that a large fleet costs little more than a small one."""
        labels = pool_labels(time - rows[:, 0], rows[:, 1:3], self._cell, self._scales)
        pools = pool_means(labels, *rows[:, :3].T)
        own_noise = rows[:, 4] / self._std**2
        repeats = 1 + crowds(rows[:, 0], rows[:, 1:3], self._cell, self._window)
        by_time = np.argsort(pools[:, 0])
        ranks = np.argsort(by_time)[labels]
        pools = pools[by_time]
        order = np.argsort(ranks)
        state = self._prior_state(pools[0, 0])
        for part in in_parts(len(pools), BLOCK_READINGS):
            features = self._basis.features(pools[part, 1:])
            members = order[slice(*ranks.searchsorted([part.start, part.stop], sorter=order))]
            pool = ranks[members] - part.start
            noise = own_noise[members] + repeats[members] * self._residual(pools[part, 1:], features)[pool]
            pooled_noise = np.maximum(1 / np.bincount(pool, 1 / np.maximum(noise, MIN_NOISE)), MIN_NOISE)
            state.absorb(Block(pools[part, 0], features, np.ones((len(pooled_noise), state.columns)), pooled_noise))
        return self._draw(state, xy, time)[1]

    def unresolved(self, xy: Array) -> Array:
        parts = [xy[part] for part in in_parts(len(xy), POINTS_AT_ONCE)]
        return self._std**2 * np.concatenate([self._residual(part, self._basis.features(part)) for part in parts])

    def _draw(self, state: State, points: Array, time: float) -> tuple[Array, Array]:
        mean, variance = np.empty((2, len(points)))
        for part in in_parts(len(points), POINTS_AT_ONCE):
            seen = self._project(state, points[part], time)
            mean[part] = self._expected(points[part], np.array([time], dtype=float)) + self._std * seen.mean
            # Starting from the prior's own variance, and not from what the basis holds of it, keeps the residual.
            explained = state.explained_variance(seen.observation)
            variance[part] = self._basis.variance(points[part]) - explained + seen.mean_doubt**2
        return mean, self._std * np.sqrt(np.maximum(variance, 0))

    def covariance(self, a: Array, b: Array, time: float) -> Array:
        state = self._state(time)
        left = self._project(state, a, time)
        right = left if b is a else self._project(state, b, time)
        result = self._basis.covariance(a, b)
        result -= state.explain(left.observation).T @ right.observation
        result += np.outer(left.mean_doubt, right.mean_doubt)
        return self._std**2 * result

    def dynamics(self, points: Array, step: float, max_states: int) -> LinearModel:
        order = self._dynamics.order
        features = self._basis.features(points).T
        count = max(max_states // order, 1)
        directions = leading_directions(features, count) if count < self._basis.size else np.eye(self._basis.size)
        features = features @ directions
        states = block_diag(*[directions] * order)
        residual = self._std**2 * self._residual(points, features.T)
        transition = states.T @ self._dynamics.forward(states, step)
        prior = np.eye(len(transition))
        features = self._std * np.pad(features, ((0, 0), (0, len(prior) - features.shape[1])))
        return LinearModel(features, residual, transition, prior - transition @ transition.T, prior)

    def cautions(self, time: float) -> list[str]:
        if not (isinstance(self._level, PlacedModel) and self._count):
            return []
        squares = self._filter.state(max(time, self._latest)).innovations[0, 0]
        return self._level.cautions(math.sqrt(squares / self._count))

    def _expected(self, xy: Array, times: Array) -> Array | float:
        return self._level.mean(xy, times) if isinstance(self._level, PlacedModel) else self._level or 0.0

    def _residual(self, xy: Array, features: Array) -> Array:
        return np.maximum(self._basis.variance(xy) - np.einsum("ij,ij->j", features, features), 0)

    def _state(self, time: float) -> State:
        # A static field is the same at any time, and its latest state is already at hand.
        return self._filter.state(time if math.isfinite(self._scales.time) else max(time, self._latest))

    def _project(self, state: State, xy: Array, time: float) -> _Projection:
        observation = state.observe(self._basis.remembered_features(xy), max(time, state.time))
        return _Projection(observation, *with_solved_mean(observation.T @ state.mean, state.innovations))

    def _prior_state(self, time: float) -> State:
        return State.prior(self._dynamics, self._basis.size, 2 if self._solves_mean else 1, time)

    def _block(self, rows: Array, crowd: Array) -> Block:
        times = rows[:, 0]
        xy = rows[:, 1:3]
        features = self._basis.features(xy)
        noise = rows[:, 4] / self._std**2 + (1 + crowd) * self._residual(xy, features)
        return Block(times, features, self._values(rows), np.maximum(noise, MIN_NOISE))

    def _values(self, rows: Array) -> Array:
        values = (rows[:, 3] - self._expected(rows[:, 1:3], rows[:, 0]))[:, None] / self._std
        return np.column_stack([values, np.ones(len(rows))]) if self._solves_mean else values


def with_solved_mean(filtered: Array, innovations: Array) -> tuple[Array, Array]:
    """Generalised least squares for the mean, if a column of ones was filtered beside the values.

    Gives the field's mean at each point, and what doubt about the overall mean adds to its standard deviation.
    """
    if filtered.shape[1] == 1:
        return filtered[:, 0], np.zeros(len(filtered))
    precision = max(innovations[1, 1], MIN_MEAN_PRECISION)
    unexplained = 1 - filtered[:, 1]
    return filtered[:, 0] + unexplained * innovations[0, 1] / precision, unexplained / math.sqrt(precision)
