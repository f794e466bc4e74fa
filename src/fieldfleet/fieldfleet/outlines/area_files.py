"""Reads an area, a shore or keep-outs from a file, in whichever format it is."""

import math
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fieldfleet.arrays import Array, norms
from fieldfleet.errors import InputError
from fieldfleet.geo.area import MAX_CORNERS, check_corners
from fieldfleet.geo.datum import Datum
from fieldfleet.gis.vector_files import geojson_layer, laid_out_as, parse_json, read_layers
from fieldfleet.gis.vector_kinds import PACKED, vector_kind
from fieldfleet.outlines.enclosing import box_about, box_of, fenced
from fieldfleet.outlines.gis_zones import layer_zones
from fieldfleet.outlines.ground_stations import is_plan, plan_zones, polygon_zones, waypoint_zones
from fieldfleet.outlines.keep_outs import closed_ground
from fieldfleet.outlines.outline_tables import table_zones
from fieldfleet.outlines.zones import Zones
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
    if path.is_file():
        _check_is_text(path)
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
        about = box_about(near, zones, datum)
        given = [line for line in given if about.intersects(box_of(line))] or given[:1]
    check_corners(sum(map(len, given)))
    return shapely.MultiLineString([datum.to_xy(line) if datum and zones.in_degrees else line for line in given])


def read_keep_outs(path: Path, datum: Datum | None, area: shapely.Polygon) -> tuple[list[shapely.Polygon], list[str]]:
    """In metres from `datum`, with notes to follow the file's name."""
    zones = read_zones(path)
    if zones.in_degrees and datum is None:
        raise InputError(f"{NEEDS_DATUM}.")
    return closed_ground(zones, datum, area)


def _as_line(ring: Array, zones: Zones) -> Array:
    """Corners whose ends lie much further apart than any others are a stretch of bank."""
    gap = math.dist(ring[0], ring[-1])
    is_open = zones.may_be_open and (len(ring) < 3 or gap > MAX_CLOSING * norms(np.diff(ring, axis=0)).max())
    return ring if is_open or not gap else np.vstack([ring, ring[0]])


def _check_is_text(path: Path) -> None:
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(PACKED):
        raise InputError("is compressed. Unpack it first.")
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        if not zipfile.is_zipfile(path):
            raise InputError("is a ZIP archive that is damaged or cut short. Copy it again.")
        with zipfile.ZipFile(path) as archive:
            if {"[Content_Types].xml", "mimetype"}.intersection(archive.namelist()):
                raise InputError("is a workbook or an office document. Save its corners as CSV.")
        raise InputError("is a ZIP archive with no Shapefile or KML in it. Unpack it, and name the outline's own file.")
    # Without its zeros, UTF-16 reads as ASCII.
    if len(re.findall(rb"[\x01-\x08\x0e-\x18]", head)) > len(head) / 50:
        raise InputError(UNKNOWN)
