"""Reads a GeoTIFF or a NetCDF variable at points of a mission's frame, whatever its own projection."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import distance_transform_edt

from fieldfleet.arrays import Array, Mask
from fieldfleet.errors import InputError
from fieldfleet.geo.datum import Datum, wrapped
from fieldfleet.gis.geotiff import Band
from fieldfleet.gis.gridded import GridAxis, GriddedVariable, to_projection
from fieldfleet.settings.schema import MAX_MAGNITUDE

NO_DATA_CODES = (-9999, -32767, -32768)  # often written, and not declared
REACH = 2  # cells beyond its data for which a raster still speaks: no two coastlines agree


def sample(variable: GriddedVariable, xy: Array, datum: Datum | None, is_log: bool = False) -> Array:
    """Bilinearly, from the last frame if there are several. NaN where it has no data, or no logarithm."""
    at = _in_own_coordinates(variable, xy, datum)
    axes = [variable.east, variable.north]
    if not all(_spans(axis, along).any() for axis, along in zip(axes, at.T, strict=True)):
        return np.full(len(xy), np.nan)
    east, north = (axis.covering(along.min(), along.max(), REACH) for axis, along in zip(axes, at.T, strict=True))
    (values,) = variable.read(east, north, variable.time and variable.time.part(slice(-1, None)))
    values[np.isin(values, NO_DATA_CODES) | (np.abs(values) > MAX_MAGNITUDE)] = np.nan
    if is_log:
        values = np.log(np.where(values > 0, values, np.nan))
    if np.isnan(values).all():
        return np.full(len(xy), np.nan)
    if np.isnan(values).any():
        distance, nearest = distance_transform_edt(np.isnan(values), return_indices=True)
        values = np.where(distance <= REACH, values[tuple(nearest)], np.nan)
    clipped = np.clip(at, [east.values[0], north.values[0]], [east.values[-1], north.values[-1]])
    found = RegularGridInterpolator((north.values, east.values), values)(clipped[:, ::-1])
    return np.where(_spans(variable.east, at[:, 0]) & _spans(variable.north, at[:, 1]), found, np.nan)


def _spans(axis: GridAxis, along: Array) -> Mask:
    spare = REACH * np.diff(axis.values).mean()
    return (along >= axis.values[0] - spare) & (along <= axis.values[-1] + spare)


def _in_own_coordinates(variable: GriddedVariable, xy: Array, datum: Datum | None) -> Array:
    projection = None if variable.in_degrees or isinstance(variable, Band) else to_projection(variable)
    if datum is None and (variable.in_degrees or projection):
        raise InputError("is placed on the Earth, but the area is in metres. Add datum: {lat, lon}.")
    if isinstance(variable, Band):
        return variable.to_pixels(xy, datum)
    if datum and projection:
        return np.clip(np.column_stack(projection.transform(*datum.to_lonlat(xy).T)), -1e12, 1e12)
    if datum and variable.in_degrees:
        lon, lat = datum.to_lonlat(xy).T
        return np.column_stack([wrapped(lon, float(variable.east.values[[0, -1]].mean())), lat])
    return xy
