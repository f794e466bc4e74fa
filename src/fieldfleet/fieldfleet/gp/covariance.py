"""Covariance functions k(a, b): their sums, products and derivatives. The usual kernels are in kernels.py."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from fieldfleet.arrays import Array
from fieldfleet.gp.observations import Points

STEP = 1e-6  # of a finite difference, in the logarithm of a hyperparameter

Hyperparameters = Mapping[str, float]


class Covariance(ABC):
    """A covariance function. Subclasses are frozen dataclasses, and combine by `+` and `*`."""

    @abstractmethod
    def __call__(self, a: Points, b: Points) -> Array:
        """k(a_i, b_j), as a new array that broadcasts to (..., len(a), len(b))."""

    def paired(self, a: Points, b: Points) -> Array:
        """k(a_i, b_i), with the shape (n,)."""
        batches = (Points(points.position[:, None], np.reshape(points.time, (-1, 1))) for points in (a, b))
        return self(*batches)[:, 0, 0]

    def diagonal(self, points: Points) -> Array:
        """The prior variance at each point."""
        return self.paired(points, points)

    def coordinates(self, position: Array) -> Array:
        """Metres in which neighbours are close. A barrier overrides this, and pools and stencils then respect it."""
        return position

    def distance(self, a: Points, b: Points) -> Array:
        left, right = (self.coordinates(points.position) for points in (a, b))
        if left.ndim == 2:
            return cdist(left, right)
        squares = ((left[..., :, None, axis] - right[..., None, :, axis]) ** 2 for axis in range(left.shape[-1]))
        return np.sqrt(functools.reduce(np.add, squares))

    @property
    def terms(self) -> tuple["Covariance", ...]:
        return (self,)

    @property
    def factors(self) -> tuple["Covariance", ...]:
        return (self,)

    def __add__(self, other: "Covariance") -> "Covariance":
        return Sum(self.terms + other.terms)

    def __mul__(self, other: "Covariance | float") -> "Covariance":
        return Product(self.factors + (other if isinstance(other, Covariance) else Constant(other)).factors)


@dataclass(frozen=True)
class Constant(Covariance):
    """k = variance."""

    variance: float

    def __call__(self, a: Points, b: Points) -> Array:
        return np.full((1, 1), self.variance)

    def diagonal(self, points: Points) -> Array:
        return np.full(len(points), self.variance)


@dataclass(frozen=True)
class Nugget(Covariance):
    """k = variance at one and the same place, and 0 elsewhere: detail that no neighbour shares."""

    variance: float

    def __call__(self, a: Points, b: Points) -> Array:
        return self.variance * (self.distance(a, b) == 0)


@dataclass(frozen=True)
class Sum(Covariance):
    """k = k1 + k2 + ... The first term says which points are neighbours."""

    parts: tuple[Covariance, ...]

    def __call__(self, a: Points, b: Points) -> Array:
        return functools.reduce(np.add, (part(a, b) for part in self.parts))

    def diagonal(self, points: Points) -> Array:
        return functools.reduce(np.add, (part.diagonal(points) for part in self.parts))

    def coordinates(self, position: Array) -> Array:
        return self.parts[0].coordinates(position)

    @property
    def terms(self) -> tuple[Covariance, ...]:
        return self.parts


@dataclass(frozen=True)
class Product(Covariance):
    """k = k1 * k2 * ... The first factor is a spatial one, and says which points are neighbours."""

    parts: tuple[Covariance, ...]

    def __call__(self, a: Points, b: Points) -> Array:
        result = self.parts[0](a, b)
        for part in self.parts[1:]:
            result *= part(a, b)
        return result

    def coordinates(self, position: Array) -> Array:
        return self.parts[0].coordinates(position)

    @property
    def factors(self) -> tuple[Covariance, ...]:
        return self.parts


class GramMatrices:
    """K = k(X, X) on one set of points X, for many covariances. A factor that has not changed is evaluated once."""

    def __init__(self, points: Points) -> None:
        self._factor = functools.lru_cache(maxsize=24)(lambda factor: factor(points, points))

    def __call__(self, covariance: Covariance) -> Array:
        products = (functools.reduce(np.multiply, map(self._factor, term.factors)) for term in covariance.terms)
        return functools.reduce(np.add, products)

    def derivatives(
        self, covariance_of: Callable[[Hyperparameters], Covariance], values: Hyperparameters, names: Sequence[str]
    ) -> list[Array]:
        """dK / d log(theta) for each named hyperparameter, by forward differences of the terms that it enters."""
        terms = covariance_of(values).terms
        found = []
        for name in names:
            stepped = covariance_of({**values, name: values[name] * (1 + STEP)}).terms
            changes = (self(new) - self(old) for old, new in zip(terms, stepped, strict=True) if new != old)
            found.append(functools.reduce(np.add, changes) / STEP)
        return found
