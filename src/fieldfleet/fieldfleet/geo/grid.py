"""The cells of a recorded field, and where a mission's points fall among them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.geo.datum import Datum, wrapped
from fieldfleet.geo.interpolation import bilinear_stencil, nearest_with_data

EARTH_RADIUS = 6_371_000.0


@dataclass(frozen=True, eq=False)
class Grid:
    """Its cells are those that have data, counted along each row from the south-west."""

    east: Array  # ascending, as is north
    north: Array
    has_data: Mask  # over (north, east)
    in_degrees: bool
    datum: Datum | None = None  # of a grid in metres, if it is georeferenced

    @cached_property
    def centres(self) -> Array:
        """In the grid's own coordinates."""
        return np.stack(np.meshgrid(self.east, self.north), axis=-1)[self.has_data]

    @cached_property
    def positions(self) -> Array:
        """Metres. On the globe they have three dimensions, so that distance knows no seam."""
        if not self.in_degrees:
            return self.centres
        lon, lat = np.radians(self.centres).T
        return EARTH_RADIUS * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    @cached_property
    def cell_size(self) -> float:
        """The side in metres of a square as large as a typical cell."""
        size = np.median(np.diff(self.east)) * np.median(np.diff(self.north))
        if self.in_degrees:
            size *= np.radians(EARTH_RADIUS) ** 2 * np.cos(np.radians(self.centres[:, 1])).mean()
        return float(np.sqrt(size))

    def locate(self, xy: Array, datum: Datum | None) -> Array:
        """Metres from a datum, in the grid's own coordinates. Frames that are not both georeferenced count as one."""
        if datum is None or datum == self.datum or not (self.in_degrees or self.datum):
            return xy
        return self.from_lonlat(datum.to_lonlat(xy))

    def from_lonlat(self, lonlat: Array) -> Array:
        if self.datum:
            return self.datum.to_xy(lonlat)
        middle = (self.east[0] + self.east[-1]) / 2
        return np.column_stack([wrapped(lonlat[:, 0], middle), lonlat[:, 1]])

    def interpolation(self, located: Array) -> csr_matrix:
        """Bilinear, from the cells to the points. A corner with no data takes the nearest cell's."""
        place = np.clip(self._in_cells(located), 0, self._last)
        cells, weights = bilinear_stencil(place, self._last)
        column, row = cells.reshape(-1, 2).T
        starts = 4 * np.arange(len(place) + 1)
        return csr_matrix((weights.ravel(), self._nearest[row, column], starts), (len(place), len(self.centres)))

    def cells_from_data(self, located: Array) -> Array:
        """How far each point is from the centre of a cell that has data."""
        place = self._in_cells(located)
        column, row = np.clip(np.round(place), 0, self._last).astype(int).T
        return np.linalg.norm(place - self._in_cells(self.centres[self._nearest[row, column]]), axis=1)

    @property
    def _last(self) -> Indices:
        return np.array(self.has_data.shape[::-1]) - 1

    @cached_property
    def _nearest(self) -> Indices:
        return (np.cumsum(self.has_data) - 1).reshape(self.has_data.shape)[nearest_with_data(self.has_data)]

    def _in_cells(self, located: Array) -> Array:
        """Fractional column and row, which carry on beyond the edges."""
        places = []
        for values, axis in zip(located.T, (self.east, self.north), strict=True):
            below = np.clip(np.searchsorted(axis, values) - 1, 0, len(axis) - 2)
            places.append(below + (values - axis[below]) / (axis[below + 1] - axis[below]))
        return np.column_stack(places)
