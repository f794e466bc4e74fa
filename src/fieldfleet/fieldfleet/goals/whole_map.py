"""The whole map, with no place mattering more than another."""

import math

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.estimators import Belief
from fieldfleet.goals.base import Answer, Goal


class MapGoal(Goal):
    """The answer and the doubt are both the map's claimed RMSE."""

    planner = None

    def answer(self, belief: Belief, xy: Array) -> Answer:
        return Answer(self.doubt(belief, xy))

    def doubt(self, belief: Belief, xy: Array) -> float:
        return math.sqrt(np.mean(belief.variance(xy)))

    def error(self, belief: Belief, xy: Array, truth: Array) -> float:
        return math.sqrt(np.mean((belief.mean(xy) - truth) ** 2))

    def describe(self, unit: str) -> tuple[str, str]:
        return "the claimed RMSE", unit
