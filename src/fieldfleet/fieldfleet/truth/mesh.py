"""The heat equation on square cells inside a polygon, by alternating-direction implicit steps."""

import numpy as np
import shapely
from scipy.linalg import lapack

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.geo.area import buffered
from fieldfleet.geo.interpolation import bilinear_stencil
from fieldfleet.geo.roadmap import segments

MIN_EDGE_DISTANCE = 1e-3  # cells; keeps a centre that lies on the edge from dividing by zero


class Mesh:
    """Finite volumes for the heat equation, on cells of about `cell` metres.

    Holes are walls, however thin. The outline is one too, unless it `absorbs`: the field is then zero on it.
    """

    def __init__(self, shape: shapely.Polygon, cell: float, absorbs: bool) -> None:
        self._shape = shape
        self._absorbs = absorbs
        low, high = np.reshape(shape.bounds, (2, 2))
        counts = np.ceil((high - low) / cell).astype(int)
        self._cell = (high - low) / counts
        # A spare ring of cells, so that every cell inside has four neighbours.
        self._first = low - self._cell / 2
        self.centres = self._first + self._cell * np.moveaxis(np.indices(counts + 2), 0, -1)
        self.inside: Mask = shapely.contains_xy(shape, *np.moveaxis(self.centres, -1, 0))
        self._near_edge = self.inside & ~shapely.contains_xy(
            buffered(shape, -2 * self._cell.max()), *np.moveaxis(self.centres, -1, 0)
        )
        self._axes = [self._conductances(axis) for axis in (0, 1)]

    def step(self, field: Array, spread: float) -> Array:
        """Peaceman and Rachford's step: (I - h Dxx) u = (I + h Dyy) field, then (I - h Dyy) result = (I + h Dxx) u.

        h is half of `spread`, which is the diffusivity times the step's length, in m².
        """
        half = spread / 2
        between = self._implicit(field + half * self._second_difference(field.T, 1).T, 0, half)
        return self._implicit((between + half * self._second_difference(between, 0)).T, 1, half).T

    def stencils(self, xy: Array) -> tuple[Indices, Array]:
        """For each point, four cells by flat index, and the weights that interpolate them. None is behind a wall."""
        places = np.clip((xy - self._first) / self._cell, 0, np.array(self.inside.shape) - 1.000001)
        cells, weights = bilinear_stencil(places)
        index = np.ravel_multi_index(tuple(np.moveaxis(cells, -1, 0)), self.inside.shape)
        weights = (weights + 1e-12) * self.inside.flat[index]
        near = np.flatnonzero(self._near_edge.flat[index].any(axis=1))
        centres = self.centres.reshape(-1, 2)[index[near]]
        weights[near] *= shapely.covers(self._shape, segments(xy[near, None], centres))
        # A point that sees none of them, in a crack or on the fence itself, takes the nearest cell.
        for lost in np.flatnonzero(~weights.any(axis=1)):
            offsets = np.sum((self.centres - xy[lost]) ** 2, axis=-1)
            index[lost] = np.argmin(np.where(self.inside, offsets, np.inf))
            weights[lost] = 1.0
        weights /= weights.sum(axis=1, keepdims=True)
        if self._absorbs:
            # Beyond the last centres the field falls straight to the outline's zero.
            own, theirs = (shapely.distance(self._shape.exterior, shapely.points(at)) for at in (xy[near], centres))
            weights[near] *= np.minimum(own / np.maximum(np.sum(weights[near] * theirs, axis=1), 1e-100), 1)[:, None]
        return index, weights

    def _conductances(self, axis: int) -> tuple[Array, Array]:
        """With this axis first: between each cell and the next, and each cell's total, with what it loses outside."""
        centres, inside, near = (np.swapaxes(a, 0, axis) for a in (self.centres, self.inside, self._near_edge))
        is_open = inside[:-1] & inside[1:]
        near_wall = near[:-1] | near[1:]
        is_open[near_wall] &= shapely.covers(self._shape, segments(centres[:-1][near_wall], centres[1:][near_wall]))
        total = np.zeros(inside.shape)
        for own, other in ((slice(None, -1), slice(1, None)), (slice(1, None), slice(None, -1))):
            total[own] += is_open
            if self._absorbs:
                shut = inside[own] & ~is_open
                starts = centres[own][shut]
                crossings = shapely.intersection(segments(starts, centres[other][shut]), self._shape.exterior)
                gap = shapely.distance(shapely.points(starts), crossings) / self._cell[axis]
                total[own][shut] += np.nan_to_num(1 / np.maximum(gap, MIN_EDGE_DISTANCE))
        return is_open / self._cell[axis] ** 2, total / self._cell[axis] ** 2

    def _second_difference(self, field: Array, axis: int) -> Array:
        between, total = self._axes[axis]
        result = -total * field
        result[:-1] += between * field[1:]
        result[1:] += between * field[:-1]
        return result

    def _implicit(self, right: Array, axis: int, spread: float) -> Array:
        """All lines along an axis, end to end, as one tridiagonal system."""
        between, total = self._axes[axis]
        beside = -spread * np.pad(between, ((0, 1), (0, 0))).ravel("F")[:-1]
        return lapack.dptsv(1 + spread * total.ravel("F"), beside, right.ravel("F"))[2].reshape(right.shape, order="F")
