"""Reads an area, a shore or keep-outs from a file, in whichever format it is."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fieldfleet.arrays import Array, norms
from fieldfleet.errors import InputError
from fieldfleet.geo.area import MAX_CORNERS, check_corners
from fieldfleet.geo.datum import Datum
from fieldfleet.geo.enclosing import fenced, in_metres, polygons_of
from fieldfleet.geo.gis_zones import layer_zones
from fieldfleet.geo.ground_stations import is_plan, plan_zones, polygon_zones, waypoint_zones
from fieldfleet.geo.outline_tables import table_zones
from fieldfleet.geo.vector_files import geojson_layer, laid_out_as, parse_json, read_layers, vector_kind
from fieldfleet.geo.zones import Zone, Zones
from fieldfleet.settings.text import read_text

UNKNOWN = (
    "is not an outline that can be read: GeoJSON, KML, KMZ, GPX, a Shapefile, a GeoPackage, a QGroundControl .plan, "
    "Mission Planner's .poly, .fen or .waypoints, or corners in CSV. An area may also be a Nav2 map's .yaml."
)
MAX_CLOSING = 1.5  # times the longest side
NEEDS_DATUM = "is in degrees, but the area is in metres. Add datum: {lat, lon}"


def read_zones(path: Path) -> Zones:
    if path.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise InputError("is an image, with no scale. Name the Nav2 map's .yaml file instead.")
    if vector_kind(path):
        return layer_zones(read_layers(path))
    if _is_binary(path):
        raise InputError(UNKNOWN)
    if not (text := read_text(path)).strip():
        raise InputError("is empty.")
    if text.lstrip().startswith(("{", "[")):
        if not is_plan(document := parse_json(text)):
            return layer_zones([geojson_layer(document, path.stem)])
        with laid_out_as("a QGroundControl plan"):
            return plan_zones(document)
    if text.lstrip().startswith("<"):
        raise InputError(UNKNOWN)
    if re.search("QGC.WPL", text[:1000]):
        return waypoint_zones(text)
    if path.suffix.lower() in (".poly", ".fen") or re.match(r'"?#saved by \w+ Planner', text):
        return polygon_zones(text, path.suffix.lower() == ".fen")
    return table_zones(text, UNKNOWN)


def read_area(path: Path, datum: Datum | None) -> tuple[shapely.Polygon, Datum | None]:
    """The fence in metres from `datum`, which defaults to the fence's centre."""
    return fenced(read_zones(path), datum)[:2]


def read_fenced_plan(path: Path) -> dict[str, Any] | None:
    """The whole of an area file, if it is a QGroundControl plan with an inclusion fence."""
    if vector_kind(path) or not (text := read_text(path)).lstrip().startswith("{"):
        return None
    return document if is_plan(document := parse_json(text)) and plan_zones(document).is_fence else None


def read_lines(path: Path, datum: Datum | None, near: shapely.Geometry | None = None) -> shapely.MultiLineString:
    """All its lines and its polygons' rings, in metres from `datum`. Of too many, those about the ground `near`."""
    zones = read_zones(path)
    if zones.in_degrees and datum is None:
        raise InputError(f"{NEEDS_DATUM}, or write shore: area.")
    if zones.is_fence or zones.may_overlap:
        return shapely.MultiLineString(shapely.get_rings(fenced(zones, datum).shape).tolist())
    rings = [ring for zone in zones.inside for ring in zone.rings]
    given = [*(_as_line(ring, zones) for ring in rings if len(ring) > 1), *zones.lines]
    if not given:
        raise InputError("holds no line and no polygon.")
    if near is not None and sum(map(len, given)) > MAX_CORNERS:
        about = _about(near, zones, datum)
        given = [line for line in given if about.intersects(_box(line))] or given[:1]
    check_corners(sum(map(len, given)))
    return shapely.MultiLineString([datum.to_xy(line) if datum and zones.in_degrees else line for line in given])


def read_keep_outs(path: Path, datum: Datum | None, area: shapely.Polygon) -> list[shapely.Polygon]:
    """Its exclusion fences, or else all its polygons, as far as they touch the area. Holes in them are closed too."""
    zones = read_zones(path)
    if zones.in_degrees and datum is None:
        raise InputError(f"{NEEDS_DATUM}.")
    about = _about(area, zones, datum)
    near = [
        Zone(zone.rings[:1]) for zone in zones.outside or polygons_of(zones) if about.intersects(_box(zone.rings[0]))
    ]
    check_corners(sum(len(zone.rings[0]) for zone in near))
    if not (found := [shape for zone in near if (shape := in_metres(zone, zones, datum)).intersects(area)]):
        raise InputError("none of its polygons touches the area. Check that both are of the same place.")
    return found


def _as_line(ring: Array, zones: Zones) -> Array:
    """Corners whose ends lie much further apart than any others are a stretch of bank."""
    gap = math.dist(ring[0], ring[-1])
    is_open = zones.may_be_open and (len(ring) < 3 or gap > MAX_CLOSING * norms(np.diff(ring, axis=0)).max())
    return ring if is_open or not gap else np.vstack([ring, ring[0]])


def _about(shape: shapely.Geometry, zones: Zones, datum: Datum | None) -> shapely.Geometry:
    """A box well round the shape, in the zones' coordinates, with longitudes counted either way."""
    corners = shapely.get_coordinates(shape.envelope.buffer(shape.envelope.length / 4))
    if not (datum and zones.in_degrees):
        return _box(corners)
    lonlat = datum.to_lonlat(corners)
    return shapely.union_all([_box(lonlat), _box(lonlat + np.array([360, 0]))])


def _box(points: Array) -> shapely.Geometry:
    return shapely.multipoints(points).envelope


def _is_binary(path: Path) -> bool:
    """Without its zeros, UTF-16 reads as ASCII."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return len(re.findall(rb"[\x01-\x08\x0e-\x18]", head := file.read(4096))) > len(head) / 50
