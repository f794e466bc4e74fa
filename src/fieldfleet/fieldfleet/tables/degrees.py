"""Latitudes and longitudes, however they are written."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pyproj

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.geo.datum import LON_LAT
from fieldfleet.geo.projection import find_crs

SCALES = {"degrees": 1.0, "e7": 1e-7, "e6": 1e-6, "radians": 180 / math.pi, "semicircles": 180 / 2**31}
FORMS = (*SCALES, "ddmm", "metres")
SPOKEN = {"e7": "degrees x 1e7", "e6": "degrees x 1e6", "ddmm": "DDMM.mmm"}
_PART = r"(\d+(?:[.,]\d+)?)"
_GAP = r"""[\s°ºd:'"\u2032\u2033\u2019\u201d]"""
_SIGNED = r"(-?\d+(?:\.\d+)?)"
PAIR = re.compile(rf"(?i:point\s*z?m?)\s*\({_SIGNED} {_SIGNED}[^()]*\)|\(?(-?\d+\.\d+),\s*(-?\d+\.\d+)\)?")
_ANGLE = re.compile(rf"([NSEW]?)\s*([-+]?){_PART}(?:{_GAP}+{_PART})?(?:{_GAP}+{_PART})?{_GAP}*,?([NSEW]?)")


def is_spelt_out(cell: str) -> bool:
    """As in 44°26'41.4"N, 44 26.69 or W69.6."""
    match = _ANGLE.fullmatch(cell.strip())
    is_grouped = re.fullmatch(r"-?\d{1,3}(\s\d{3})+([.,]\d+)?", cell.strip())
    return bool(match and (match[1] or match[4] or match[6]) and not is_grouped)


def parse_angles(cells: Sequence[str]) -> Array:
    angles = {cell: _angle(cell) for cell in set(cells)}
    return np.array([angles[cell] for cell in cells])


def _angle(cell: str) -> float:
    if not (match := _ANGLE.fullmatch(cell.strip().replace("\N{MINUS SIGN}", "-"))):
        return math.nan
    whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.group(3, 4, 5))
    is_negative = match[2] == "-" or (match[1] or match[6]) in ("S", "W")
    return (
        (whole + minutes / 60 + seconds / 3600) * (-1 if is_negative else 1)
        if max(minutes, seconds) <= 60
        else math.nan
    )


def parse_pairs(cells: Sequence[str]) -> Array:
    """East and north, from cells such as `POINT (lon lat)` or `lat, lon`."""
    matches = [PAIR.fullmatch(cell.strip()) for cell in cells]
    rows = [(m[1], m[2]) if m and m[1] else (m[4], m[3]) if m else ("nan", "nan") for m in matches]
    return np.array(rows, dtype=float)


def from_ddmm(values: Array) -> Array:
    whole, minutes = np.divmod(np.abs(values), 100)
    return np.where(minutes < 60, np.sign(values) * (whole + minutes / 60), np.nan)


def typical(points: Array) -> Array:
    """The rows that hold a fix, as far as can be told before their form is known."""
    held = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    unlike_codes = held[held[:, 0] != held[:, 1]]
    return unlike_codes if len(unlike_codes) else held


def find_form(points: Array) -> str:
    """Of columns known to be longitude and latitude."""
    held = np.abs(typical(points))
    lon, lat = np.median(held, axis=0)
    if lat <= 90 and lon <= 360:
        return "degrees"
    if lat <= 180 and lon <= 90:
        raise InputError(f"a latitude cannot be {lat:g}. If the columns are swapped, name them with --lat and --lon.")
    if lat <= 9000 and lon <= 18000 and np.mean(held % 100 < 60) > 0.95:
        return "ddmm"
    if lat <= 9e8 and lon <= 3.6e9 and (lat > 9e7 or lon > 1.8e8):
        return "e7"
    if lat <= 9e7 and lon <= 1.8e8 and np.mean(held % 1 == 0) > 0.95:
        raise InputError(
            f"a latitude of {lat:.0f} may be {lat / 1e7:.4f} or {lat / 1e6:.4f} degrees. "
            "Add --coordinates e7 or --coordinates e6."
        )
    raise InputError(
        f"{lat:.10g} and {lon:.10g} are not a latitude and a longitude in a known form. "
        f"Add --coordinates with an EPSG code, or one of {', '.join(FORMS)}."
    )


def to_degrees(points: Array, form: str) -> Array:
    """Longitude and latitude on WGS 84. NaN for what is off the globe, and for the 0, 0 of a receiver with no fix."""
    if form in FORMS:
        degrees = from_ddmm(points) if form == "ddmm" else points * SCALES[form]
    else:
        transformer = pyproj.Transformer.from_crs(coordinate_system(form), LON_LAT, always_xy=True)
        degrees = np.column_stack(transformer.transform(*points.T.tolist()))
    is_fix = (np.abs(degrees[:, 0]) <= 360) & (np.abs(degrees[:, 1]) <= 90) & points.any(axis=1)
    return np.where(is_fix[:, None], degrees, np.nan)


def coordinate_system(code: str) -> pyproj.CRS:
    if (system := find_crs(code)) is None:
        raise InputError(
            f"--coordinates: '{code}' is not known. Give a code such as EPSG:32617, or {', '.join(FORMS)}."
        )
    return system
