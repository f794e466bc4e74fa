"""Coordinates in which straight distance is the length of the shortest path inside the area.

Path lengths put straight into a kernel need not give a valid covariance. So they are embedded in a few dimensions by
landmark multidimensional scaling (de Silva and Tenenbaum, 2004), as in Isomap.
"""

import functools
import math

import numpy as np
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fieldfleet.arrays import Array, Indices, fixed_signs
from fieldfleet.geo.interpolation import bilinear_stencil
from fieldfleet.geo.lattice import Lattice
from fieldfleet.geo.roadmap import segments
from fieldfleet.gp.memo import Memo

CELLS = 8000
LANDMARKS = 80
DIMENSIONS = 6
STEPS = [(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (1, 2), (2, -1), (1, -2)]  # a path is then at most 3% too long
OWN_POSITION = 0.15  # its weight; it keeps apart the nodes outside the area, which share their nearest cell
# A wall matters where the way round is this many times the way across, and longer by this share of the area's side.
DETOUR = 3.0
MIN_DETOUR = 0.3


class Walls:
    """Takes positions of the shape (..., 2) to coordinates of the shape (..., k), in metres."""

    def __init__(self, shape: shapely.Polygon) -> None:
        self._edges = shape.boundary
        self._lattice = Lattice(shape, CELLS)
        self._is_near = self._lattice.near(self._edges, 2)
        self._tree = KDTree(self._lattice.points)
        landmarks, lengths = _path_lengths(self._lattice, self._edges, LANDMARKS)
        squares = np.where(np.isfinite(lengths), lengths, 2 * lengths[np.isfinite(lengths)].max()) ** 2
        among = squares[:, landmarks]
        centring = np.eye(len(among)) - 1 / len(among)
        variances, axes = np.linalg.eigh(-centring @ among @ centring / 2)
        kept = np.flatnonzero(variances > 1e-4 * variances[-1])[-DIMENSIONS:]
        self._embedded = (among.mean(axis=1) - squares.T) @ fixed_signs(axes[:, kept]) / (2 * np.sqrt(variances[kept]))
        self._remembered = Memo(self._interpolated)

    def __call__(self, position: Array) -> Array:
        found = self._remembered(position.reshape(-1, 2))
        return found.reshape(*position.shape[:-1], found.shape[1])

    def _interpolated(self, xy: Array) -> Array:
        """Bilinear, among the cells on the point's own side of any wall."""
        lattice = self._lattice
        at = np.clip(lattice.indices(xy), -2, [len(lattice.x) + 1, len(lattice.y) + 1])
        corners, weights = bilinear_stencil(at)
        cells = lattice.number_at(corners[..., 0], corners[..., 1])
        weights = (weights + 1e-9) * (cells >= 0)
        doubtful = (cells >= 0) & self._is_near[lattice.inside][cells]
        sights = segments(xy[np.nonzero(doubtful)[0]], lattice.points[cells[doubtful]])
        weights[doubtful] *= ~shapely.intersects(self._edges, sights)
        is_lost = ~weights.any(axis=1)
        cells[is_lost, 0] = self._tree.query(xy[is_lost])[1]
        weights[is_lost, 0] = 1
        embedded = np.einsum("nc,nck->nk", weights / weights.sum(axis=1, keepdims=True), self._embedded[cells])
        return np.hstack([embedded, OWN_POSITION * xy])


walls_of = functools.lru_cache(maxsize=2)(Walls)


@functools.lru_cache(maxsize=8)
def has_detours(shape: shapely.Polygon) -> bool:
    """Whether some places lie close together but far apart by any path, as on the two sides of a wall or a spit."""
    if shape.area > 0.9999 * shape.convex_hull.area:
        return False
    lattice = Lattice(shape, CELLS // 5)
    landmarks, lengths = _path_lengths(lattice, shape.boundary, LANDMARKS // 2)
    straight = cdist(lattice.points[landmarks], lattice.points)
    least = np.maximum(DETOUR * straight, straight + MIN_DETOUR * math.sqrt(shape.area))
    return bool((np.isfinite(lengths) & (lengths > least)).any())


def _path_lengths(lattice: Lattice, edges: shapely.Geometry, count: int) -> tuple[Indices, Array]:
    """Landmarks that are spread far apart, and a row for each of its distances to all cells."""
    links = lattice.links(STEPS, edges)
    to = np.array([link.to for link in links])
    step, cell = np.nonzero((to >= 0) & ~np.array([link.is_cut for link in links]))
    # SciPy 1.11 searches only graphs with 32-bit indices, which a matrix has and an array may not.
    graph = coo_matrix(
        (lattice.resolution * np.hypot(*np.transpose(STEPS))[step], (cell, to[step, cell])), (to.shape[1],) * 2
    )
    landmarks = [0]
    nearest = np.full(len(lattice.points), np.inf)
    while len(landmarks) < min(count, len(nearest)):
        # On the cells' whole numbers, so that rounding breaks no tie.
        apart = np.round(lattice.indices(lattice.points) - lattice.indices(lattice.points[landmarks[-1]]))
        nearest = np.minimum(nearest, np.sum(apart**2, axis=1))
        landmarks.append(int(nearest.argmax()))
    return np.array(landmarks), dijkstra(graph.tocsr(), directed=False, indices=landmarks)
