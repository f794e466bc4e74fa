"""Where the quantity is past a limit: level-set estimation."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.estimators import Belief
from fieldfleet.geo import Area
from fieldfleet.goals.base import Answer, Goal, draws, thinned
from fieldfleet.settings import setting

CAUTION = 1.5  # on the standard deviation; from a prototype on the pond, the terrain and the sea


class ThresholdGoal(Goal):
    """The answer is the area past the limit. The doubt is the share of the area expected to be on the wrong side."""

    @dataclass(frozen=True)
    class Settings(Goal.Settings):
        below: float | None = setting(None, "Find where the quantity is under this.")
        above: float | None = setting(None, "Find where the quantity is over this.")

    def __init__(self, settings: Settings, area: Area) -> None:
        super().__init__(settings, area)
        if (settings.below is None) == (settings.above is None):
            raise InputError("a threshold needs one limit. Give below or above.")
        if (settings.stop_within or 0) >= 0.5:
            raise InputError("stop_within is a share of the area, such as 0.02, and must be under 0.5.")
        self._sign = 1 if settings.below is None else -1
        self._limit = float(settings.above if settings.below is None else settings.below)  # type: ignore[arg-type]

    def answer(self, belief: Belief, xy: Array) -> Answer:
        share = float(np.mean(self._excess(belief, belief.latent.mean(xy)) > 0))
        few = thinned(xy)
        drawn = np.mean(self._excess(belief, draws(belief.latent, few)) > 0, axis=1)
        # The fewer cells give only how far the truth may lie from the map's own area.
        apart = drawn - np.mean(self._excess(belief, belief.latent.mean(few)) > 0)
        low, high = np.clip(share + np.quantile(apart, [0.025, 0.975]), [0, share], [share, 1]).tolist()
        return Answer(share * self.area.size, low * self.area.size, high * self.area.size)

    def weights(self, belief: Belief, xy: Array) -> Array:
        """phi(z) / s, the density of the field's value at the limit."""
        excess, std = self._moments(belief, xy)
        logs = -((excess / (CAUTION * std)) ** 2) / 2 - np.log(std)
        return np.exp(logs - logs.max()) * belief.latent_share(xy)

    def doubt(self, belief: Belief, xy: Array) -> float:
        excess, std = self._moments(belief, xy)
        return float(np.mean(ndtr(-np.abs(excess) / (CAUTION * std))))

    def error(self, belief: Belief, xy: Array, truth: Array) -> float:
        return float(
            np.mean((self._sign * (belief.mean(xy) - self._limit) > 0) != (self._sign * (truth - self._limit) > 0))
        )

    def probability(self, belief: Belief, xy: Array) -> Array:
        return ndtr(np.divide(*self._moments(belief, xy)))

    def describe(self, unit: str) -> tuple[str, str]:
        return f"the area {'above' if self._sign > 0 else 'below'} {self._limit:g} {unit}".rstrip(), "m²"

    def _excess(self, belief: Belief, latent: Array) -> Array:
        limit = math.log(max(self._limit, 1e-300)) if belief.model.is_log else self._limit
        return self._sign * (latent - limit)

    def _moments(self, belief: Belief, xy: Array) -> tuple[Array, Array]:
        mean, std = belief.latent.predict(xy)
        return self._excess(belief, mean), np.maximum(std, 1e-100)
