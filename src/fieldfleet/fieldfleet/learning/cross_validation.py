"""Blocked cross-validation: small missions on held-out frames, which choose every setting and measure the skill."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from fieldfleet.arrays import Z95, Array, Indices, Mask
from fieldfleet.learning.cycle import HarmonicRegression
from fieldfleet.learning.pod import Pod

READINGS_PER_FRAME = 4
TARGETS_PER_FRAME = 8
FRAMES_PER_SAMPLE = 60
SAMPLES_PER_FOLD = 3
MIN_NOISE = 1e-6  # of the variance


@dataclass(frozen=True)
class HeldOutSample:
    """A small mission's anomalies, in time order. Some are read, and the rest are the targets to predict."""

    times: Array
    cells: Indices  # among the fold's
    values: Array
    is_read: Mask


@dataclass(frozen=True)
class Fold:
    """The mean and patterns at some cells, fitted without one block of frames; and samples within that block."""

    patterns: Array
    weights: Array  # of the patterns, in each frame that was fitted
    is_step: Mask
    held_out: Array  # the block, less the mean
    observed: Mask  # within the block
    samples: list[HeldOutSample]

    @classmethod
    def without(
        cls, block: Indices, cycle: HarmonicRegression, cells: Indices, rank: int, rng: np.random.Generator
    ) -> "Fold":
        history = cycle.history
        anomalies = history.values[:, cells] - cycle.terms @ cycle.fit(block)[:, cells]
        kept = np.setdiff1d(np.arange(len(anomalies)), block)
        patterns = Pod(anomalies[kept]).patterns(rank)
        is_step = history.is_step[kept[:-1]] & (np.diff(kept) == 1)
        held_out = anomalies[block]
        observed = history.observed[np.ix_(block, cells)]
        samples = list(_draw_samples(held_out, observed, history.elapsed[block], rng))
        return cls(patterns, anomalies[kept] @ patterns, is_step, held_out, observed, samples)


def _draw_samples(held_out: Array, observed: Mask, times: Array, rng: np.random.Generator) -> Iterator[HeldOutSample]:
    length = min(FRAMES_PER_SAMPLE, len(times))
    for start in np.linspace(0, len(times) - length, SAMPLES_PER_FOLD).astype(int):
        picks = []
        for frame in range(start, start + length):
            cells = rng.permutation(np.flatnonzero(observed[frame]))[: READINGS_PER_FRAME + TARGETS_PER_FRAME]
            picks += [(frame, cell, i < min(READINGS_PER_FRAME, len(cells) - 1)) for i, cell in enumerate(cells)]
        if any(is_read for _, _, is_read in picks):
            frames, cells, is_read = map(np.array, zip(*picks, strict=True))
            yield HeldOutSample(times[frames] - times[start], cells, held_out[frames, cells], is_read)


class Skill(NamedTuple):
    """Scores of predictions at held-out targets. Errors are in the quantity's unit."""

    rmse: float
    forecast: float  # the RMSE before a frame's own readings
    coverage: float  # of the 95% intervals
    reduced_chi_square: float  # mean(error^2 / predicted variance): above 1 if overconfident


def cross_validate(cases: Iterable[tuple[HeldOutSample, Array]]) -> Skill:
    """Each sample comes with its values' prior covariance. A target is estimated from the readings up to its time."""
    errors, variances, forecast_errors = np.hstack([_predict_held_out(*case) for case in cases])
    scores = errors**2 / variances
    rmse, forecast = (math.sqrt(np.nanmean(values**2)) for values in (errors, forecast_errors))
    return Skill(rmse, forecast, float(np.mean(scores <= Z95**2)), float(scores.mean()))


def _predict_held_out(sample: HeldOutSample, covariance: Array) -> Array:
    """Simple kriging from the readings so far. Rows, over the targets: error, variance, and forecast error."""
    read = sample.is_read
    asked = ~sample.is_read
    noise = MIN_NOISE * covariance.diagonal().mean()
    root = cholesky(covariance[np.ix_(read, read)] + noise * np.eye(read.sum()), lower=True)
    # Row k of each solve is what reading k adds to those before it, so later readings can simply be dropped.
    innovations = solve_triangular(root, sample.values[read], lower=True)
    gains = solve_triangular(root, covariance[np.ix_(read, asked)], lower=True)
    gains *= sample.times[read, None] <= sample.times[asked]
    variances = covariance.diagonal()[asked] + noise - np.sum(gains**2, axis=0)
    earlier = sample.times[read, None] < sample.times[asked]
    forecast = np.where(earlier.any(axis=0), innovations @ (gains * earlier), np.nan)
    return np.array([innovations @ gains - sample.values[asked], variances, forecast - sample.values[asked]])
