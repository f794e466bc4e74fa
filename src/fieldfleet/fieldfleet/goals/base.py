"""What every goal is told, and what it answers."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fieldfleet.arrays import Array, Point, irregular
from fieldfleet.estimators import Belief
from fieldfleet.geo import Area
from fieldfleet.settings import setting

JOINT_CELLS = 900  # whose whole covariance is worked out
DRAWS = 1000


class Answer(NamedTuple):
    """A number with its 95% interval, and its place if it has one."""

    value: float
    low: float = math.nan
    high: float = math.nan
    place: Point | None = None


class Goal(ABC):
    """A question about one quantity. It is named in a mission by `goal: {type: ...}`.

    `xy` are points spread evenly over the area, so each stands for an equal share of it.
    """

    @dataclass(frozen=True)
    class Settings:
        quantity: str | None = setting(None, "The quantity that the goal is about. Default: the first.")
        stop_within: float | None = setting(
            None, "The team goes home once the answer's uncertainty is no more than this.", above=0
        )

    planner: ClassVar[str | None] = "greedy"
    """The default planner. None leaves the usual one."""

    sweep: ClassVar[float] = 2.8
    """The new ground to cover before it may stop, in square roots of the area. Sooner, maps are sure and wrong."""

    def __init__(self, settings: Any, area: Area) -> None:
        """Raises `InputError` if the settings cannot work."""
        self.settings = settings
        self.area = area

    @abstractmethod
    def answer(self, belief: Belief, xy: Array) -> Answer: ...

    def weights(self, belief: Belief, xy: Array) -> Array:
        """How much the variance at each point matters. Only their ratios count."""
        return np.ones(len(xy))

    def doubt(self, belief: Belief, xy: Array) -> float:
        """What `stop_within` is held against. By default, half the width of the answer's interval."""
        answer = self.answer(belief, xy)
        return (answer.high - answer.low) / 2

    def error(self, belief: Belief, xy: Array, truth: Array) -> float:
        """How wrong the answer is, in the unit of `doubt`. It is for scoring: no robot calls it."""
        return math.nan

    def probability(self, belief: Belief, xy: Array) -> Array | None:
        """For a goal that seeks a region: that each point lies in it."""
        return None

    def describe(self, unit: str) -> tuple[str, str]:
        """What the answer is, and its unit, given the quantity's."""
        return "the answer", ""


def thinned(xy: Array) -> Array:
    """At most `JOINT_CELLS` of them, still evenly spread."""
    return xy if len(xy) <= JOINT_CELLS else xy[np.unique((len(xy) * irregular(JOINT_CELLS)).astype(int))]


def draws(belief: Belief, xy: Array) -> Array:
    """Conditional simulation: a row for each possible field. The same belief always gives the same rows."""
    covariance = belief.covariance(xy)
    jitter = 1e-6 * covariance.diagonal().max() + 1e-300
    try:
        root = np.linalg.cholesky(covariance + jitter * np.eye(len(xy)))
    except np.linalg.LinAlgError:  # far below its prior, a covariance is mostly rounding error, and may be indefinite
        values, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T  # the symmetric root, whatever the vectors' signs
    return belief.mean(xy) + np.random.default_rng(0).standard_normal((DRAWS, len(xy))) @ root.T
