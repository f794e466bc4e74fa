"""How a model's state moves on in time.

States are scaled so that their prior is standard normal at every moment. That fixes the process noise, and leaves only
the transition A(dt) to give. Vectors are columns, and `dt` is one number or one for each column.
"""

import math
from typing import Protocol

import numpy as np

from fieldfleet.arrays import Array


class Dynamics(Protocol):
    order: int  # states for each basis function; the first is its weight

    def forward(self, vectors: Array, dt: Array | float) -> Array:
        """A(dt) times each column."""

    def backward(self, vectors: Array, dt: Array | float) -> Array:
        """The transpose of A(dt) times each column."""

    def prior_covariance(self, features: Array, times: Array) -> Array:
        """Between the readings that have these features, at these times."""


class Exponential:
    """Every weight decays alike. An infinite time scale gives a static field."""

    order = 1

    def __init__(self, time_scale: float) -> None:
        self._rate = 1 / time_scale

    def decay(self, dt: Array | float) -> Array:
        return np.exp(-self._rate * np.asarray(dt))

    def forward(self, vectors: Array, dt: Array | float) -> Array:
        return vectors * self.decay(dt) if self._rate and np.any(dt) else vectors

    backward = forward

    def prior_covariance(self, features: Array, times: Array) -> Array:
        return features.T @ features * self.decay(np.abs(times[:, None] - times))


class Matern32:
    """Each weight has a rate of change too. The weights fill the upper half of the state, the rates the lower."""

    order = 2

    def __init__(self, time_scale: float) -> None:
        self._rate = math.sqrt(3) / time_scale

    def forward(self, vectors: Array, dt: Array | float) -> Array:
        return self._apply(vectors, dt, 1)

    def backward(self, vectors: Array, dt: Array | float) -> Array:
        return self._apply(vectors, dt, -1)

    def prior_covariance(self, features: Array, times: Array) -> Array:
        z = self._rate * np.abs(times[:, None] - times)
        return features.T @ features * ((1 + z) * np.exp(-z))

    def _apply(self, vectors: Array, dt: Array | float, sign: int) -> Array:
        z = self._rate * np.asarray(dt)
        decay = np.exp(-z)
        weights, rates = np.split(vectors, 2)
        coupling = sign * z * decay
        return np.vstack([(1 + z) * decay * weights + coupling * rates, (1 - z) * decay * rates - coupling * weights])
