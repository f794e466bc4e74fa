"""Between the mission's frame and a coordinate reference system of the user's choice."""

import math
from typing import Any

import numpy as np
import pyproj

from fieldfleet.arrays import Array, norms
from fieldfleet.errors import InputError
from fieldfleet.geo.datum import Datum, wrapped

UTM = "utm"
DEGREES = "EPSG:4326"
BEYOND_ITS_AREA = 6.0  # degrees; whole countries keep to one UTM zone
SITE_REACH = 1e-4  # degrees; pyproj 3.6 finds no transformation for an area that is a single point
ROUGH_SHIFT = 1.0  # metres


def find_crs(name: str) -> pyproj.CRS | None:
    """A projected or geographic system, by its EPSG code or any name that PROJ knows."""
    try:
        crs = pyproj.CRS.from_user_input(f"EPSG:{name}" if name.isdecimal() else name).to_2d()
    except pyproj.exceptions.CRSError:
        return None
    return crs if crs.is_projected or crs.is_geographic else None


def read_crs(name: str, datum: Datum) -> pyproj.CRS:
    if name.lower() == UTM:
        zone = int(wrapped(np.array(datum.lon)) + 180) // 6 + 1
        return pyproj.CRS.from_epsg((32600 if datum.lat >= 0 else 32700) + zone)
    if (crs := find_crs(name)) is None:
        raise InputError(f"'{name}' is not a coordinate system for a map. Give a code such as EPSG:25832, or utm.")
    return crs


class Projection:
    """The first coordinate is the easting or the longitude, whatever order the system itself lists them in."""

    def __init__(self, datum: Datum, name: str = DEGREES) -> None:
        self.crs = read_crs(name, datum)
        self._datum = datum
        if (use := self.crs.area_of_use) and not _is_near(use, datum):
            raise InputError(
                f"{self.name} is not meant for latitude {datum.lat:.2f}, longitude {datum.lon:.2f}, "
                f"but for: {use.name.split(' - ')[0].rstrip('.')}. Check the code, or give utm."
            )
        corners = np.array([wrapped(np.array(datum.lon)), datum.lat]) + SITE_REACH * np.array([[-1], [1]])
        site = pyproj.transformer.AreaOfInterest(*corners.clip([-180, -90], [180, 90]).ravel().tolist())
        try:
            self._transformer = pyproj.Transformer.from_crs(
                DEGREES, self.crs, always_xy=True, area_of_interest=site, allow_ballpark=False
            )
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"no shift from WGS 84 to {self.name} is known for this place. Check the code, or give utm."
            ) from None
        if not np.isfinite(self.from_local(np.zeros((1, 2)))).all():
            raise InputError(f"the survey lies where {self.name} does not reach. Check the code, or give utm.")

    @property
    def name(self) -> str:
        code = self.crs.to_authority(min_confidence=100)
        return self.crs.name + (f" ({':'.join(code)})" if code else "")

    @property
    def unit(self) -> str:
        name = self.crs.axis_info[0].unit_name
        return {"metre": "m", "degree": "degrees", "foot": "ft", "US survey foot": "US ft"}.get(name, name)

    @property
    def caution(self) -> str | None:
        """Where the shift from WGS 84 to its datum is rough."""
        accuracy = self._transformer.accuracy
        if accuracy < 0:  # there are several ways, and the place chooses
            accuracy = self._transformer.get_last_used_operation().accuracy
        if 0 <= accuracy <= ROUGH_SHIFT:
            return None
        how = f"to within {accuracy:g} m" if accuracy > 0 else "with no known accuracy"
        return f"Positions are shifted from WGS 84 to {self.name} {how}."

    def from_local(self, xy: Array) -> Array:
        """Longitudes run on past 180, so that what spans the date line stays in one piece."""
        lon, lat = self._datum.to_lonlat(xy.reshape(-1, 2)).T.tolist()
        points = np.column_stack(self._transformer.transform(lon, lat))
        if self.crs.is_geographic and self.unit == "degrees":
            points[:, 0] = wrapped(points[:, 0], float(wrapped(np.array(self._datum.lon))))
        return points.reshape(xy.shape)

    def to_local(self, points: Array) -> Array:
        first, second = points.reshape(-1, 2).T.tolist()
        lonlat = np.column_stack(self._transformer.transform(first, second, direction="INVERSE"))
        return self._datum.to_xy(lonlat).reshape(points.shape)

    def steps(self, metres: float, at: Array) -> Array:
        """How far each coordinate runs in so many metres on the ground."""
        origin, *ends = self.from_local(at + metres * np.array([[0, 0], [1, 0], [0, 1]]))
        return norms((np.array(ends) - origin).T)


def _is_near(use: Any, datum: Datum) -> bool:
    width = use.east - use.west + 360 * (use.east < use.west)
    off = abs(math.remainder(datum.lon - use.west - width / 2, 360)) - width / 2
    return max(off * math.cos(math.radians(datum.lat)), use.south - datum.lat, datum.lat - use.north) <= BEYOND_ITS_AREA
