"""What the readings say of the diffusivity and the field.

The first field is a Gaussian process of unknown length scale. The likelihood is worked out at the bank's candidates
near its peak, and is splined between them, because the posterior is soon narrower than one step.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from fieldfleet.arrays import Z95, Array
from fieldfleet.estimators.diffusion.bank import CANDIDATES, NormalEquationBank, decay
from fieldfleet.estimators.diffusion.modes import Eigenmodes
from fieldfleet.gp import linalg
from fieldfleet.gp.estimate import Estimate

LENGTHS = 3.0 * 1.45 ** np.arange(5)  # the priors' length scales, over that of the finest mode
MEAN_PRIOR_STD = 3  # a learnt mean's prior, in the field's standard deviations, about the lowest reading
NO_WEIGHT = 1e-10  # of the first mode's variance
FIRST_STRIDE = 8  # candidates
NEGLIGIBLE = 10.0  # in log likelihood
GENTLE = 6.0  # likewise
POINTS_PER_CANDIDATE = 200
QUANTILES = (np.arange(7) + 0.5) / 7  # of the diffusivity, which stand for it in the map
MIN_RELATIVE_STD = 0.002  # of the diffusivity: about what the modes and the spline may be out by
UNRESOLVED_RELATIVE_STD = 0.015  # likewise, for detail finer than the modes; tuned on a sharp square
RIVAL_STEPS = 4  # a factor of two
CLEARLY_WORSE = 16.0  # in chi-squared


class _Solution(NamedTuple):
    """Of one candidate diffusivity, under one prior."""

    root: Array  # of the condensed readings' covariance
    whitened: Array  # those readings, whitened

    @property
    def chi_square(self) -> float:
        return float(self.whitened @ self.whitened)

    @property
    def half_log_det(self) -> float:
        return float(np.log(self.root.diagonal()).sum())


class _Candidate:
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
        """G = root^-1 F diag(prior). The weights' mean is G' whitened, and G'G is what the readings explain of them."""
        return linalg.solve_lower(self.solutions[which].root, self._features * prior, overwrite=True)


class ModeWeights(NamedTuple):
    """The modes' weights at one time, then the mean's. Their covariance is diag(prior) - gain'gain + spread'spread."""

    mean: Array
    prior: Array
    gain: Array
    spread: Array  # from the diffusivity's uncertainty


class DiffusivityPosterior:
    """The joint posterior of the diffusivity and the first field's length scale l, by marginal likelihood.

    With [F, y] a candidate's square root, y ~ N(0, C), where C = I + F diag(prior) F' and chi_square = y' C^-1 y.
    A mode's prior variance is the squared-exponential spectrum, std² 2 pi l² exp(-lambda l² / 2).
    """

    def __init__(self, bank: NormalEquationBank, modes: Eigenmodes, std: float, learns_mean: bool) -> None:
        self._bank = bank
        self._rates = np.append(modes.rates, 0.0)
        self._count = max(bank.count, 1)
        std = max(std, (bank.highest - bank.lowest) / 2)
        self._level = bank.lowest - (bank.level or 0.0) if learns_mean and bank.count else 0.0
        lengths = LENGTHS[:, None] / math.sqrt(modes.rates[-1])
        spectra = 2 * np.pi * lengths**2 * decay(modes.rates * lengths**2 / 2)
        self._priors = std**2 * np.column_stack([spectra, np.full(len(spectra), learns_mean * MEAN_PRIOR_STD**2)])
        self._solved: dict[int, _Candidate] = {}
        self._latest: tuple[float, ModeWeights] | None = None

        self._window = self._likely_candidates()
        self._log_grid = np.log(bank.diffusivities[self._window])
        self._log_fine = np.linspace(self._log_grid[0], self._log_grid[-1], POINTS_PER_CANDIDATE * len(self._window))
        tables = np.array([self._table(index) for index in self._window])
        chi_square, half_log_det = np.moveaxis(CubicSpline(self._log_grid, tables)(self._log_fine), -1, 0)
        scores = self._log_likelihood(chi_square, half_log_det)
        best_chi_square = float(chi_square.flat[np.argmax(scores)])
        self.excess_variance = max(best_chi_square / self._count, 1.0)
        """How many times more the readings scatter than their stated noise."""
        # Any excess may be the model's own error, which neighbouring readings share, so it does not average away.
        unexplained = max(best_chi_square - self._count - 2 * math.sqrt(2 * self._count), 0.0)
        patches = max(*(len(self._candidate(index)) for index in self._window), 1)
        density = np.exp((scores - scores.max()) * min(self.excess_variance / (1 + unexplained / patches), 1.0))
        self._cumulative = cumulative_trapezoid(density.sum(axis=1), initial=0)
        likeliest = self._log_fine[np.argmax(density.sum(axis=1))]
        ends = np.log(bank.diffusivities[[1, -2]])
        self.is_out_of_range = not ends[0] < likeliest < ends[1]
        self._length = int(np.argmax(density.sum(axis=0)))
        self._best = self._window[np.argmin(np.abs(self._log_grid - self._quantiles(0.5)))]

    @property
    def diffusivity(self) -> Estimate:
        low, middle, high = self._quantiles(np.array([0.025, 0.5, 0.975])).tolist()
        model_std = UNRESOLVED_RELATIVE_STD if self._length == 0 else MIN_RELATIVE_STD
        below, above = (math.hypot(gap, Z95 * model_std) for gap in (middle - low, high - middle))
        value = math.exp(middle)
        return Estimate(value, value * (below + above) / 2 / Z95, value * math.exp(-below), value * math.exp(above))

    @cached_property
    def is_identified(self) -> bool:
        """Whether half or twice the diffusivity fits clearly worse, even if the first field may have any scale.

        The likelihood alone cannot tell. Under a parked cross it is sharp, but the prior made it so.
        """
        free = self._priors.max(axis=0)
        rivals = {self._best + step for step in (-RIVAL_STEPS, RIVAL_STEPS)} & set(range(CANDIDATES))
        own, *others = (self._candidate(index).solve(free).chi_square for index in (self._best, *rivals))
        return min(others) - own > CLEARLY_WORSE * self.excess_variance

    def weights(self, time: float) -> ModeWeights:
        if self._latest is None or self._latest[0] != time:
            self._latest = time, self._weights(time)
        return self._latest[1]

    def _weights(self, time: float) -> ModeWeights:
        ages = max(time - self._bank.origin, 0.0) * self._rates
        on_grid = self._first_weights * decay(np.outer(np.exp(self._log_grid), ages))
        samples = self._interpolation @ on_grid
        mean = samples.mean(axis=0)
        kept = decay(self._bank.diffusivities[self._best] * ages)
        prior = self._priors[self._length]
        scale = math.sqrt(self.excess_variance)
        spread = (samples - mean) / math.sqrt(len(samples) - 1)
        mean[-1] += self._level + (self._bank.level or 0.0)
        return ModeWeights(mean, prior * (scale * kept) ** 2, self._best_gain * (scale * kept), spread)

    @cached_property
    def _best_gain(self) -> Array:
        return self._candidate(self._best).gain(self._length, self._priors[self._length])

    @cached_property
    def _first_weights(self) -> Array:
        prior = self._priors[self._length]
        solved = map(self._candidate, self._window)
        return np.array([each.solutions[self._length].whitened @ each.gain(self._length, prior) for each in solved])

    @cached_property
    def _interpolation(self) -> Array:
        return CubicSpline(self._log_grid, np.eye(len(self._log_grid)))(self._quantiles(QUANTILES))

    def _quantiles(self, shares: Array | float) -> Array:
        return np.asarray(np.interp(shares * self._cumulative[-1], self._cumulative, self._log_fine))

    def _likely_candidates(self) -> list[int]:
        """Found the same way from any order of readings, and never from the last answer, so that robots agree."""

        def score(index: int) -> float:
            is_on_grid = 0 <= index < CANDIDATES
            return np.logaddexp.reduce(self._log_likelihood(*self._table(index).T)) if is_on_grid else -math.inf

        best = CANDIDATES // 2
        stride = FIRST_STRIDE
        while (better := max((best, best - stride, best + stride), key=score)) != best:
            best = better
        while stride := stride // 2:
            best = max((best, best - stride, best + stride), key=score)
            # A broad peak needs no finer grid.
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
        indices = np.arange(min(low, best - stride) - stride, max(high, best + stride) + stride + 1, stride)
        return np.unique(np.clip(indices, 0, CANDIDATES - 1)).tolist()

    def _log_likelihood(self, chi_square: Array, half_log_det: Array) -> Array:
        """-(log det C + chi_square / s + n log s) / 2, where s = max(chi_square / n, 1) inflates all variances."""
        excess = np.maximum(chi_square / self._count, 1.0)
        return -half_log_det - (chi_square / excess + self._count * np.log(excess)) / 2

    def _table(self, index: int) -> Array:
        return np.array([(solution.chi_square, solution.half_log_det) for solution in self._candidate(index).solutions])

    def _candidate(self, index: int) -> _Candidate:
        if index not in self._solved:
            self._solved[index] = _Candidate(self._bank.square_root(index), self._priors, self._level)
        return self._solved[index]
