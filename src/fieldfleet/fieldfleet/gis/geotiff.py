"""Reads one band of a GeoTIFF, in any coordinate system or none. Its axes are its own columns and rows."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, blame, needing, suggest
from fieldfleet.geo.datum import LON_LAT, Datum, wrapped
from fieldfleet.gis.gridded import GridAxis, GriddedVariable, check_layout

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True)
class Band(GriddedVariable):
    """One band of a GeoTIFF, as a variable without time."""

    number: int
    affine: Array  # two rows: from a column, a row and 1 to the file's own coordinates
    to_degrees: pyproj.Transformer | None  # None if it is not georeferenced, and so in the mission's metres

    def to_pixels(self, xy: Array, datum: Datum | None) -> Array:
        if self.to_degrees and datum:
            lon, lat = datum.to_lonlat(xy).T.tolist()
            xy = np.column_stack(self.to_degrees.transform(lon, lat, direction="INVERSE"))
            if (system := self.to_degrees.source_crs) and system.is_geographic:  # it may run from 0 to 360
                xy[:, 0] = wrapped(xy[:, 0], self._own(self._middle)[0, 0])
        pixels = (np.clip(xy, -1e12, 1e12) - self.affine[:, 2]) @ np.linalg.inv(self.affine[:, :2]).T
        return np.asarray(pixels)

    def from_pixels(self, pixels: Array, datum: Datum | None) -> Array:
        return datum.to_xy(self._lonlat(pixels)) if self.to_degrees and datum else self._own(pixels)

    @property
    def centre(self) -> Datum | None:
        return Datum.amid(self._lonlat(self._middle)) if self.to_degrees else None

    @property
    def _middle(self) -> Array:
        return np.array([[self.east.values.mean(), self.north.values.mean()]])

    def _own(self, pixels: Array) -> Array:
        return pixels @ self.affine[:, :2].T + self.affine[:, 2]

    def _lonlat(self, pixels: Array) -> Array:
        assert self.to_degrees
        return np.column_stack(self.to_degrees.transform(*self._own(pixels).T.tolist()))

    def read(self, east: GridAxis, north: GridAxis, time: GridAxis | None) -> Array:
        self.check_size(len(east.order) * len(north.order))
        window = tuple((int(axis.order[0]), int(axis.order[-1]) + 1) for axis in (north, east))
        with opened(self.path) as file:
            values = file.read(self.number, window=window, masked=True).astype(float).filled(np.nan)
            values = values * file.scales[self.number - 1] + file.offsets[self.number - 1]
        return np.where(np.isfinite(values), values, np.nan)[None]


def is_tiff(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in SIGNATURES
    except OSError:
        return False


def open_band(path: Path, name: str | None, preferred: str) -> Band:
    """Without a name: the `preferred` band, or the only one that is no uncertainty or mask."""
    with opened(path) as file:
        names, fields = _bands(file)
        if name is None and preferred not in names and len(fields) > 1:
            raise InputError(f"say which band to use, as the variable; {suggest(preferred, names)}")
        name = name or (preferred if preferred in names else fields[0])
        if name not in names:
            raise InputError(f"has no band '{name}'; {suggest(name, names)}")
        if file.transform.is_identity or file.transform.is_degenerate or min(file.shape) < 2:
            raise InputError("is a plain picture, with no place or scale. Georeference it, and save it as GeoTIFF.")
        check_layout({"y": file.height, "x": file.width}, file.block_shapes[0])
        system = pyproj.CRS.from_wkt(file.crs.to_wkt()) if file.crs else None
        is_placed = system is not None and (system.is_projected or system.is_geographic)
        to_degrees = pyproj.Transformer.from_crs(system, LON_LAT, always_xy=True) if is_placed else None
        north, east = (GridAxis(d, np.arange(n) + 0.5, np.arange(n)) for d, n in zip("yx", file.shape, strict=True))
        index = names.index(name)
        affine = np.reshape(tuple(file.transform)[:6], (2, 3))
        unit = file.units[index] or ""
        return Band(path, name, unit, is_placed, east, north, None, None, None, index + 1, affine, to_degrees)


def list_bands(path: Path) -> tuple[list[str], list[str]]:
    """The names of all, and of those that are no uncertainty or mask."""
    with opened(path) as file:
        return _bands(file)


def _bands(file: Any) -> tuple[list[str], list[str]]:
    given = list(file.descriptions)
    names = [name if name and given.count(name) == 1 else f"band{number}" for number, name in enumerate(given, 1)]
    kinds = zip(names, file.colorinterp, strict=True)
    return names, [own for own, kind in kinds if not own.endswith("_std") and kind.name != "alpha"] or names


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    with blame(path):
        with needing("rasterio", "a GeoTIFF"):
            import rasterio
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                with rasterio.open(path, driver="GTiff") as file:
                    yield file
        except UnicodeError:
            raise InputError("its path or its labels are not UTF-8, which GDAL needs. Rename it.") from None
        except (rasterio.errors.RasterioError, pyproj.exceptions.ProjError) as error:
            raise InputError(f"is not a readable GeoTIFF ({error}).") from None
