"""The field's mean function: a known part, and regressors whose coefficients are solved for (universal kriging).

To add a regressor, subclass `Regressor` here and list it in a `Trend`. Both engines and the likelihood then use it.
"""

import itertools
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fieldfleet.arrays import Array, Mask
from fieldfleet.gp.covariance import Covariance
from fieldfleet.gp.observations import Observations, Points

UNSEEN_PRECISION = 1e-4  # bounds the variance of a flat prior's coefficient before the first reading
ORIGIN = Points(np.zeros((1, 2)))


@dataclass(frozen=True, kw_only=True)
class Regressor(Covariance):
    """Basis functions h(x), whose coefficients have the prior N(0, std^2). As a covariance, std^2 h(a) . h(b)."""

    name: str = ""  # of `std`, as a hyperparameter
    std: float = math.inf  # a flat prior
    probability: float = 1.0  # that the coefficients are not all zero: a spike-and-slab prior

    @abstractmethod
    def design(self, points: Points) -> Array:
        """The design matrix: (len(points), functions)."""

    def __call__(self, a: Points, b: Points) -> Array:
        return self.std**2 * self.design(a) @ self.design(b).T


@dataclass(frozen=True, kw_only=True)
class Intercept(Regressor):
    """An unknown constant mean, as in ordinary kriging."""

    def design(self, points: Points) -> Array:
        return np.ones((len(points), 1))


@dataclass(frozen=True, kw_only=True)
class ProbeOffsets(Regressor):
    """A constant error of each probe: a random effect that is in its readings, and not in the field."""

    name: str = "offsets"
    probes: tuple[float, ...]

    def design(self, points: Points) -> Array:
        probe = points.probe if isinstance(points, Observations) else np.full(len(points), np.nan)
        return (probe[:, None] == self.probes).astype(float)


@dataclass(frozen=True)
class Trend:
    """m(x) = known(x) + h(x) . beta. A learnt model's daily and yearly cycle is a known function."""

    known: float | Callable[[Points], Array] = 0.0
    regressors: tuple[Regressor, ...] = (Intercept(),)

    @property
    def has_intercept(self) -> bool:
        return Intercept() in self.regressors

    def known_mean(self, points: Points) -> Array | float:
        return self.known(points) if callable(self.known) else self.known

    def design(self, points: Points) -> Array:
        return np.hstack([np.empty((len(points), 0)), *(regressor.design(points) for regressor in self.regressors)])

    def flat_design(self, points: Points) -> Array:
        """The columns whose coefficients have a flat prior."""
        return self.design(points)[:, np.isinf(self.prior_stds())]

    def prior_stds(self) -> Array:
        """Of each coefficient."""
        return np.array([each.std for each in self.regressors for _ in each.design(ORIGIN).T])

    def alternatives(self) -> Iterator[tuple[float, Mask]]:
        """For each way in which the regressors may be present or absent: its probability, and their columns."""
        widths = [each.design(ORIGIN).shape[1] for each in self.regressors]
        options = [[(each.probability, True), (1 - each.probability, False)] for each in self.regressors]
        for choice in itertools.product(*options):
            if probability := math.prod(chance for chance, _ in choice):
                yield probability, np.repeat([is_present for _, is_present in choice], widths).astype(bool)


class GeneralisedLeastSquares:
    """beta = A^-1 H' K^-1 y, with A = H' K^-1 H + B^-1, for y = H beta + e, e ~ N(0, K) and beta ~ N(0, B).

    See Rasmussen and Williams, Gaussian Processes for Machine Learning, section 2.7.
    """

    def __init__(self, gram: Array, prior_stds: Array) -> None:
        """`gram` is [y H]' K^-1 [y H], of the shape (1 + p, 1 + p). B is diagonal."""
        precision = gram[1:, 1:] + np.diag(prior_stds**-2.0)
        precision += UNSEEN_PRECISION * np.diag(precision.diagonal() == 0)
        self.root = np.linalg.inv(np.linalg.cholesky(precision))  # A^-1 = root' root
        self.coefficients = self.root.T @ self.root @ gram[1:, 0]

    def predict(self, kriged: Array, design: Array) -> tuple[Array, Array]:
        """The mean at n points; and (n, p) rows whose products are what the unknown beta adds to the covariance.

        `kriged` is k' K^-1 [y H] at the points, and `design` their own h.
        """
        remainder = design - kriged[:, 1:]
        return kriged[:, 0] + remainder @ self.coefficients, remainder @ self.root.T
