"""The mission's frame: metres east and north of one point on the Earth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array
from fieldfleet.settings import setting

LON_LAT = "OGC:CRS84"  # WGS 84, with the longitude first


@dataclass(frozen=True)
class Datum:
    """The latitude and longitude of the frame's origin, and the map projection about it."""

    lat: float = setting(doc="Degrees north, WGS 84.", least=-90, most=90)
    lon: float = setting(doc="Degrees east, WGS 84.", least=-180, most=360)

    @classmethod
    def amid(cls, lonlat: Array) -> "Datum":
        """The centre of the points' bounds, also across the date line."""
        lon = wrapped(lonlat[:, 0], lonlat[0, 0])
        lat = lonlat[:, 1]
        middle = wrapped((lon.min() + lon.max()) / 2)
        return cls(lat=round(float(lat.min() + lat.max()) / 2, 7), lon=round(float(middle), 7))

    @cached_property
    def projection(self) -> pyproj.Proj:
        # Unlike UTM, north is true north at the datum and there are no zone borders.
        return pyproj.Proj(proj="aeqd", lat_0=self.lat, lon_0=self.lon, datum="WGS84")

    @property
    def wkt(self) -> str:
        # WKT2 names this projection by a code that PROJ before 9.2 does not know.
        return self.projection.crs.to_wkt("WKT1_GDAL")

    def to_xy(self, lonlat: ArrayLike) -> Array:
        return self._project(lonlat, inverse=False)

    def to_lonlat(self, xy: ArrayLike) -> Array:
        return self._project(xy, inverse=True)

    def _project(self, points: ArrayLike, inverse: bool) -> Array:
        # Lists, because some pyproj versions take an array of one for a scalar.
        first, second = np.reshape(points, (-1, 2)).T.tolist()
        return np.column_stack(self.projection(first, second, inverse=inverse)).reshape(np.shape(points))


def wrapped(longitudes: Array, about: float = 0.0) -> Array:
    """The same meridians, within 180 degrees of `about`."""
    return (longitudes - about + 180) % 360 - 180 + about
