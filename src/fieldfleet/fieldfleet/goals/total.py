"""The integral of the quantity over the area: block kriging."""

import math

import numpy as np

from fieldfleet.arrays import Z95, Array
from fieldfleet.estimators import Belief
from fieldfleet.goals.base import Answer, Goal, thinned
from fieldfleet.gp.model import MAX_LOG_STD


class TotalGoal(Goal):
    """The answer is the total, such as a lake's volume. The doubt is its interval's half-width, as a share of it."""

    planner = None
    sweep = 4.0

    def answer(self, belief: Belief, xy: Array) -> Answer:
        total = self.area.size * float(np.mean(expected(belief, xy)))
        reach = Z95 * self.area.size * std_of_mean(belief, xy)
        return Answer(total, max(total - reach, 0.0) if belief.model.is_log else total - reach, total + reach)

    def doubt(self, belief: Belief, xy: Array) -> float:
        answer = self.answer(belief, xy)
        return (answer.high - answer.value) / abs(answer.value) if answer.value else math.inf

    def error(self, belief: Belief, xy: Array, truth: Array) -> float:
        return abs(float(np.mean(expected(belief, xy)) / truth.mean()) - 1) if truth.mean() else math.nan

    def describe(self, unit: str) -> tuple[str, str]:
        return "the total", "m³" if unit == "m" else f"{unit} m²".strip()


def expected(belief: Belief, xy: Array) -> Array:
    """The field's mean. Under a logarithm the map is its median, which is less."""
    if not belief.model.is_log:
        return belief.mean(xy)
    mean, std = belief.latent.predict(xy)
    return np.exp(mean + np.minimum(std, MAX_LOG_STD) ** 2 / 2)


def std_of_mean(belief: Belief, xy: Array) -> float:
    """Of the field's average over these points. Their errors are correlated, so it takes the whole covariance."""
    few = thinned(xy)
    covariance = belief.latent.covariance(few)
    if belief.model.is_log:
        level = expected(belief, few)
        covariance = np.outer(level, level) * np.expm1(np.minimum(covariance, MAX_LOG_STD**2))
    return math.sqrt(max(covariance.mean(), 0))
