"""Restricted maximum likelihood (REML), for the hyperparameters of any covariance."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.gp import linalg
from fieldfleet.gp.covariance import Covariance, GramMatrices, Hyperparameters
from fieldfleet.gp.observations import Points
from fieldfleet.gp.trend import GeneralisedLeastSquares

JITTER = 1e-8  # of all the variance
MAX_STEPS = 25
MAX_STEP = 1.5  # in the logarithm of any hyperparameter
TOLERANCE = 0.02  # in log posterior

CovarianceFamily = Callable[[Hyperparameters], Covariance]


class Evaluation(NamedTuple):
    """A log likelihood, with its gradient and information matrix by the logarithms of the free hyperparameters."""

    log_likelihood: float
    gradient: Array
    information: Array


class Likelihood:
    """-2 log L = log|K| + log|H' K^-1 H| + y' P y, where P = K^-1 - K^-1 H (H' K^-1 H)^-1 H' K^-1.

    y are n values, and H is the (n, p) design matrix of regressors with a flat prior. With p = 0 this is the plain
    marginal likelihood. Constants are left out.
    """

    def __init__(self, family: CovarianceFamily, points: Points, values: Array, design: Array | None = None) -> None:
        self._family = family
        self._matrices = GramMatrices(points)
        self._columns = values[:, None] if design is None else np.column_stack([values, design])

    def __call__(self, values: Hyperparameters, free: Sequence[str] = ()) -> Evaluation:
        """The gradient is (y' P K_i P y - trace(P K_i)) / 2, where K_i = dK / d log(theta_i).

        The information is y' P K_i P K_j P y / 2, the average of the observed and the expected (Gilmour, Thompson and
        Cullis, 1995), which takes no product of two matrices.
        """
        y = self._columns[:, 0]
        covariance = self._matrices(self._family(values)).copy()
        covariance[np.diag_indices(len(y))] += JITTER * (covariance.diagonal().mean() + np.var(y))
        root = linalg.cholesky(covariance.T)
        log_determinant = 2 * np.log(root.diagonal()).sum()
        precision = linalg.inverse_from_factor(root)
        solved = precision @ self._columns
        trend = GeneralisedLeastSquares(self._columns.T @ solved, np.full(solved.shape[1] - 1, np.inf))
        explained = solved[:, 1:] @ trend.root.T
        precision -= explained @ explained.T
        log_determinant -= 2 * np.log(trend.root.diagonal()).sum()
        weights = precision @ y
        derivatives = self._matrices.derivatives(self._family, values, free)
        moved = np.reshape([derivative @ weights for derivative in derivatives], (-1, len(y)))
        traces = np.array([np.vdot(precision, derivative) for derivative in derivatives])
        log_likelihood = -float(log_determinant + weights @ y) / 2
        return Evaluation(log_likelihood, (moved @ weights - traces) / 2, moved @ precision @ moved.T / 2)


class LogNormal(NamedTuple):
    """A hyperparameter's prior."""

    median: float
    log_std: float


class Optimum(NamedTuple):
    """The maximum a posteriori (MAP) estimate of the hyperparameters."""

    values: Hyperparameters
    free: list[str]
    log_posterior: float
    information: Array  # by the logarithms of the free ones
    prior_precision: Array

    @property
    def log_evidence(self) -> float:
        """The log likelihood with the free hyperparameters integrated out, by Laplace's approximation."""
        return (
            self.log_posterior + float(np.log(self.prior_precision).sum() - np.linalg.slogdet(self.information)[1]) / 2
        )


def maximise(likelihoods: Sequence[Likelihood], start: Hyperparameters, priors: Mapping[str, LogNormal]) -> Optimum:
    """Fits the hyperparameters that have a prior to independent sets of values, by damped Newton steps."""
    free = list(priors)
    prior_mean = np.log([prior.median for prior in priors.values()])
    prior_precision = np.array([prior.log_std**-2 for prior in priors.values()])

    def evaluate(logs: Array) -> tuple[Optimum, Array]:
        values = {**start, **dict(zip(free, np.exp(logs).tolist(), strict=True))}
        parts = zip(*(likelihood(values, free) for likelihood in likelihoods), strict=True)
        log_likelihood, gradient, information = (np.sum(part, axis=0) for part in parts)
        log_posterior = log_likelihood - prior_precision @ (logs - prior_mean) ** 2 / 2
        optimum = Optimum(values, free, log_posterior, information + np.diag(prior_precision), prior_precision)
        return optimum, gradient - prior_precision * (logs - prior_mean)

    logs = np.log([start[name] for name in free])
    best, gradient = evaluate(logs)
    damping = 1.0
    for _ in range(MAX_STEPS if free else 0):
        step = np.linalg.solve(best.information, gradient)
        if damping * step @ gradient < TOLERANCE:
            break
        step *= damping * min(1, MAX_STEP / np.abs(step).max())
        tried, new_gradient = evaluate(logs + step)
        if tried.log_posterior > best.log_posterior:
            best = tried
            gradient = new_gradient
            logs = logs + step
            damping = min(2 * damping, 1)
        else:
            damping /= 3
    return best
