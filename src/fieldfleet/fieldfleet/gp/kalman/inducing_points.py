"""A Gaussian process expressed through its values u at inducing points, which are the nodes of a grid."""

import functools
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from fieldfleet.arrays import Array, irregular
from fieldfleet.geo import Area
from fieldfleet.gp import linalg
from fieldfleet.gp.covariance import Covariance, Nugget, Sum
from fieldfleet.gp.kalman.state import MeasurementMatrix
from fieldfleet.gp.memo import Memo
from fieldfleet.gp.observations import Points

REDUNDANT_VARIANCE = 1e-14
STENCIL_JITTER = 1e-12
NODE_REACH = 0.99  # spacings outside the area; under 1, so that a rectangle on the grid gets no extra ring
TIE_BREAK = 1e-3  # spacings


class Basis(Protocol):
    """m functions of position whose weights are the filter's state. All is in units of the prior's variance."""

    @property
    def covariance(self) -> Covariance:
        """The field's, with what the functions cannot express."""

    @property
    def prior(self) -> Array:
        """The (m, m) covariance of the weights."""

    def measurement_matrix(self, position: Array) -> MeasurementMatrix:
        """For readings."""

    def functions(self, position: Array) -> Array:
        """For maps: (m, n) columns that take the weights to the field."""

    def whitened(self, position: Array) -> Array:
        """The same for independent standard normal weights."""


def node_grid(spacing: float, area: Area) -> Array:
    return area.grid(spacing, reach=NODE_REACH * spacing)


class InducingPoints:
    """The FITC approximation: f(x) = k(x, U) K_UU^-1 u, and a residual that is independent from reading to reading.

    A map uses all the nodes U. A reading uses only a stencil of the nearest, so that H is sparse.
    """

    def __init__(self, covariance: Covariance, area: Area, spacing: float, stencil_nodes: int) -> None:
        self.covariance = covariance
        self._continuous = Sum(tuple(term for term in covariance.terms if not isinstance(term, Nugget)))
        self._nodes = Points(node_grid(spacing, area))
        self.prior = self._continuous(self._nodes, self._nodes)
        self._tree = KDTree(covariance.coordinates(self._nodes.position))
        self._ranks = np.arange(min(stencil_nodes, len(self._nodes))) + 1
        self._nudge = TIE_BREAK * spacing * irregular(self._tree.m)  # or each SciPy might choose other nodes
        # Pivoting drops the nodes that others already determine, so smooth kernels need no jitter.
        root, order = linalg.pivoted_cholesky(self.prior.copy().T, REDUNDANT_VARIANCE)
        self._root = np.asfortranarray(root[: root.shape[1]])
        self._pivots = order[: root.shape[1]]
        self._remembered = Memo(self._functions)

    def measurement_matrix(self, position: Array) -> MeasurementMatrix:
        """Simple kriging of each reading from its stencil N: h = K_NN^-1 k(N, x)."""
        near = self._tree.query(self.covariance.coordinates(position) + self._nudge, self._ranks)[1]
        support, rows = np.unique(near, return_inverse=True)
        stencils = rows.reshape(near.shape), np.arange(len(near))[:, None]
        cross = self._continuous(self._nodes[support], Points(position))[stencils][..., None]
        among = self.prior[near[:, :, None], near[:, None]]
        # Solved as a change from the nearest node, so that the jitter leaves a reading on a node exact.
        local = np.linalg.solve(among + STENCIL_JITTER * np.eye(len(self._ranks)), cross - among[:, :, :1])
        local[:, 0] += 1
        residual = self.covariance.diagonal(Points(position)) - np.sum(local * (2 * cross - among @ local), axis=(1, 2))
        weights = np.zeros((len(support), len(near)))
        weights[stencils] = local[..., 0]
        return MeasurementMatrix(support, weights, self.prior[support].T @ weights, np.maximum(residual, 0))

    def functions(self, position: Array) -> Array:
        return self._remembered(position)

    def whitened(self, position: Array) -> Array:
        cross = self._continuous(Points(position), self._nodes[self._pivots]).T
        return linalg.solve_lower(self._root, cross, overwrite=True)

    def _functions(self, position: Array) -> Array:
        result = np.zeros((len(self._nodes), len(position)), order="F")
        result[self._pivots] = linalg.solve_lower(self._root, self.whitened(position), transposed=True, overwrite=True)
        return result


# A basis never changes, so the robots of one simulation can share it.
shared_inducing_points = functools.lru_cache(maxsize=2)(InducingPoints)
