"""The `exact` law: regularised least squares on all the team's readings."""

import math
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.estimators.rbf.basis import Basis
from fieldfleet.estimators.rbf.settings import RbfSettings
from fieldfleet.estimators.rbf.sums import Sums, solve

LEAST_NOISE = 1e-10  # of the field's variance
MEAN_SPREAD = 1e4  # an unknown mean's prior, in the field's standard deviations


class Fit(NamedTuple):
    coefficients: Array  # the weights, then any shifts, then any mean
    covariance: Array
    misfit: float  # the variance of what the bumps cannot express


class LeastSquares:
    def __init__(self, settings: RbfSettings, basis: Basis) -> None:
        self._settings, self._basis = settings, basis
        spreads = [basis.weight_std(settings.std)] * len(basis)
        if settings.centre_error:
            # A misplaced bump is nearly the given one plus its derivatives, which keeps the fit linear.
            shift = settings.centre_error / settings.width / 2
            spreads += [spreads[0] * shift] * (2 * len(basis)) + [spreads[0] * shift**2] * (3 * len(basis))
        if settings.mean is None:
            spreads += [MEAN_SPREAD * settings.std]
        self._prior_precision = np.array(spreads) ** -2.0
        self._sums = Sums(len(spreads) + 1, settings.forgetting_time)
        self._count, self._total_precision = 0, 0.0
        self._fitted: tuple[float, Fit] | None = None

    def features(self, xy: Array) -> Array:
        shifts = [self._basis.shifts(xy)] if self._settings.centre_error else []
        return np.hstack([self._basis(xy), *shifts, np.ones((len(xy), int(self._settings.mean is None)))])

    def add(self, times: Array, xy: Array, values: Array, variance: Array) -> None:
        precision = 1 / np.maximum(variance, LEAST_NOISE * self._settings.std**2)
        self._sums.add(times, np.column_stack([self.features(xy), values]), precision)
        self._count += len(times)
        self._total_precision += float(precision.sum())
        self._fitted = None

    def fit(self, time: float) -> Fit:
        time = time if math.isfinite(self._settings.forgetting_time) else 0.0
        if self._fitted is None or self._fitted[0] != time:
            self._fitted = time, self._solve(self._sums.at(time))
        return self._fitted[1]

    def _solve(self, sums: Array) -> Fit:
        gram, moment, square = sums[:-1, :-1], sums[:-1, -1], sums[-1, -1]
        solution = solve(gram, self._prior_precision, np.column_stack([moment, np.eye(len(gram))]))
        coefficients, inverse = solution[:, 0], solution[:, 1:]
        if math.isfinite(self._settings.forgetting_time):
            return Fit(coefficients, inverse * np.nan, math.nan)
        if not self._count:
            return Fit(coefficients, inverse, 0.0)

        # Residuals beyond the probe's noise are what the bumps miss. Readings along a track share that error, so it
        # averages away only over about as many independent patches as there are coefficients to fit.
        from_data = inverse - inverse * self._prior_precision @ inverse
        fitted = max(len(gram) - float(inverse.diagonal() @ self._prior_precision), 1.0)
        spare = max(self._count - fitted, 1.0)
        residual = square - coefficients @ (2 * moment - gram @ coefficients)
        excess = max(residual / spare - 1 - math.sqrt(2 / spare), 0.0)
        covariance = inverse + excess * max(self._count / fitted, 1.0) * from_data
        return Fit(coefficients, covariance, excess * self._count / self._total_precision)
