"""Reads a fence or a shore from a QGroundControl plan or from GeoJSON."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from fieldfleet.arrays import Array, as_points, norms
from fieldfleet.errors import InputError
from fieldfleet.geo.area import check_corners, only_piece, polygon
from fieldfleet.geo.datum import Datum
from fieldfleet.settings.text import read_text

CIRCLE_CORNERS = 64
MAX_DATUM_DISTANCE = 3e6  # metres; the projection stretches areas there by 4%


@dataclass
class _Zones:
    """Polygons as rings of (longitude, latitude), the outline first."""

    inside: list[list[Array]] = field(default_factory=list)
    outside: list[list[Array]] = field(default_factory=list)


def read_plan(path: Path) -> dict[str, Any] | None:
    """The whole of an area file, if it is a QGroundControl plan."""
    document = _read_json(path)
    return document if _is_plan(document) else None


def fence_of(plan: dict[str, Any]) -> tuple[list[Any], list[Any]]:
    """Its polygons and its circles."""
    fence = plan.get("geoFence") or {}
    polygons = fence.get("polygons") or ([fence] if fence.get("polygon") else [])  # version 1 held just one
    return [zone for zone in polygons if zone["polygon"]], fence.get("circles") or []


def read_area(path: Path, datum: Datum | None) -> tuple[shapely.Polygon, Datum]:
    """The fence in metres from `datum`, which defaults to the fence's centre."""
    document = _read_json(path)
    is_plan = _is_plan(document)
    with _laid_out_as("a QGroundControl plan" if is_plan else "GeoJSON"):
        zones = _plan_zones(document) if is_plan else _geojson_zones(document)

    frame = datum or Datum.amid(np.vstack([rings[0] for rings in zones.inside]))
    corners = norms(frame.to_xy(zones.inside[0][0]))
    if corners.min() > max(MAX_DATUM_DISTANCE, np.ptp(corners)):
        raise InputError(f"lies {corners.min() / 1000:,.0f} km from the datum. Check that lat and lon are not swapped.")
    inside, outside = (
        [polygon(frame.to_xy(outline), [frame.to_xy(hole) for hole in holes]) for outline, *holes in group]
        for group in (zones.inside, zones.outside)
    )
    if is_plan:
        # The cautious reading of several inclusion fences: a vehicle must be inside them all.
        shape = shapely.intersection_all(inside)
        if shape.is_empty:
            raise InputError("its inclusion fences do not overlap, and a robot must be inside them all. Keep one.")
    else:
        shape = shapely.union_all(inside)
        if sum(part.area for part in inside) > 1.0001 * shape.area:
            raise InputError("its polygons overlap. Merge them, or if one is an island, make it a hole in the other.")
    return only_piece(shape.difference(shapely.union_all(outside)) if outside else shape), frame


def read_lines(path: Path, datum: Datum) -> shapely.MultiLineString:
    """All its lines and its polygons' rings, in metres from `datum`."""
    if _is_plan(document := _read_json(path)):
        return shapely.MultiLineString(shapely.get_rings(read_area(path, datum)[0]).tolist())
    with _laid_out_as("GeoJSON"):
        given = [line for _, lines in _shapes(document) for line in lines if len(line) > 1]
        check_corners(sum(map(len, given)))
        if not given:
            raise InputError("holds no line and no polygon.")
        in_degrees = _to_degrees(document)
        return shapely.MultiLineString([datum.to_xy(in_degrees(line)) for line in given])


@contextmanager
def _laid_out_as(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"is not laid out as {kind} ({type(error).__name__}: {error}). Export it again.") from None


def _read_json(path: Path) -> Any:
    if path.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise InputError("is an image, with no scale. Name the Nav2 map's .yaml file instead.")
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}: not valid JSON ({error.msg}). "
            "An area file is a QGroundControl .plan or GeoJSON, or a Nav2 map's .yaml. A shore is GeoJSON."
        ) from None
    except RecursionError:
        raise InputError("is neither a QGroundControl plan nor GeoJSON.") from None


def _is_plan(document: Any) -> bool:
    return isinstance(document, dict) and ("geoFence" in document or document.get("fileType") == "Plan")


def _plan_zones(plan: dict[str, Any]) -> _Zones:
    zones = _Zones()
    polygons, circles = fence_of(plan)
    check_corners(sum(len(zone["polygon"]) for zone in polygons) + CIRCLE_CORNERS * len(circles))
    for zone in [*polygons, *circles]:
        if "circle" in zone:
            ((lon, lat),) = _degrees([zone["circle"]["center"][1::-1]])
            circle = shapely.Point(0, 0).buffer(float(zone["circle"]["radius"]), CIRCLE_CORNERS // 4)
            if not zone.get("inclusion", True):  # enclose what is forbidden, rather than fit inside it
                circle = shapely.transform(circle, lambda xy: xy / np.cos(np.pi / CIRCLE_CORNERS))
            ring = Datum(lat, lon).to_lonlat(np.array(circle.exterior.coords))
        else:
            ring = _degrees([corner[1::-1] for corner in zone["polygon"]])
        if len(ring):
            (zones.inside if zone.get("inclusion", True) else zones.outside).append([ring])
    if not zones.inside:
        raise InputError("its geofence is empty. In QGroundControl, add an inclusion fence under Plan > Fence.")
    return zones


def _geojson_zones(document: dict[str, Any]) -> _Zones:
    given = [rings for is_polygon, rings in _shapes(document) if is_polygon and rings and rings[0]]
    check_corners(sum(len(ring) - 1 for rings in given for ring in rings))
    if not given:
        raise InputError("the fence is empty: the file holds no Polygon. Draw the area as a polygon, not as a line.")
    in_degrees = _to_degrees(document)
    return _Zones(inside=[[in_degrees(ring) for ring in rings] for rings in given])


def _to_degrees(document: dict[str, Any]) -> Callable[[Any], Array]:
    """From a line's coordinates. GIS tools still write `crs`, of the 2008 standard, when a layer is not in degrees."""
    crs = (document.get("crs") or {}).get("properties", {}).get("name")
    try:
        transformer = crs and pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"its coordinate system '{crs}' is not known. Export it in WGS 84.") from None

    def converted(line: Any) -> Array:
        points = as_points([corner[:2] for corner in line])
        return _degrees(np.column_stack(transformer.transform(*points.T)) if transformer else points)

    return converted


def _shapes(item: Any) -> Iterator[tuple[bool, list[Any]]]:
    """Whether each is a polygon, and its rings or lines."""
    match item:
        case {"type": "FeatureCollection", "features": children} | {"geometries": children}:
            for child in children:
                yield from _shapes(child)
        case {"geometry": geometry}:
            yield from _shapes(geometry)
        case {"type": "Polygon", "coordinates": rings}:
            yield True, rings
        case {"type": "MultiPolygon", "coordinates": polygons}:
            yield from ((True, rings) for rings in polygons)
        case {"type": "LineString", "coordinates": line}:
            yield False, [line]
        case {"type": "MultiLineString", "coordinates": lines}:
            yield False, lines


def _degrees(lonlat: Any) -> Array:
    points = as_points(lonlat)
    if (np.abs(points) > (360, 90)).any():
        raise InputError(
            "its coordinates are not degrees in the right order. GeoJSON lists longitude first and a plan latitude "
            "first; export it in WGS 84."
        )
    return points
