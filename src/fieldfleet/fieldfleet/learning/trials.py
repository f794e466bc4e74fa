"""Small missions on held-out frames, by which every setting is chosen and the skill is judged."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.estimators.base import Z95
from fieldfleet.learning.cycle import Cycle
from fieldfleet.learning.pod import Decomposition

READINGS_PER_FRAME = 4
TARGETS_PER_FRAME = 8
FRAMES_PER_TRIAL = 60
TRIALS_PER_FOLD = 3
MIN_NOISE = 1e-6  # of the variance


@dataclass(frozen=True)
class Trial:
    """Values less the mean, in time order. Some are read, and the rest are to be estimated."""

    times: Array
    cells: Indices  # among the fold's
    values: Array
    is_read: Mask


@dataclass(frozen=True)
class Fold:
    """The mean and patterns at some cells, fitted without one block of frames; and trials within that block."""

    patterns: Array
    weights: Array  # of the patterns, in each frame that was fitted
    is_step: Mask
    unseen: Array  # the block, less the mean
    observed: Mask  # within the block
    trials: list[Trial]

    @classmethod
    def without(cls, block: Indices, cycle: Cycle, cells: Indices, rank: int, rng: np.random.Generator) -> "Fold":
        history = cycle.history
        anomalies = history.values[:, cells] - cycle.terms @ cycle.fit(block)[:, cells]
        kept = np.setdiff1d(np.arange(len(anomalies)), block)
        patterns = Decomposition(anomalies[kept]).patterns(rank)
        is_step = history.is_step[kept[:-1]] & (np.diff(kept) == 1)
        unseen = anomalies[block]
        observed = history.observed[np.ix_(block, cells)]
        trials = list(_trials(unseen, observed, history.elapsed[block], rng))
        return cls(patterns, anomalies[kept] @ patterns, is_step, unseen, observed, trials)


def _trials(unseen: Array, observed: Mask, times: Array, rng: np.random.Generator) -> Iterator[Trial]:
    length = min(FRAMES_PER_TRIAL, len(times))
    for start in np.linspace(0, len(times) - length, TRIALS_PER_FOLD).astype(int):
        picks = []
        for frame in range(start, start + length):
            cells = rng.permutation(np.flatnonzero(observed[frame]))[: READINGS_PER_FRAME + TARGETS_PER_FRAME]
            picks += [(frame, cell, i < min(READINGS_PER_FRAME, len(cells) - 1)) for i, cell in enumerate(cells)]
        if any(is_read for _, _, is_read in picks):
            frames, cells, is_read = map(np.array, zip(*picks, strict=True))
            yield Trial(times[frames] - times[start], cells, unseen[frames, cells], is_read)


class Skill(NamedTuple):
    rmse: float
    forecast: float  # the RMSE before a frame's own readings
    coverage: float
    overconfidence: float  # the mean squared error, in claimed variances


def judge(attempts: Iterable[tuple[Trial, Array]]) -> Skill:
    """Each trial comes with its values' prior covariance. A target is estimated from the readings up to its time."""
    errors, variances, forecast_errors = np.hstack([_attempt(*attempt) for attempt in attempts])
    scores = errors**2 / variances
    rmse, forecast = (math.sqrt(np.nanmean(values**2)) for values in (errors, forecast_errors))
    return Skill(rmse, forecast, float(np.mean(scores <= Z95**2)), float(scores.mean()))


def _attempt(trial: Trial, covariance: Array) -> Array:
    read = trial.is_read
    asked = ~trial.is_read
    noise = MIN_NOISE * covariance.diagonal().mean()
    root = cholesky(covariance[np.ix_(read, read)] + noise * np.eye(read.sum()), lower=True)
    # Row k of each solve is what reading k adds to those before it, so later readings can simply be dropped.
    news = solve_triangular(root, trial.values[read], lower=True)
    gains = solve_triangular(root, covariance[np.ix_(read, asked)], lower=True)
    gains *= trial.times[read, None] <= trial.times[asked]
    variances = covariance.diagonal()[asked] + noise - np.sum(gains**2, axis=0)
    earlier = trial.times[read, None] < trial.times[asked]
    forecast = np.where(earlier.any(axis=0), news @ (gains * earlier), np.nan)
    return np.array([news @ gains - trial.values[asked], variances, forecast - trial.values[asked]])
