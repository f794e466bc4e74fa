"""Fits the learnt covariance's settings by their likelihood on held-out frames."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from fieldfleet.arrays import Array, Mask
from fieldfleet.estimators.kernels import KERNELS
from fieldfleet.estimators.learnt.model import Blend, Coherence
from fieldfleet.learning.trials import Fold, Skill, Trial, judge

MAX_ITERATIONS = 25
VARIANCE_RANGE = (1e-4, 1e2)  # of each part, in held-out variances


def unit_patterns(patterns: Array, weights: Array) -> Array:
    """Scaled so that their product is the frames' covariance, with a mean variance of 1."""
    scaled = patterns * np.sqrt(np.mean(weights**2, axis=0))
    return scaled / math.sqrt(np.sum(scaled**2) / len(scaled))


class _Pairs:
    """Between some of a trial's values."""

    def __init__(self, fold: Fold, trial: Trial, positions: Array, among: Mask | slice) -> None:
        cells = trial.cells[among]
        times = trial.times[among]
        self.values = trial.values[among]
        patterns = unit_patterns(fold.patterns, fold.weights)[cells]
        self._history = patterns @ patterns.T
        self._distance = cdist(positions[cells], positions[cells])
        self._lag = np.abs(times[:, None] - times)

    def parts(self, settings: Array) -> list[Array]:
        """They sum to the covariance. The settings are three variances, then the length, taper and time scale."""
        stationary, history, unshared, length, taper, time_scale = settings
        decay = np.exp(-self._lag / time_scale)
        matern = KERNELS["matern32"].correlation
        return [
            stationary * matern(self._distance / length) * decay,
            history * matern(self._distance / taper) * decay * self._history,
            unshared * np.eye(len(decay)),
        ]

    def cost(self, settings: Array) -> Array:
        """Twice the negative log likelihood, and then its slope along the logarithm of each setting."""
        parts = self.parts(settings)
        root = cho_factor(sum(parts), lower=True)
        inverse = cho_solve(root, np.eye(len(self.values)))
        weights = inverse @ self.values
        shares = [(inverse - np.outer(weights, weights)) * part for part in parts]
        z = [math.sqrt(3) * self._distance / length for length in settings[3:5]]
        return np.array(
            [
                self.values @ weights + 2 * np.log(root[0].diagonal()).sum(),
                *(share.sum() for share in shares),
                *(np.vdot(share, r**2 / (1 + r)) for share, r in zip(shares, z, strict=False)),
                np.vdot(shares[0] + shares[1], self._lag) / settings[5],
            ]
        )


def fit_blend(folds: Sequence[Fold], positions: Array, guess: Coherence, doubt: float) -> tuple[Blend, Skill]:
    """`doubt` is variance that the frames lack, being smooth estimates. It joins the stationary part."""
    trials = [(fold, trial) for fold in folds for trial in fold.trials]
    readings = [_Pairs(fold, trial, positions, trial.is_read) for fold, trial in trials]
    values = np.concatenate([pairs.values for pairs in readings])
    scale = np.array([*[np.mean(values**2)] * 3, guess.length, guess.length, guess.time])

    def cost(logarithms: Array) -> tuple[float, Array]:
        total = np.sum([pairs.cost(scale * np.exp(logarithms)) for pairs in readings], axis=0) / len(values)
        return total[0], total[1:]

    start = np.log([0.4, 0.5, 0.05, 1, 2, 1])
    bounds = np.log([*[VARIANCE_RANGE] * 3, *[(0.03, 100)] * 3])
    options = {"maxiter": MAX_ITERATIONS, "ftol": 1e-5}
    best = scale * np.exp(minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)
    whole = ((trial, _Pairs(fold, trial, positions, slice(None))) for fold, trial in trials)
    skill = judge((trial, np.sum(pairs.parts(best), axis=0)) for trial, pairs in whole)
    variance = best[:3].sum() + doubt
    figures = math.sqrt(variance), (best[0] + doubt) / variance, best[2] / variance, *best[3:]
    return Blend(*(float(f"{figure:.4g}") for figure in figures)), skill
