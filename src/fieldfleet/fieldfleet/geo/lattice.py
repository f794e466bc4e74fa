"""A raster whose cells are linked to their neighbours, for solving on an area that has barriers in it."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.ndimage import binary_dilation

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.geo.interpolation import GridFunction
from fieldfleet.geo.raster import Raster
from fieldfleet.geo.roadmap import segments

MAX_CELLS = 400_000  # in the bounds


class Links(NamedTuple):
    """From each cell inside to its neighbour one step away."""

    to: Indices  # -1 if that is not inside
    is_cut: Mask  # by the barrier


class Lattice(Raster):
    """About `count` cells inside a region. They are numbered as `points`."""

    def __init__(self, region: shapely.Geometry, count: int) -> None:
        super().__init__(region, math.sqrt(max(region.area / count, region.envelope.area / MAX_CELLS)))
        self._numbers = np.full(self.inside.shape, -1)
        self._numbers[self.inside] = np.arange(len(self.points))

    def indices(self, xy: Array) -> Array:
        """Fractional columns and rows."""
        return (xy - [self.x[0], self.y[0]]) / self.resolution

    def interpolated(self, values: Array) -> GridFunction:
        """Of values at `points`."""
        return GridFunction(self.x, self.y, self.image(values), self.resolution)

    def number_at(self, column: Indices, row: Indices) -> Indices:
        is_within = (column >= 0) & (column < len(self.x)) & (row >= 0) & (row < len(self.y))
        return np.where(is_within, self._numbers[row * is_within, column * is_within], -1)

    def near(self, barrier: shapely.Geometry, cells: int) -> Mask:
        """An image of the cells within this many of the barrier, and a few more."""
        bounds = shapely.box(*self.centres[0, 0], *self.centres[-1, -1]).buffer((cells + 1) * self.resolution)
        along = shapely.get_coordinates(barrier.intersection(bounds).segmentize(self.resolution))
        column, row = np.clip(np.round(self.indices(along)), 0, [len(self.x) - 1, len(self.y) - 1]).astype(int).T
        image = np.zeros_like(self.inside)
        image[row, column] = True
        return np.asarray(binary_dilation(image, np.ones((3, 3)), cells))

    def links(self, steps: list[tuple[int, int]], barrier: shapely.Geometry) -> list[Links]:
        """For each step of so many columns and rows."""
        shapely.prepare(barrier)
        row, column = np.nonzero(self.inside)
        near = np.flatnonzero(self.near(barrier, int(np.abs(steps).max()) + 1)[self.inside])
        found = []
        for step in steps:
            is_cut = np.zeros(len(row), dtype=bool)
            starts = self.points[near]
            is_cut[near] = shapely.intersects(barrier, segments(starts, starts + self.resolution * np.array(step)))
            found.append(Links(self.number_at(column + step[0], row + step[1]), is_cut))
        return found
