"""Works out a mission's frame and area, from its own keys and from its truths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from pathlib import Path
from typing import NamedTuple

import shapely

from fieldfleet.arrays import Point, as_pairs
from fieldfleet.errors import InputError, blame
from fieldfleet.geo import Datum
from fieldfleet.geo.area import polygon, polygons, rings_of
from fieldfleet.geo.frame import Frame
from fieldfleet.geo.roadmap import pieces
from fieldfleet.mission.document import AREA_SOURCES
from fieldfleet.mission.fleet import FleetBlock
from fieldfleet.mission.mission import Member
from fieldfleet.mission.schema import AreaSettings, MissionSettings, Ring
from fieldfleet.mission.truth_base import Hints, Truth
from fieldfleet.outlines.area_files import read_keep_outs, read_zones
from fieldfleet.outlines.enclosing import fenced
from fieldfleet.outlines.nav2_map import MAP_SUFFIXES, read_nav2_map
from fieldfleet.outlines.occupancy import OccupancyGrid
from fieldfleet.settings.plugins import Choice

DEFAULT_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


class DrawnArea(NamedTuple):
    """The area that a mission itself gives."""

    shape: shapely.Polygon | None
    datum: Datum | None
    grid: OccupancyGrid | None  # the Nav2 map from which it was traced
    notes: list[str]


@dataclass(frozen=True)
class Site:
    """A mission's frame and outline."""

    frame: Frame
    shape: shapely.Polygon
    drawn: shapely.Polygon | None  # before it was cut to the truths' data
    grid: OccupancyGrid | None  # the Nav2 map from which it was traced
    notes: list[str]

    def check_drives(self, robots: Sequence[Member]) -> None:
        map_yaw = self.grid.origin[2] if self.grid else 0.0
        if map_yaw and (names := [robot.name for robot in robots if robot.drive.type == "nav2"]):
            raise InputError(
                f"area.file: the map's origin has a yaw of {map_yaw:g}, which Nav2's AMCL and costmaps ignore, so "
                f"{names[0]} would drive in a different frame from that of its fence. Set it to 0 in the map's YAML "
                "file."
            )


def find_site(settings: MissionSettings, truths: Mapping[str, Choice[Truth]], hints: Sequence[Hints]) -> Site:
    """`truths` are by the key that gave each."""
    drawn, datum, grid, notes = drawn_area(settings)
    if drawn is None and datum is None:
        datum = next((hint.datum for hint in hints if hint.datum), None)
    epoch = settings.epoch or max((hint.epoch for hint in hints if hint.epoch), default=DEFAULT_EPOCH)
    frame = Frame(datum, epoch, settings.duration)
    shape = drawn

    for key, truth in truths.items():
        with blame(key):
            footprint = truth.cls.footprint(truth.settings, frame, shape)
            if footprint is not None:
                shape = _cut(shape, footprint)
    if shape is None:
        raise InputError("area: missing. Give it a size, a polygon or a file, such as area: {size: [70, 90]}.")
    if settings.area.holes and drawn is None:
        shape = with_holes(shape, settings.area)
    return Site(frame, shape, drawn, grid, notes)


def drawn_area(settings: MissionSettings) -> DrawnArea:
    area = settings.area
    datum = settings.datum
    grid = None
    notes: list[str] = []
    given = [source for source in AREA_SOURCES if getattr(area, source) is not None]
    if len(given) > 1:
        raise InputError(f"area: has both {given[0]} and {given[1]}. Keep one.")
    if area.pieces and area.polygon is None:
        raise InputError("area.pieces: can only be given together with area.polygon. Add that, or remove them.")
    if area.file and area.file.suffix.lower() in MAP_SUFFIXES:
        home = _first_start(settings)
        with blame(f"area.file: {area.file}"):
            grid = read_nav2_map(area.file)
            shape = grid.free_space(home)
    elif area.file:
        with blame(f"area.file: {area.file}"):
            shape, datum, notes = fenced(read_zones(area.file), datum)
    elif area.size:
        shape = shapely.box(0, 0, *area.size)
    elif area.polygon is not None:
        with blame("area.polygon"):
            shape = polygons([area.polygon, *(area.pieces or ())], ())
    else:
        return DrawnArea(None, datum, grid, notes)
    return DrawnArea(with_holes(shape, area), datum, grid, [f"{area.file}: {note}" for note in notes])


def keep_out_rings(
    area: AreaSettings, datum: Datum | None, shape: shapely.Polygon
) -> tuple[tuple[Ring, ...], list[str]]:
    """With each file's polygons in the place of its name; and notes on what was taken from the files."""
    rings = []
    notes = []
    for given in area.keep_out:
        if not isinstance(given, Path):
            rings.append(given)
            continue
        with blame(given):
            found, told = read_keep_outs(given, datum, shape)
        rings += [as_pairs(zone.exterior.coords[:-1]) for zone in found]
        notes += [f"{given}: {note}" for note in told]
    return tuple(rings), notes


def outlined(area: AreaSettings, shape: shapely.Geometry) -> AreaSettings:
    """With this shape written out, in the place of whatever gave the outline."""
    (outline, *others), holes = rings_of(shape)
    return replace(area, file=None, size=None, polygon=outline, pieces=tuple(others) or None, holes=tuple(holes))


def _first_start(settings: MissionSettings) -> Point | None:
    # The fleet needs a frame. A map's is its own, with only the datum that the mission gives.
    return FleetBlock(settings.fleet, {}, Frame(settings.datum, DEFAULT_EPOCH, settings.duration)).home


def with_holes(shape: shapely.Polygon, area: AreaSettings) -> shapely.Polygon:
    with blame("area.holes"):
        if area.pieces:  # the holes come with them, and one of them may lie in a hole
            return polygons([area.polygon or (), *area.pieces], area.holes)
        if shape.geom_type == "MultiPolygon":
            outlines, holes = rings_of(shape)
            return polygons(outlines, [*holes, *area.holes])
        return polygon(shape.exterior.coords, [*(ring.coords for ring in shape.interiors), *area.holes])


def _cut(shape: shapely.Polygon | None, footprint: shapely.Geometry) -> shapely.Polygon:
    if shape is not None:
        if shape.difference(footprint).area <= 1e-9 * shape.area:
            return shape  # untouched, so that a saved mission runs again exactly
        footprint = shape.intersection(footprint)
    if not (found := pieces(footprint)):
        raise InputError("has no data inside the area. Check the datum, and that both are of the same place.")
    return found[0]
