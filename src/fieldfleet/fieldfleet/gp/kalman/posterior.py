"""The space-time Gaussian-process Kalman filter of Wang, Agrawal and Panagou, for readings taken anywhere."""

import math

import numpy as np
from scipy.linalg import block_diag

from fieldfleet.arrays import Array, in_parts
from fieldfleet.geo import Area
from fieldfleet.gp.kalman.crowding import Neighbourhood
from fieldfleet.gp.kalman.dynamics import Dynamics, state_space_form
from fieldfleet.gp.kalman.inducing_points import Basis, shared_inducing_points
from fieldfleet.gp.kalman.linear import LinearModel, leading_directions
from fieldfleet.gp.kalman.replay import BLOCK_READINGS, ReplayFilter
from fieldfleet.gp.kalman.state import Block, State
from fieldfleet.gp.model import MIN_NOISE, Model
from fieldfleet.gp.observations import Observations, Points, bin_means
from fieldfleet.gp.pooling import pool_labels
from fieldfleet.gp.posterior import POINTS_AT_ONCE, Posterior

# Both were set by the coverage round a parked robot, on fields drawn from the model.
CROWDING_CELL = 0.5  # node spacings
CROWDING_WINDOW = 1 / 300  # time scales; over longer, the field's own change hides what the nodes miss


class KalmanPosterior(Posterior):
    """f(x, t) = h(x) . u(t) + a residual, where h is a basis and its weights u follow linear dynamics."""

    def __init__(self, model: Model, basis: Basis, dynamics: Dynamics, neighbourhood: Neighbourhood) -> None:
        super().__init__(model)
        self._basis = basis
        self._dynamics = dynamics
        self._neighbourhood = neighbourhood
        self._filter = ReplayFilter(self._initial_state, basis.prior, self._block, neighbourhood)
        self._latest = -math.inf
        self._count = 0

    @classmethod
    def on_nodes(cls, model: Model, area: Area, spacing: float) -> "KalmanPosterior":
        basis = shared_inducing_points(model.spatial, area, spacing, model.kernel.stencil_nodes)
        neighbourhood = Neighbourhood(model.spatial, CROWDING_CELL * spacing, CROWDING_WINDOW * model.time_scale)
        return cls(model, basis, state_space_form(model.time_kernel), neighbourhood)

    def add(self, observations: Observations) -> None:
        self._latest = float(observations.time.max(initial=self._latest))
        self._count += len(observations)
        self._filter.add(observations)

    def predict(self, points: Points) -> tuple[Array, Array]:
        return self._predict(self._state(points), points)

    def mean(self, points: Points) -> Array:
        state = self._state(points)
        mean = np.empty(len(points))
        for part in in_parts(len(points), POINTS_AT_ONCE):
            mean[part] = self._project(state, points[part])[1]
        return mean

    def covariance(self, a: Points, b: Points) -> Array:
        state = self._state(a)
        left, _, left_spread = self._project(state, a)
        right, _, right_spread = (left, None, left_spread) if b is a else self._project(state, b)
        result = self._basis.covariance(a, b) - state.explain(left).T @ right + left_spread @ right_spread.T
        return self.model.std**2 * result

    def forecast(self, observations: Observations, points: Points) -> Array:
        """Readings close together are pooled, so that a large fleet costs little more than a small one."""
        labels = pool_labels(observations, self.model, self._neighbourhood.cell, float(points.time))
        times = bin_means(labels, observations.time[:, None])[:, 0]
        by_time = np.argsort(times)
        times = times[by_time]
        labels = np.argsort(by_time)[labels]
        order = np.argsort(labels)
        centres = bin_means(labels, observations.position)
        crowd = self._neighbourhood.earlier(observations)
        state = self._initial_state(times[0])
        for part in in_parts(len(times), BLOCK_READINGS):
            matrix = self._basis.measurement_matrix(centres[part])
            members = order[slice(*labels.searchsorted([part.start, part.stop], sorter=order))]
            pools = labels[members] - part.start
            noise = self._noise(observations[members], crowd[members], matrix.residual[pools])
            columns = np.pad(self.model.trend.design(Points(centres[part], times[part])), ((0, 0), (1, 0)))
            state.update(Block(times[part], matrix, columns, np.maximum(1 / np.bincount(pools, 1 / noise), MIN_NOISE)))
        return self._predict(state, points)[1]

    def unresolved(self, points: Points) -> Array:
        parts = [points[part] for part in in_parts(len(points), POINTS_AT_ONCE)]
        return np.concatenate([self._residual(part, self._basis.whitened(part.position)) for part in parts])

    def linear_model(self, points: Points, step: float, max_states: int) -> LinearModel:
        """The prior over `step` seconds, cut to the directions that matter most at the points."""
        order = self._dynamics.order
        features = self._basis.whitened(points.position).T
        count = max(max_states // order, 1)
        directions = leading_directions(features, count) if count < features.shape[1] else np.eye(features.shape[1])
        features = features @ directions
        states = block_diag(*[directions] * order)
        transition = states.T @ self._dynamics.forward(states, step)
        prior = np.eye(len(transition))
        padded = self.model.std * np.pad(features, ((0, 0), (0, len(prior) - features.shape[1])))
        return LinearModel(
            padded, self._residual(points, features.T), transition, prior - transition @ transition.T, prior
        )

    def rms_innovation(self) -> float:
        """Of all readings about the known mean, in predicted standard deviations. Near 1 if the model fits."""
        return math.sqrt(self._filter.state(self._latest).gram[0, 0] / self._count) if self._count else 0.0

    def _predict(self, state: State, points: Points) -> tuple[Array, Array]:
        mean, std = np.empty((2, len(points)))
        for part in in_parts(len(points), POINTS_AT_ONCE):
            observation, mean[part], spread = self._project(state, points[part])
            # Starting from the prior's own variance, and not from what the basis holds of it, keeps the residual.
            variance = self._basis.covariance.diagonal(points[part]) - state.explained_variance(observation)
            std[part] = self._std(variance, spread)
        return mean, std

    def _project(self, state: State, points: Points) -> tuple[Array, Array, Array]:
        """The columns that take the state to the points; and the mean and spread of `_with_trend`."""
        observation = state.observe(self._basis.functions(points.position), max(float(points.time), state.time))
        return observation, *self._with_trend(points, observation.T @ state.mean, state.gram)

    def _residual(self, points: Points, whitened: Array) -> Array:
        expressed = np.einsum("ij,ij->j", whitened, whitened)
        return self.model.std**2 * np.maximum(self._basis.covariance.diagonal(points) - expressed, 0)

    def _state(self, points: Points) -> State:
        # A static field is the same at any time, and its latest state is already at hand.
        time = float(points.time)
        return self._filter.state(time if math.isfinite(self.model.time_scale) else max(time, self._latest))

    def _initial_state(self, time: float) -> State:
        return State.prior(self._dynamics, len(self._basis.prior), 1 + len(self._prior_stds), time)

    def _block(self, observations: Observations, crowd: Array) -> Block:
        matrix = self._basis.measurement_matrix(observations.position)
        noise = self._noise(observations, crowd, matrix.residual)
        return Block(observations.time, matrix, self._columns(observations), noise)

    def _noise(self, observations: Observations, crowd: Array, residual: Array) -> Array:
        return np.maximum(observations.variance / self.model.std**2 + (1 + crowd) * residual, MIN_NOISE)
