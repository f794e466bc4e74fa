"""What the readings say of the diffusivity and the field.

The first field is a Gaussian process of unknown length scale. The likelihood is worked out on the ladder's rungs near
its peak, and is splined between them, because the posterior is soon narrower than one step.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from fieldfleet.arrays import Array
from fieldfleet.estimators import linalg
from fieldfleet.estimators.base import Z95, Estimate
from fieldfleet.estimators.diffusion.ladder import RUNGS, Ladder, decay
from fieldfleet.estimators.diffusion.modes import Modes

LENGTHS = 3.0 * 1.45 ** np.arange(5)  # the priors' length scales, over that of the finest mode
MEAN_SPREAD = 3  # a learnt mean's prior, in the field's standard deviations, about the lowest reading
NO_WEIGHT = 1e-10  # of the first mode's variance
FIRST_STRIDE = 8  # rungs
NEGLIGIBLE = 10.0  # in log likelihood
GENTLE = 6.0  # likewise
POINTS_PER_RUNG = 200
QUANTILES = (np.arange(7) + 0.5) / 7  # of the diffusivity, which stand for it in the map
MIN_DOUBT = 0.002  # of the diffusivity: about what the modes and the spline may be out by
UNRESOLVED_DOUBT = 0.015  # likewise, if the field has finer detail than the modes; set on a sharp square
RIVAL_RUNGS = 4  # a factor of two
CLEARLY_WORSE = 16.0  # in chi-squared


class _Solution(NamedTuple):
    """Of one rung, under one prior."""

    root: Array  # of the condensed readings' covariance
    surprise: Array  # those readings, whitened

    @property
    def misfit(self) -> float:
        return float(self.surprise @ self.surprise)

    @property
    def log_volume(self) -> float:
        return float(np.log(self.root.diagonal()).sum())


class _Rung:
    def __init__(self, rows: Array, priors: Array, level: float) -> None:
        """`level` is the prior's mean, less the one that the values were summed from."""
        self._features = rows[:, :-1]
        self._values = rows[:, -1] - level * rows[:, -2]
        self.solutions = [self.solve(prior) for prior in priors]

    def __len__(self) -> int:
        return len(self._values)

    def solve(self, prior: Array) -> _Solution:
        counts = prior > NO_WEIGHT * prior[0]
        scaled = self._features[:, counts]
        scaled *= np.sqrt(prior[counts])
        covariance = np.eye(len(scaled), order="F")
        if len(scaled):
            linalg.add_square(covariance, 1.0, scaled)
        root = linalg.cholesky(covariance.T)
        return _Solution(root, linalg.solve_lower(root, self._values))

    def gain(self, which: int, prior: Array) -> Array:
        """Its transpose takes the surprise to the weights, and its square is what the readings explain of them."""
        return linalg.solve_lower(self.solutions[which].root, self._features * prior, overwrite=True)


class Weights(NamedTuple):
    """The modes' weights at one time, then the mean's. Their covariance is diag(prior) - gain'gain + spread'spread."""

    mean: Array
    prior: Array
    gain: Array
    spread: Array  # from the doubt in the diffusivity


class Posterior:
    def __init__(self, ladder: Ladder, modes: Modes, std: float, learns_mean: bool) -> None:
        self._ladder = ladder
        self._rates = np.append(modes.rates, 0.0)
        self._count = max(ladder.count, 1)
        std = max(std, (ladder.highest - ladder.lowest) / 2)
        self._level = ladder.lowest - (ladder.level or 0.0) if learns_mean and ladder.count else 0.0
        lengths = LENGTHS[:, None] / math.sqrt(modes.rates[-1])
        spectra = 2 * np.pi * lengths**2 * decay(modes.rates * lengths**2 / 2)
        self._priors = std**2 * np.column_stack([spectra, np.full(len(spectra), learns_mean * MEAN_SPREAD**2)])
        self._solved: dict[int, _Rung] = {}
        self._latest: tuple[float, Weights] | None = None

        self._window = self._likely_rungs()
        self._steps = np.log(ladder.diffusivities[self._window])
        self._logs = np.linspace(self._steps[0], self._steps[-1], POINTS_PER_RUNG * len(self._window))
        tables = np.array([self._table(rung) for rung in self._window])
        misfit, log_volume = np.moveaxis(CubicSpline(self._steps, tables)(self._logs), -1, 0)
        scores = self._score(misfit, log_volume)
        least_misfit = float(misfit.flat[np.argmax(scores)])
        self.excess_variance = max(least_misfit / self._count, 1.0)
        """How many times more the readings scatter than their stated noise."""
        # Any excess may be the model's own error, which neighbouring readings share, so it does not average away.
        unexplained = max(least_misfit - self._count - 2 * math.sqrt(2 * self._count), 0.0)
        patches = max(*(len(self._rung(rung)) for rung in self._window), 1)
        density = np.exp((scores - scores.max()) * min(self.excess_variance / (1 + unexplained / patches), 1.0))
        self._cumulative = cumulative_trapezoid(density.sum(axis=1), initial=0)
        likeliest = self._logs[np.argmax(density.sum(axis=1))]
        ends = np.log(ladder.diffusivities[[1, -2]])
        self.is_off_ladder = not ends[0] < likeliest < ends[1]
        self._length = int(np.argmax(density.sum(axis=0)))
        self._best = self._window[np.argmin(np.abs(self._steps - self._quantiles(0.5)))]

    @property
    def diffusivity(self) -> Estimate:
        low, middle, high = self._quantiles(np.array([0.025, 0.5, 0.975])).tolist()
        doubt = UNRESOLVED_DOUBT if self._length == 0 else MIN_DOUBT
        below, above = (math.hypot(gap, Z95 * doubt) for gap in (middle - low, high - middle))
        value = math.exp(middle)
        return Estimate(value, value * (below + above) / 2 / Z95, value * math.exp(-below), value * math.exp(above))

    @cached_property
    def is_identified(self) -> bool:
        """Whether half or twice the diffusivity fits clearly worse, even if the first field may have any scale.

        The likelihood alone cannot tell. Under a parked cross it is sharp, but the prior made it so.
        """
        free = self._priors.max(axis=0)
        rivals = {self._best + step for step in (-RIVAL_RUNGS, RIVAL_RUNGS)} & set(range(RUNGS))
        own, *others = (self._rung(rung).solve(free).misfit for rung in (self._best, *rivals))
        return min(others) - own > CLEARLY_WORSE * self.excess_variance

    def weights(self, time: float) -> Weights:
        if self._latest is None or self._latest[0] != time:
            self._latest = time, self._weights(time)
        return self._latest[1]

    def _weights(self, time: float) -> Weights:
        ages = max(time - self._ladder.origin, 0.0) * self._rates
        on_rungs = self._first_weights * decay(np.outer(np.exp(self._steps), ages))
        samples = self._interpolation @ on_rungs
        mean = samples.mean(axis=0)
        kept = decay(self._ladder.diffusivities[self._best] * ages)
        prior = self._priors[self._length]
        scale = math.sqrt(self.excess_variance)
        spread = (samples - mean) / math.sqrt(len(samples) - 1)
        mean[-1] += self._level + (self._ladder.level or 0.0)
        return Weights(mean, prior * (scale * kept) ** 2, self._best_gain * (scale * kept), spread)

    @cached_property
    def _best_gain(self) -> Array:
        return self._rung(self._best).gain(self._length, self._priors[self._length])

    @cached_property
    def _first_weights(self) -> Array:
        prior = self._priors[self._length]
        rungs = map(self._rung, self._window)
        return np.array([rung.solutions[self._length].surprise @ rung.gain(self._length, prior) for rung in rungs])

    @cached_property
    def _interpolation(self) -> Array:
        return CubicSpline(self._steps, np.eye(len(self._steps)))(self._quantiles(QUANTILES))

    def _quantiles(self, shares: Array | float) -> Array:
        return np.asarray(np.interp(shares * self._cumulative[-1], self._cumulative, self._logs))

    def _likely_rungs(self) -> list[int]:
        """Found the same way from any order of readings, and never from the last answer, so that robots agree."""

        def score(rung: int) -> float:
            return np.logaddexp.reduce(self._score(*self._table(rung).T)) if 0 <= rung < RUNGS else -math.inf

        best = RUNGS // 2
        stride = FIRST_STRIDE
        while (better := max((best, best - stride, best + stride), key=score)) != best:
            best = better
        while stride := stride // 2:
            best = max((best, best - stride, best + stride), key=score)
            # A broad peak needs no finer rungs.
            if min(score(best - stride), score(best + stride)) > score(best) - GENTLE:
                break
        floor = score(best) - NEGLIGIBLE
        low = best
        high = best
        stride = max(stride, 1)
        while score(low - stride) > floor:
            low -= stride
        while score(high + stride) > floor:
            high += stride
        rungs = np.arange(min(low, best - stride) - stride, max(high, best + stride) + stride + 1, stride)
        return np.unique(np.clip(rungs, 0, RUNGS - 1)).tolist()

    def _score(self, misfit: Array, log_volume: Array) -> Array:
        """The log likelihood, with all variances raised as far as the readings call for."""
        excess = np.maximum(misfit / self._count, 1.0)
        return -log_volume - (misfit / excess + self._count * np.log(excess)) / 2

    def _table(self, rung: int) -> Array:
        return np.array([(solution.misfit, solution.log_volume) for solution in self._rung(rung).solutions])

    def _rung(self, rung: int) -> _Rung:
        if rung not in self._solved:
            self._solved[rung] = _Rung(self._ladder.condensed(rung), self._priors, self._level)
        return self._solved[rung]
