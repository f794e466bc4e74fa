"""Where a leak is, and how much it emits: source term estimation."""

import math
from dataclasses import dataclass

from scipy.interpolate import RegularGridInterpolator

from fieldfleet.arrays import Array
from fieldfleet.estimators import Belief
from fieldfleet.goals.base import Answer, Goal
from fieldfleet.plume.gas import LeakSettings


class SourceGoal(Goal):
    """The answer is the emission rate and the source's place. The doubt is the radius of that place's 95% region."""

    @dataclass(frozen=True)
    class Settings(LeakSettings, Goal.Settings):
        pass

    planner = "infotaxis"
    sweep = 0.0  # clean air elsewhere says little of a source that has been found

    def answer(self, belief: Belief, xy: Array) -> Answer:
        posterior = belief.source.posterior
        return Answer(*posterior.rate, posterior.place) if posterior.is_detected else Answer(math.nan)

    def doubt(self, belief: Belief, xy: Array) -> float:
        """Infinite until one source is found. Two that fit better matter only once it would otherwise stop."""
        posterior = belief.source.posterior
        if not posterior.is_detected:
            return math.inf
        is_enough = posterior.radius <= (self.settings.stop_within or 0.0)
        return math.inf if is_enough and not posterior.is_single else posterior.radius

    def probability(self, belief: Belief, xy: Array) -> Array:
        """The posterior density of the source's place, over its greatest."""
        x, y, values, _ = belief.source.posterior.density
        return RegularGridInterpolator((x, y), values.T / values.max(), bounds_error=False, fill_value=0.0)(xy)

    def describe(self, unit: str) -> tuple[str, str]:
        return "the emission rate", "g/s"
