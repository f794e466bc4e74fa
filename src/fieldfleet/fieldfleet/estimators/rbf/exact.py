"""The `exact` law: regularised least squares on all the team's readings.

What the bumps cannot express, the misfit, counts as further noise. Without it a very good probe would be believed so
far that the weights would swing wildly to follow it.
"""

import functools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array, Mask
from fieldfleet.estimators.rbf.basis import GaussianBasis
from fieldfleet.estimators.rbf.gram import GramMatrix, factor
from fieldfleet.estimators.rbf.law import Law
from fieldfleet.estimators.rbf.settings import RbfSettings
from fieldfleet.gp import linalg

MIN_NOISE = 1e-10  # of the field's variance
MEAN_PRIOR_STD = 100  # a learnt mean's prior, in the field's standard deviations, about the mean of the readings
MISFIT_OFF_TRACK = 3.0  # times what the residuals show, as the bumps bend to the tracks; set by measured coverage
EVIDENCE_FOR_MISFIT = 4.0  # in log likelihood; short of it, the fit is plain ridge regression


class RidgeFit(NamedTuple):
    """The Gaussian posterior of the coefficients, and the variance that the basis leaves unexplained."""

    coefficients: Array  # the weights, then any shifts, then any mean
    root: Array  # the lower Cholesky factor of their posterior precision
    misfit: float

    def whiten(self, features: Array) -> Array:
        """W = root^-1 features', so that W'W is the covariance of the rows' values."""
        return linalg.solve_lower(self.root, features.T)


class _NoiseGroup(NamedTuple):
    """The readings of about one variance."""

    sums: Array  # of [features, value]'[features, value] / variance
    readings: float
    noise: float


class LeastSquares(Law):
    """Bayesian ridge regression: (F'WF + prior_precision) a = F'Wy, for (n, p) features F.

    W is diagonal, with 1 / (variance + misfit * readings per centre). The misfit is a multiple of the extra variance
    that maximises the marginal likelihood.
    """

    def __init__(self, settings: RbfSettings, basis: GaussianBasis) -> None:
        self._settings = settings
        self._basis = basis
        self.own_centres = np.arange(len(basis))
        self._learns_mean = settings.mean == "learn"
        stds = [basis.weight_std(settings.std)] * len(basis)
        if settings.centre_error:
            # A misplaced bump is nearly the given one plus its derivatives, which keeps the fit linear.
            shift = settings.centre_error / settings.width / 2
            stds += [stds[0] * shift] * (2 * len(basis)) + [stds[0] * shift**2] * (3 * len(basis))
        stds += [MEAN_PRIOR_STD * settings.std] * self._learns_mean
        self._prior_precision = np.array(stds) ** -2.0
        self._sums = defaultdict[float, GramMatrix](lambda: GramMatrix(len(stds) + 3, settings.forgetting_time))
        self._level = 0.0  # values are summed less this, to keep their digits
        self._total = 0.0
        self._count = 0
        self._fitted: tuple[float, RidgeFit] | None = None

    def update(self, times: Array, xy: Array, values: Array, variance: Array) -> Mask:
        if self._learns_mean and not self._count and len(values):
            self._level = float(values[0])
        variance = np.maximum(variance, MIN_NOISE * self._settings.std**2)
        # The last two columns come to the count of readings and their total precision.
        rows = np.column_stack([self._features(xy), values - self._level, np.sqrt(variance), np.ones(len(xy))])
        grades = np.floor(np.log2(variance) / 2)
        for grade in set(grades.tolist()):
            chosen = grades == grade
            self._sums[grade].add(times[chosen], rows[chosen], 1 / variance[chosen])
        self._count += len(values)
        self._total += float(np.sum(values - self._level))
        self._fitted = None
        return np.ones(len(times), dtype=bool)

    def predict(self, xy: Array, time: float) -> tuple[Array, Array]:
        features = self._features(xy)
        fit = self._fit(time)
        if not self._settings.has_error_bars:
            return features @ fit.coefficients, np.full(len(xy), np.nan)
        return features @ fit.coefficients, np.sum(fit.whiten(features) ** 2, axis=0) + fit.misfit

    def covariance(self, a: Array, b: Array, time: float) -> Array | None:
        if not self._settings.has_error_bars:
            return None
        fit = self._fit(time)
        same_point = (a[:, None] == b).all(axis=2)
        return fit.whiten(self._features(a)).T @ fit.whiten(self._features(b)) + fit.misfit * same_point

    def coefficients(self, time: float) -> tuple[Array, Array]:
        fit = self._fit(time)
        if not self._settings.has_error_bars:
            return fit.coefficients, np.full(len(fit.coefficients), np.nan)
        return fit.coefficients, np.linalg.norm(fit.whiten(np.eye(len(fit.coefficients))), axis=0)

    def _features(self, xy: Array) -> Array:
        shifts = [self._basis.shifts(xy)] if self._settings.centre_error else []
        return np.hstack([self._basis(xy), *shifts, np.ones((len(xy), int(self._learns_mean)))])

    def _fit(self, time: float) -> RidgeFit:
        time = time if math.isfinite(self._settings.forgetting_time) else 0.0
        if self._fitted is None or self._fitted[0] != time:
            totals = [self._sums[grade].at(time) for grade in sorted(self._sums)]
            groups = [_NoiseGroup(s[:-2, :-2], s[-2, -2], s[-2, -2] / s[-1, -1]) for s in totals if s[-2, -2] > 1e-100]
            misfit = MISFIT_OFF_TRACK * self._likeliest_misfit(groups)
            # Readings along a track share their misfit, so it averages away over patches and not over readings.
            per_patch = max(sum(group.readings for group in groups) / len(self._basis), 1.0)
            coefficients, root, _ = self._solve(groups, per_patch * misfit)
            coefficients[-1] += self._level
            self._fitted = time, RidgeFit(coefficients, root, misfit)
        return self._fitted[1]

    def _likeliest_misfit(self, groups: list[_NoiseGroup]) -> float:
        """Searched on a fixed grid, so that robots with the same readings choose the same."""
        least = min((group.noise for group in groups), default=math.inf) / 4
        evidence = functools.cache(lambda misfit: self._solve(groups, misfit)[2])
        best = self._settings.std**2
        while best / 64 > least and evidence(best / 64) > evidence(best):
            best /= 64
        for ratio in (8, 2.83):
            best = max((best, best / ratio, best * ratio), key=evidence)
        return best if evidence(best) > evidence(0.0) + EVIDENCE_FOR_MISFIT else 0.0

    def _solve(self, groups: list[_NoiseGroup], extra_noise: float) -> tuple[Array, Array, float]:
        """The coefficients, the factor of their precision, and the log likelihood of the readings up to a constant."""
        scaled = [group.sums * (group.noise / (group.noise + extra_noise)) for group in groups]
        sums = functools.reduce(np.add, scaled) if scaled else np.zeros((len(self._prior_precision) + 1,) * 2)
        moment = sums[:-1, -1].copy()
        if self._learns_mean and self._count:
            moment[-1] += self._prior_precision[-1] * self._total / self._count
        root = factor(sums[:-1, :-1], self._prior_precision)
        coefficients = linalg.solve_factored(root, moment)
        deviance = max(sums[-1, -1] - moment @ coefficients, 0.0) + 2 * np.log(root.diagonal()).sum()
        return coefficients, root, -(deviance + sum(g.readings * math.log(g.noise + extra_noise) for g in groups)) / 2
