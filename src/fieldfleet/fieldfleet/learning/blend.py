"""Fits the learnt covariance's hyperparameters by their likelihood on held-out frames."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from fieldfleet.arrays import Array, significant
from fieldfleet.gp.covariance import Covariance, Hyperparameters, Nugget
from fieldfleet.gp.fit.reml import Likelihood, LogNormal, maximise
from fieldfleet.gp.kernels import Matern32, TimeKernel
from fieldfleet.gp.learnt.covariance import LowRank, localised
from fieldfleet.gp.learnt.model import Blend, CorrelationScales
from fieldfleet.gp.observations import Points
from fieldfleet.learning.cross_validation import Fold, Skill, cross_validate

PRIOR_LOG_STD = 2.0
INSTANT = 1e-9  # seconds


def unit_patterns(patterns: Array, weights: Array) -> Array:
    """Scaled so that their product is the frames' covariance, with a mean variance of 1."""
    scaled = patterns * np.sqrt(np.mean(weights**2, axis=0))
    return scaled / math.sqrt(np.sum(scaled**2) / len(scaled))


def fit_blend(
    folds: Sequence[Fold], positions: Array, guess: CorrelationScales, gap_variance: float
) -> tuple[Blend, Skill]:
    """Maximum a posteriori hyperparameters of `Blend`, with log-normal priors round the guess.

    `gap_variance` is what the frames lack, being smooth estimates. It joins the stationary part.
    """
    cells = KDTree(positions)
    samples = []
    for fold in folds:
        patterns = unit_patterns(fold.patterns, fold.weights)
        history = LowRank(lambda at, patterns=patterns: patterns[cells.query(at)[1]], patterns.shape[1])  # type: ignore[misc]
        family = functools.partial(_covariance, history)
        samples += [(sample, Points(positions[sample.cells], sample.times), family) for sample in fold.samples]
    likelihoods = [
        Likelihood(family, at[sample.is_read], sample.values[sample.is_read]) for sample, at, family in samples
    ]
    variance = float(np.mean(np.concatenate([sample.values[sample.is_read] for sample, *_ in samples]) ** 2))
    start = {"stationary": 0.4 * variance, "history": 0.5 * variance, "nugget": 0.05 * variance}
    start |= {"length_scale": guess.length, "taper": 2 * guess.length, "time_scale": guess.time}
    best = maximise(likelihoods, start, {name: LogNormal(at, PRIOR_LOG_STD) for name, at in start.items()}).values
    skill = cross_validate((sample, family(best)(at, at)) for sample, at, family in samples)
    total = best["stationary"] + best["history"] + best["nugget"] + gap_variance
    shares = (best["stationary"] + gap_variance) / total, best["nugget"] / total
    figures = math.sqrt(total), *shares, best["length_scale"], best["taper"], best["time_scale"]
    return Blend(*(significant(figure, 4) for figure in figures)), skill


def _covariance(history: Covariance, values: Hyperparameters) -> Covariance:
    """The nugget is new in each frame."""
    temporal = TimeKernel(values["time_scale"])
    return (
        Matern32(values["length_scale"]) * temporal * values["stationary"]
        + localised(history, values["taper"]) * temporal * values["history"]
        + Nugget(values["nugget"]) * TimeKernel(INSTANT)
    )
