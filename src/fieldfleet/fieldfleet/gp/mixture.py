"""The posterior when several models remain plausible: Bayesian model averaging."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.gp.covariance import Nugget
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import Observations, Points
from fieldfleet.gp.posterior import Posterior


@dataclass(frozen=True)
class Component:
    """One model of a mixture. Its weights and inflation are not compared, as they need no new engine."""

    model: Model
    spacing: float  # between nodes, in metres
    weight: float = field(default=1.0, compare=False)
    variance_weight: float = field(default=1.0, compare=False)
    inflation: float = field(default=1.0, compare=False)  # of its standard deviations


class Mixture:
    """mean = sum(w_k m_k), and covariance = sum(v_k C_k + w_k (m_k - mean) (m_k - mean)'), in the models' unit."""

    def __init__(self, components: Sequence[Component], posteriors: Sequence[Posterior]) -> None:
        self.posteriors = posteriors
        self._weights = np.array([component.weight for component in components])
        self._variance_weights = np.array([it.variance_weight * it.inflation**2 for it in components])
        # What looks like a probe's drift may as well be fine detail of the field, so the bars allow for it.
        self._detail = Nugget(sum(it.variance_weight * it.model.drift.std**2 for it in components))

    def add(self, transformed: Observations) -> None:
        for posterior in self.posteriors:
            posterior.add(posterior.model.for_engine(transformed))

    def predict(self, points: Points) -> tuple[Array, Array]:
        means, stds = np.swapaxes(self._each(lambda posterior: posterior.predict(points)), 0, 1)
        mean = self._weights @ means
        return mean, np.sqrt(
            self._variance_weights @ stds**2 + self._weights @ (means - mean) ** 2 + self._detail.variance
        )

    def mean(self, points: Points) -> Array:
        return self._weights @ self._each(lambda posterior: posterior.mean(points))

    def covariance(self, a: Points, b: Points) -> Array:
        result = np.tensordot(self._variance_weights, self._each(lambda posterior: posterior.covariance(a, b)), 1)
        if self._detail.variance:
            result += self._detail(a, b)
        if len(self.posteriors) > 1:
            left = self._departures(a)
            result += self._weights * left.T @ (left if b is a else self._departures(b))
        return result

    def _departures(self, points: Points) -> Array:
        means = self._each(lambda posterior: posterior.mean(points))
        return means - self._weights @ means

    def _each(self, ask: Callable[[Posterior], object]) -> Array:
        return np.array([ask(posterior) for posterior in self.posteriors])
