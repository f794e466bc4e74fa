"""Reads one variable of a NetCDF file, on x and y or on longitude and latitude, with or without time."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from fieldfleet.arrays import Array, Indices
from fieldfleet.errors import InputError, blame, suggest
from fieldfleet.geo.datum import LON_LAT, Datum
from fieldfleet.netcdf import open_netcdf
from fieldfleet.settings.units import to_si

MAX_VALUES = 100_000_000
MAX_AXIS_LENGTH = 1_000_000
_AXIS_NAMES = {
    "lon": {"lon", "long", "longitude", "degrees_east", "degree_east", "degrees_e", "degree_e"},
    "lat": {"lat", "latitude", "degrees_north", "degree_north", "degrees_n", "degree_n"},
    "x": {"x", "easting", "projection_x_coordinate"},
    "y": {"y", "northing", "projection_y_coordinate"},
    "time": {"time", "t"},
}


@dataclass(frozen=True)
class GridAxis:
    """One coordinate of a gridded file, sorted."""

    dimension: str
    values: Array  # ascending
    order: Indices  # where each of them stands in the file

    def covering(self, low: float, high: float, spare: int = 0) -> "GridAxis":
        """The least part that spans the range, as far as the axis does, with `spare` more on each side."""
        first = max(int(np.searchsorted(self.values, low, "right")) - 1 - spare, 0)
        last = int(np.searchsorted(self.values, high, "left")) + spare
        return self.part(slice(first, last + 1))

    def part(self, part: slice) -> "GridAxis":
        return GridAxis(self.dimension, self.values[part], self.order[part])


@dataclass(frozen=True)
class GriddedVariable:
    """A variable's axes and unit. Its values are read on demand."""

    path: Path
    name: str
    unit: str
    in_degrees: bool
    east: GridAxis
    north: GridAxis
    time: GridAxis | None  # seconds after `start`
    start: datetime | None  # None if the file's times have no date
    datum: Datum | None  # if its metres are those of a georeferenced mission

    def read(self, east: GridAxis, north: GridAxis, time: GridAxis | None) -> Array:
        """Values over (time, north, east), NaN where there are none."""
        axes = {axis.dimension: axis.order for axis in (time, north, east) if axis}
        self.check_size(float(np.prod([np.ptp(order) + 1.0 for order in axes.values()])))
        with _opened(self.path) as file:
            variable = file[self.name]
            kept = [name for name in variable.dimensions if name in axes]
            box = [slice(axes[d].min(), axes[d].max() + 1) if d in axes else 0 for d in variable.dimensions]
            values = _floats(variable[tuple(box)]).transpose([kept.index(name) for name in axes])
        values = values[np.ix_(*(order - order.min() for order in axes.values()))]
        return values if time else values[None]

    def check_size(self, count: float) -> None:
        if count > MAX_VALUES:
            raise InputError(
                f"{self.path}: the part needed is too large for memory: {count:,.0f} values, where the limit is "
                f"{MAX_VALUES:,}. Resample it more coarsely, or use a smaller area or a shorter mission."
            )


def check_layout(lengths: Mapping[str, int], block: Sequence[int]) -> None:
    """A file of a few bytes may declare any size. An axis is read whole, and so is each compressed block."""
    for axis, length in lengths.items():
        if length > MAX_AXIS_LENGTH:
            raise InputError(
                f"its axis '{axis}' has {length:,} values, where the limit is {MAX_AXIS_LENGTH:,}. "
                "Cut it to the site and the time that you need."
            )
    if math.prod(block) > MAX_VALUES:
        raise InputError(
            f"is stored in blocks of {math.prod(block):,} values, where the limit is {MAX_VALUES:,}. "
            "Save it with smaller chunks or tiles."
        )


def open_variable(path: Path, name: str | None, preferred: str) -> GriddedVariable:
    """Without a name: the `preferred` variable, or the file's only field."""
    with _opened(path) as file:
        fields = _fields(file)
        if name is None and preferred not in fields and len(fields) != 1:
            raise InputError(f"say which variable to use; {suggest(preferred, fields)}")
        name = name or (preferred if preferred in fields else fields[0])
        if name not in fields:
            raise InputError(f"has no variable '{name}'; {suggest(name, fields)}")
        variable = file[name]
        coordinates = {}
        unknown = []
        _check_variable(variable)
        for dimension in variable.dimensions:
            along = [v for v in file.variables.values() if v.dimensions == (dimension,) and _kind(v)]
            if along:
                coordinate = min(along, key=lambda v: v.name != dimension)
                _check_variable(coordinate)
                coordinates[_kind(coordinate)] = coordinate
            elif len(file.dimensions[dimension]) > 1:
                unknown.append(dimension)
        for dimension in unknown:
            coordinate = file.variables.get(dimension)
            if "time" in coordinates or not _is_elapsed(coordinate):
                raise InputError(_why_unknown(name, dimension, coordinate, "time" in coordinates))
            _check_variable(coordinate)
            coordinates["time"] = coordinate
        in_degrees = {"lon", "lat"} <= coordinates.keys()
        if not (in_degrees or {"x", "y"} <= coordinates.keys()):
            raise InputError(f"'{name}' must lie on x and y in metres, or on longitude and latitude.")
        east, north = (_space_axis(coordinates[kind]) for kind in (("lon", "lat") if in_degrees else ("x", "y")))
        time, start = _time_axis(coordinates["time"]) if "time" in coordinates else (None, None)
        datum = None if in_degrees else _datum(file.variables.get(_attribute(variable, "grid_mapping")))
        return GriddedVariable(path, name, _attribute(variable, "units"), in_degrees, east, north, time, start, datum)


def _is_elapsed(coordinate: Any) -> bool:
    """Whatever its name, it counts in a unit of time."""
    if coordinate is None or coordinate.ndim != 1 or _attribute(coordinate, "units") in ("", "1"):
        return False
    try:
        return to_si(f"1 {_attribute(coordinate, 'units')}", "time") > 0
    except InputError:
        return False


def _why_unknown(name: str, dimension: str, coordinate: Any, has_time: bool) -> str:
    along = f"'{name}' varies along '{dimension}', which"
    if has_time or not re.search("time|step|date|day|hour|month|year|frame|record|^t$", dimension, re.IGNORECASE):
        return f"{along} has no coordinate of x, y, longitude, latitude or time. Select one level, or regrid it."
    examples = "such as 'hours' or 'hours since 2024-06-01'"
    if coordinate is None:
        return f"{along} has no coordinate. If it is time, add a variable '{dimension}' with units {examples}."
    units = _attribute(coordinate, "units")
    fault = f"has the units '{units}'" if units else "lacks the attribute units"
    return f"{along} {fault}. If it is time, give it units {examples}: ncatted -a units,{dimension},o,c,hours FILE"


def list_fields(path: Path) -> list[str]:
    with _opened(path) as file:
        return _fields(file)


def to_projection(variable: GriddedVariable) -> pyproj.Transformer | None:
    """From degrees to the variable's x and y in metres, if it has a grid mapping."""
    with _opened(variable.path) as file:
        if (mapping := file.variables.get(_attribute(file[variable.name], "grid_mapping"))) is None:
            return None
        try:
            system = pyproj.CRS.from_cf({name: mapping.getncattr(name) for name in mapping.ncattrs()})
        except (pyproj.exceptions.CRSError, KeyError) as error:
            raise InputError(f"its grid mapping '{mapping.name}' cannot be read ({error}).") from None
        if not system.is_projected or system.axis_info[0].unit_conversion_factor != 1:
            raise InputError(f"its grid mapping '{mapping.name}' is no projection in metres. Save it as GeoTIFF.")
        return pyproj.Transformer.from_crs(LON_LAT, system, always_xy=True)


def _check_variable(variable: Any) -> None:
    chunk = variable.chunking()
    check_layout(dict(zip(variable.dimensions, variable.shape, strict=True)), chunk if isinstance(chunk, list) else ())


def _fields(file: Any) -> list[str]:
    return [key for key, variable in file.variables.items() if variable.ndim >= 2 and not _kind(variable)]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with blame(path):
        if not path.is_file():
            raise InputError("no such file. Paths are relative to the mission file.")
        try:
            with open_netcdf(path, "r") as file:
                yield file
        except OSError as error:
            raise InputError(f"is not a readable NetCDF file ({error.strerror}).") from None


def _attribute(variable: Any, name: str) -> str:
    return str(getattr(variable, name, "")).strip()


def _datum(mapping: Any) -> Datum | None:
    origin = [getattr(mapping, f"{axis}_of_projection_origin", None) for axis in ("latitude", "longitude")]
    if _attribute(mapping, "grid_mapping_name") != "azimuthal_equidistant" or None in origin:
        return None
    return Datum(*map(float, origin))  # type: ignore[arg-type]


def _floats(values: Any) -> Array:
    return np.ma.filled(np.ma.masked_invalid(np.ma.asarray(values, dtype=float)), np.nan)


def _kind(variable: Any) -> str | None:
    """Which coordinate a variable is, if any."""
    units = _attribute(variable, "units").lower()
    if " since " in units:
        return "time"
    clues = {units, _attribute(variable, "standard_name")} | (
        {variable.name.lower()} if variable.name != "T" else set()
    )
    return next((kind for kind, names in _AXIS_NAMES.items() if clues & names), None)


def _sorted_axis(coordinate: Any, values: Array) -> GridAxis:
    order = np.argsort(values)
    if not len(values) or not (np.diff(values[order]) > 0).all() or np.isnan(values).any():
        raise InputError(f"the coordinate '{coordinate.name}' has missing or repeated values.")
    return GridAxis(coordinate.dimensions[0], values[order], order)


def _space_axis(coordinate: Any) -> GridAxis:
    values = _floats(coordinate[:])
    kind = _kind(coordinate)
    if len(values) < 2:
        raise InputError(f"the coordinate '{coordinate.name}' needs at least two values.")
    if kind == "lon":
        values = np.unwrap(values, period=360)
    elif kind in ("x", "y") and (units := _attribute(coordinate, "units")) not in ("", "1"):
        with blame(f"the coordinate '{coordinate.name}'"):
            values = values * to_si(f"1 {units}", "length")
    return _sorted_axis(coordinate, values)


def _time_axis(coordinate: Any) -> tuple[GridAxis, datetime | None]:
    from netCDF4 import num2date

    units = _attribute(coordinate, "units")
    values = _sorted_axis(coordinate, _floats(coordinate[:]))
    if " since " not in units.lower():
        with blame(f"the coordinate '{coordinate.name}'"):
            return GridAxis(values.dimension, values.values * to_si(f"1 {units}", "time"), values.order), None
    calendar = _attribute(coordinate, "calendar") or "standard"
    try:
        dates: Any = num2date(values.values, units, calendar)
        start = datetime(*dates[0].timetuple()[:6], dates[0].microsecond, tzinfo=timezone.utc)  # type: ignore[misc]
    except (ValueError, OverflowError) as error:
        raise InputError(f"the times in '{coordinate.name}' cannot be read as '{units}' ({error}).") from None
    seconds = np.array([(date - dates[0]).total_seconds() for date in dates])
    return GridAxis(values.dimension, seconds, values.order), start
