"""Where the quantity is highest or lowest: Bayesian optimisation."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr

from fieldfleet.arrays import Array, as_pairs
from fieldfleet.estimators import Belief
from fieldfleet.goals.base import JOINT_CELLS, Answer, Goal, draws
from fieldfleet.settings import setting

# From a prototype on the pond, the terrain and the sea.
CAUTION = 1.5  # on the standard deviation
BOUND = 3.0  # standard deviations
MAX_SCORE = 30.0


class PeakGoal(Goal):
    """The answer is the map's extreme value and its place. The doubt is how much better some place may still be."""

    @dataclass(frozen=True)
    class Settings(Goal.Settings):
        seek: Literal["highest", "lowest"] = setting("highest", "Which extreme to find.")

    @property
    def _sign(self) -> int:
        return 1 if self.settings.seek == "highest" else -1

    def answer(self, belief: Belief, xy: Array) -> Answer:
        mean, std = self._moments(belief, xy)
        rivals = np.sort(np.argsort(-(mean + BOUND * std), kind="stable")[:JOINT_CELLS])
        extremes = (self._sign * draws(belief.latent, xy[rivals])).max(axis=1)
        low, high = np.quantile(extremes, [0.025, 0.975])
        value, *ends = self._in_own_unit(belief, np.array([mean.max(), min(low, mean.max()), max(high, mean.max())]))
        return Answer(value, min(ends), max(ends), as_pairs(xy[[mean.argmax()]])[0])

    def weights(self, belief: Belief, xy: Array) -> Array:
        """(z Phi(z) + phi(z)) / s: the expected improvement, over the variance."""
        mean, std = self._moments(belief, xy)
        z = np.maximum((mean - mean.max()) / (CAUTION * std), -MAX_SCORE)
        improvement = np.maximum(z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi), 0) / std
        return improvement / improvement.max() * belief.latent_share(xy)

    def doubt(self, belief: Belief, xy: Array) -> float:
        mean, std = self._moments(belief, xy)
        best, bound = self._in_own_unit(belief, np.array([mean.max(), (mean + BOUND * std).max()]))
        return abs(bound - best)

    def error(self, belief: Belief, xy: Array, truth: Array) -> float:
        """The regret: how much better the true extreme is than the truth at the map's."""
        return float((self._sign * truth).max() - self._sign * truth[np.argmax(self._sign * belief.mean(xy))])

    def describe(self, unit: str) -> tuple[str, str]:
        return f"the {self.settings.seek} value", unit

    def _moments(self, belief: Belief, xy: Array) -> tuple[Array, Array]:
        mean, std = belief.latent.predict(xy)
        return self._sign * mean, np.maximum(std, 1e-100)

    def _in_own_unit(self, belief: Belief, signed: Array) -> list[float]:
        latent = self._sign * signed
        return list(map(float, np.exp(np.minimum(latent, 300)) if belief.model.is_log else latent))
