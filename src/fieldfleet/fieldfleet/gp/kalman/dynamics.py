"""How a model's state moves on in time.

A state's prior covariance P0 is the same at every moment. That fixes the process noise at Q = P0 - A P0 A', and leaves
only the transition A(dt) to give. Vectors are columns, and `dt` is one number or one for each column.
"""

import math
from typing import Protocol

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from fieldfleet.arrays import Array
from fieldfleet.gp.kalman.linear import LinearModel
from fieldfleet.gp.kernels import Matern32, TimeKernel

MIN_DECAY = 1e-5  # of a mode, in one step of its model
MAX_DECAY = 3.0


class Dynamics(Protocol):
    """A stationary linear stochastic differential equation."""

    order: int  # states for each basis function; the first is its weight

    def forward(self, vectors: Array, dt: Array | float) -> Array:
        """A(dt) times each column."""

    def backward(self, vectors: Array, dt: Array | float) -> Array:
        """The transpose of A(dt) times each column."""

    def prior_covariance(self, weights: Array, prior_cross: Array, times: Array) -> Array:
        """H A(t_i - t_j) P0 H' between readings at these times, which are in order, given H' and P0 H'."""


class Exponential:
    """The Ornstein-Uhlenbeck process, A(dt) = exp(-dt / time_scale) I. An infinite time scale gives a static field."""

    order = 1

    def __init__(self, time_scale: float) -> None:
        self._rate = 1 / time_scale

    def decay(self, dt: Array | float) -> Array:
        return np.exp(-self._rate * np.asarray(dt))

    def forward(self, vectors: Array, dt: Array | float) -> Array:
        return vectors * self.decay(dt) if self._rate and np.any(dt) else vectors

    backward = forward

    def prior_covariance(self, weights: Array, prior_cross: Array, times: Array) -> Array:
        return weights.T @ prior_cross * self.decay(np.abs(times[:, None] - times))


class CriticallyDamped:
    """The Matern-3/2 process in time: A(dt) = exp(-z) [[1 + z, z], [-z, 1 - z]], with z = sqrt(3) dt / time_scale.

    The weights fill the upper half of the state, and their rates of change the lower.
    """

    order = 2

    def __init__(self, time_scale: float) -> None:
        self._rate = math.sqrt(3) / time_scale

    def forward(self, vectors: Array, dt: Array | float) -> Array:
        return self._apply(vectors, dt, 1)

    def backward(self, vectors: Array, dt: Array | float) -> Array:
        return self._apply(vectors, dt, -1)

    def prior_covariance(self, weights: Array, prior_cross: Array, times: Array) -> Array:
        z = self._rate * np.abs(times[:, None] - times)
        return weights.T @ prior_cross * ((1 + z) * np.exp(-z))

    def _apply(self, vectors: Array, dt: Array | float, sign: int) -> Array:
        z = self._rate * np.asarray(dt)
        decay = np.exp(-z)
        weights, rates = np.split(vectors, 2)
        coupling = sign * z * decay
        return np.vstack([(1 + z) * decay * weights + coupling * rates, (1 - z) * decay * rates - coupling * weights])


def state_space_form(time_kernel: TimeKernel) -> Dynamics:
    is_smooth = time_kernel.family is Matern32 and math.isfinite(time_kernel.time_scale)
    return (CriticallyDamped if is_smooth else Exponential)(time_kernel.time_scale)


class Modal:
    """Modes that each turn and decay at their own complex rate: A(dt) is the exponential of `generator` times dt."""

    order = 1

    def __init__(self, generator: Array) -> None:
        self.rates, self._modes = np.linalg.eig(generator)
        self._inverse = np.linalg.inv(self._modes)

    @classmethod
    def through(cls, model: LinearModel, step: float) -> tuple["Modal", Array]:
        """Dynamics that agree with a model at whole steps, and the matrix that takes their state to the model's.

        A mode that grows is made to last instead, and one that flips its sign at each step only decays.
        """
        root = np.linalg.cholesky(model.transition @ model.prior @ model.transition.T + model.process_noise)
        values, modes = np.linalg.eig(np.linalg.solve(root, model.transition @ root))
        decay = np.log(np.clip(np.abs(values), math.exp(-MAX_DECAY), math.exp(-MIN_DECAY)))
        turn = np.where(values.imag == 0, 0, np.angle(values))
        generator = (modes * (decay + 1j * turn) @ np.linalg.inv(modes)).real
        # Between steps, the noise that would hold the prior steady may be negative. Without that part, it is wider.
        noise, axes = np.linalg.eigh(-generator - generator.T)
        wider = np.linalg.cholesky(solve_continuous_lyapunov(generator, -(axes * np.maximum(noise, 0)) @ axes.T))
        return cls(np.linalg.solve(wider, generator @ wider) / step), root @ wider

    @property
    def fastest_rate(self) -> float:
        return float(np.abs(self.rates).max())

    def forward(self, vectors: Array, dt: Array | float) -> Array:
        return (self._modes @ (self._growth(dt) * (self._inverse @ vectors))).real if np.any(dt) else vectors

    def backward(self, vectors: Array, dt: Array | float) -> Array:
        return (self._inverse.T @ (self._growth(dt) * (self._modes.T @ vectors))).real if np.any(dt) else vectors

    def prior_covariance(self, weights: Array, prior_cross: Array, times: Array) -> Array:
        # Earlier readings are carried on from one moment to the next, which spares an exponential for each pair.
        seen = weights.T @ self._modes
        carried = self._inverse @ prior_cross
        moments, starts = np.unique(times, return_index=True)
        growth = self._growth(np.diff(moments, prepend=moments[0]))
        lower = np.zeros((len(times), len(times)))
        for moment, (start, stop) in enumerate(zip(starts, [*starts[1:], len(times)], strict=True)):
            carried[:, :start] *= growth[:, moment, None]
            lower[start:stop, :stop] = (seen[start:stop] @ carried[:, :stop]).real
        return np.tril(lower) + np.tril(lower, -1).T

    def _growth(self, dt: Array | float) -> Array:
        return np.exp(np.outer(self.rates, dt))
