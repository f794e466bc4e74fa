"""A Gaussian process expressed through its values on a grid of nodes."""

import functools
from typing import Protocol

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.estimators import linalg
from fieldfleet.estimators.kernels import Prior
from fieldfleet.estimators.memo import Memo
from fieldfleet.geo import Area

REDUNDANT_VARIANCE = 1e-14
NODE_REACH = 0.99  # spacings outside the area; under 1, so that a rectangle on the grid gets no extra ring


class Covariance(Protocol):
    """In units of the prior's variance."""

    def correlation(self, a: Array, b: Array) -> Array:
        """The part that is continuous, and that nodes can therefore hold."""

    def covariance(self, a: Array, b: Array) -> Array: ...

    def variance(self, xy: Array) -> Array: ...


def node_grid(prior: Prior, area: Area) -> Array:
    return area.grid(prior.spacing, reach=NODE_REACH * prior.spacing)


class NodeBasis:
    """Functions whose weights are standard normal, and which together give the prior exactly on the nodes."""

    def __init__(self, prior: Prior, area: Area, kernel: Covariance) -> None:
        self._kernel = kernel
        self.variance = kernel.variance
        self.covariance = kernel.covariance
        self.nodes = node_grid(prior, area)
        # Pivoting drops the nodes that others already determine, so smooth kernels need no jitter.
        correlation = kernel.correlation(self.nodes, self.nodes)
        root, order = linalg.pivoted_cholesky(correlation.T, REDUNDANT_VARIANCE)
        self.size = root.shape[1]
        self._root = np.asfortranarray(root[: self.size])
        self._kept = self.nodes[order[: self.size]]
        self.remembered_features = Memo(self.features)

    def features(self, xy: Array) -> Array:
        """A column for each point."""
        cross = self._kernel.correlation(xy, self._kept).T
        return linalg.solve_lower(self._root, cross, overwrite=True)


@functools.lru_cache(maxsize=2)
def shared_basis(prior: Prior, area: Area, kernel: Covariance) -> NodeBasis:
    """A basis never changes, so the robots of one simulation can share it."""
    return NodeBasis(prior, area, kernel)
