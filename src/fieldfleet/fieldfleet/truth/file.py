"""A recorded field from a NetCDF file or a GeoTIFF, interpolated linearly in space and time."""

from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import shapely
from scipy.interpolate import RegularGridInterpolator

from fieldfleet.arrays import Array, Mask
from fieldfleet.errors import InputError, blame
from fieldfleet.geo import Area, Datum
from fieldfleet.geo.area import check_corners, filled
from fieldfleet.geo.datum import wrapped
from fieldfleet.geo.frame import Frame
from fieldfleet.geo.interpolation import nearest_with_data
from fieldfleet.gis import land
from fieldfleet.gis.geotiff import Band, is_tiff, open_band
from fieldfleet.gis.gridded import GridAxis, GriddedVariable, open_variable
from fieldfleet.mission.truth_base import Hints, Truth
from fieldfleet.settings import setting
from fieldfleet.settings.units import readable

MAX_DEGREES = 120
MAX_GAP = 10  # frames


class FileTruth(Truth):
    """Replays a recorded field."""

    @dataclass(frozen=True)
    class Settings:
        path: Path = setting(
            doc="A GeoTIFF; or NetCDF on `x` and `y` in metres or on longitude and latitude, with or without time."
        )
        variable: str = setting(
            None,
            "A variable, or a band such as `band2`. Default: the quantity's name, or the file's only field.",
        )

    def __init__(self, settings: Settings, area: Area, frame: Frame, rng: np.random.Generator) -> None:
        super().__init__(settings, area, frame, rng)
        window = _Window(settings, frame, area.shape)
        self._window = window
        # Next to a gap, interpolation leans on the nearest value.
        row, column = nearest_with_data(window.has_data)
        values = window.values[:, row, column]
        self._static = len(values) == 1
        self._axes = [*([] if self._static else [window.times]), window.north.values, window.east.values]
        self._interpolate = RegularGridInterpolator(self._axes, values[0] if self._static else values)

    @classmethod
    def complete(cls, settings: Settings, quantity: str, is_only: bool) -> tuple[Settings, Hints]:
        variable = _open(settings.path, settings.variable or (None if is_only else quantity), quantity)
        centre = None
        if isinstance(variable, Band):
            centre = variable.centre
        elif variable.in_degrees:
            lon, lat = (axis.values[[0, -1]].mean() for axis in (variable.east, variable.north))
            centre = Datum.amid(np.array([[lon, lat]]))
        return replace(settings, variable=variable.name), Hints(
            centre, variable.start, "" if variable.unit == "1" else variable.unit
        )

    @classmethod
    def footprint(cls, settings: Settings, frame: Frame, near: shapely.Polygon | None) -> shapely.Geometry:
        return _Window(settings, frame, near).footprint()

    @classmethod
    def review(cls, settings: Settings, area: Area, frame: Frame) -> list[str]:
        window = _Window(settings, replace(frame, duration=0), area.shape)
        east, north = window.to_grid(area.spread(area.width / 10)).T
        column, row = (
            np.searchsorted((axis.values[1:] + axis.values[:-1]) / 2, at)
            for axis, at in ((window.east, east), (window.north, north))
        )
        if share := land.share_of_land_as_zero(window.values[0, row, column]):
            return [f"{settings.path} is exactly 0 in {share:.0%} of the area, far from its other values. {land.MEND}."]
        return []

    def sample(self, xy: Array, time: Array) -> Array:
        east, north = self._window.to_grid(xy).T
        columns = [*([] if self._static else [time]), north, east]
        clipped = [np.clip(column, axis[0], axis[-1]) for column, axis in zip(columns, self._axes, strict=True)]
        return self._interpolate(np.column_stack(clipped))


def _open(path: Path, name: str | None, preferred: str) -> GriddedVariable:
    return (open_band if is_tiff(path) else open_variable)(path, name, preferred)


class _Window:
    """The part of a file that one mission needs."""

    def __init__(self, settings: FileTruth.Settings, frame: Frame, near: shapely.Polygon | None) -> None:
        variable = _open(settings.path, settings.variable, settings.variable)
        self._variable = variable
        self._datum = frame.datum if variable.in_degrees else None
        if variable.in_degrees and frame.datum is None:
            raise InputError(f"{settings.path}: is in degrees, but the area is in metres. Add datum: {{lat, lon}}.")
        self.east = variable.east
        self.north = variable.north
        on_meridians = not isinstance(variable, Band)
        if self._datum and on_meridians:
            # Longitudes run 180 degrees either way from the datum, wherever the file has its seam.
            values, first = np.unique(wrapped(self.east.values, self._datum.lon), return_index=True)
            self.east = GridAxis(self.east.dimension, values, self.east.order[first])
        if near:
            outline = self.to_grid(shapely.get_coordinates(filled(near).boundary.segmentize(near.length / 200)))
            self.east = self.east.covering(outline[:, 0].min(), outline[:, 0].max(), spare=2)
            self.north = self.north.covering(outline[:, 1].min(), outline[:, 1].max(), spare=2)
        if self._datum and on_meridians and np.ptp(self.east.values) > MAX_DEGREES:
            mend = "Check the datum, or use a smaller area." if near else "Give the mission an area."
            raise InputError(f"{settings.path}: over {MAX_DEGREES} degrees of longitude would be needed. {mend}")

        # A frame that is missing whole is bridged, from beyond the mission's ends if need be.
        for spare in (0, MAX_GAP):
            time, offset = _time_window(variable, frame, spare)
            values = variable.read(self.east, self.north, time)
            recorded = np.array([np.isfinite(grid).any() for grid in values])
            if recorded[0] and recorded[-1]:
                break
        self.values = values[recorded]
        self.times = (time.values + offset)[recorded] if time else np.zeros(1)
        if (
            len(values) > 1
            and recorded.any()
            and not self.times[0] - 1e-6 <= 0 <= self.times[-1] + 1e-6 - frame.duration
        ):
            raise InputError(
                f"{settings.path}: is blank when the mission starts or ends. Change the epoch or duration."
            )
        self.has_data: Mask = np.logical_and(np.isfinite(self.values).all(axis=0), recorded.any())

    def to_grid(self, xy: Array) -> Array:
        if isinstance(band := self._variable, Band):
            return band.to_pixels(xy, self._datum)
        if self._datum is None:
            return xy
        lon, lat = self._datum.to_lonlat(xy).T
        return np.column_stack([wrapped(lon, self._datum.lon), lat])

    def footprint(self) -> shapely.Geometry:
        """The cells that have data, each reaching halfway to its neighbours."""
        x, y = (np.concatenate([v[:1], (v[1:] + v[:-1]) / 2, v[-1:]]) for v in (self.east.values, self.north.values))
        row, edge = np.nonzero(np.diff(self.has_data, axis=1, prepend=False, append=False))
        with blame(self._variable.path):
            check_corners(len(edge))
        runs = shapely.box(x[edge[::2]], y[row[::2]], x[edge[1::2]], y[row[::2] + 1])
        cells = shapely.union_all(runs).simplify(0)
        if isinstance(band := self._variable, Band):
            cells = cells.segmentize(max(len(x), len(y)) / 50)
            return shapely.make_valid(shapely.transform(cells, lambda pixels: band.from_pixels(pixels, self._datum)))
        if self._datum is None:
            return cells
        # Parallels curve in the mission's frame, so long edges need points along them.
        return shapely.make_valid(shapely.transform(cells.segmentize(0.1), self._datum.to_xy))


def _time_window(variable: GriddedVariable, frame: Frame, spare: int) -> tuple[GridAxis | None, float]:
    """The frames that span the mission, and what to add to their times to count from the epoch."""
    if variable.time is None or len(variable.time.values) == 1:
        return variable.time, 0.0
    offset = (variable.start - frame.epoch).total_seconds() if variable.start else 0.0
    first, last = variable.time.values[[0, -1]] + offset
    if first > 1e-6 or last < frame.duration - 1e-6:
        start, end = (f"{frame.epoch + timedelta(seconds=time):%Y-%m-%d %H:%M:%S}" for time in (first, last))
        raise InputError(
            f"{variable.path}: runs from {start} to {end}, but the mission runs {readable(frame.duration, 'time')} "
            f"from {frame.epoch:%Y-%m-%d %H:%M:%S}. Change the epoch or shorten the duration."
        )
    return variable.time.covering(-offset, frame.duration - offset, spare), offset
