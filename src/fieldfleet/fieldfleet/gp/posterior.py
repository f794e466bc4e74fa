"""What both engines give: a model's posterior, in the model's own (transformed) unit."""

import math
from abc import ABC, abstractmethod

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import Observations, Points
from fieldfleet.gp.trend import GeneralisedLeastSquares

POINTS_AT_ONCE = 1024


class Posterior(ABC):
    """The field given some observations. It depends only on the set of those added, and not on their order.

    An engine conditions a zero-mean process of unit variance on the values and, beside them, on each column of the
    trend's design matrix. Generalised least squares then gives the trend.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._prior_stds = model.trend.prior_stds() / model.std
        self._alternatives = list(model.trend.alternatives())
        self._level: float | None = None if model.trend.has_intercept else 0.0

    @abstractmethod
    def add(self, observations: Observations) -> None:
        """They are transformed already, and their variances are the noise to use."""

    @abstractmethod
    def predict(self, points: Points) -> tuple[Array, Array]:
        """The mean and the standard deviation."""

    @abstractmethod
    def mean(self, points: Points) -> Array: ...

    @abstractmethod
    def covariance(self, a: Points, b: Points) -> Array:
        """Between points of one moment."""

    @abstractmethod
    def forecast(self, observations: Observations, points: Points) -> Array:
        """The standard deviations that these observations alone would leave. Their values do not matter."""

    def unresolved(self, points: Points) -> Array:
        """The variance that stays whatever is measured."""
        return np.zeros(len(points))

    def _columns(self, observations: Observations) -> Array:
        """[y H], with y in standard deviations from the known mean."""
        if self._level is None:  # an intercept absorbs any level; one near the values loses fewest digits
            self._level = float(observations.value[0])
        values = observations.value - self.model.trend.known_mean(observations) - self._level
        return np.column_stack([values / self.model.std, self.model.trend.design(observations)])

    def _with_trend(self, points: Points, kriged: Array, gram: Array) -> tuple[Array, Array]:
        """As `GeneralisedLeastSquares.predict`, averaged over the trend's alternatives, and in the model's unit."""
        trend = self.model.trend
        design = trend.design(points)
        found = []
        for probability, columns in self._alternatives:
            kept = np.append(True, columns)
            solved = GeneralisedLeastSquares(gram[np.ix_(kept, kept)], self._prior_stds[columns])
            found.append((probability, *solved.predict(kriged[:, kept], design[:, columns])))
        mean = np.sum([probability * own for probability, own, _ in found], axis=0)
        spread = [math.sqrt(probability) * np.column_stack([spread, own - mean]) for probability, own, spread in found]
        return trend.known_mean(points) + (self._level or 0.0) + self.model.std * mean, np.hstack(spread)

    def _std(self, variance: Array, spread: Array) -> Array:
        return self.model.std * np.sqrt(np.maximum(variance, 0) + np.sum(spread**2, axis=1))
