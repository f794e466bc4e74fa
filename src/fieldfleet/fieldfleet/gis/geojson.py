"""GeoJSON's features as shapely geometries. It needs no GDAL, since robots read fences in this format."""

from collections.abc import Iterator
from typing import Any

import shapely

from fieldfleet.errors import InputError


def features(item: Any) -> Iterator[tuple[shapely.Geometry | None, dict[str, Any]]]:
    """Each one's geometry, in the file's own coordinates, and its properties."""
    match item:
        case {"type": "FeatureCollection", "features": children}:
            for child in children:
                yield from features(child)
        case {"geometry": geometry}:
            properties = item.get("properties")
            yield _geometry(geometry), properties if isinstance(properties, dict) else {}
        case _:
            yield _geometry(item), {}


def crs_of(document: Any) -> str | None:
    """GIS tools still write `crs`, of the 2008 standard, when a layer is not in degrees."""
    match document:
        case {"crs": {"properties": {"name": name}}} if name:
            return str(name)
        case {"crs": {"type": "EPSG", "properties": {"code": code}}}:
            return f"EPSG:{code}"
    return None


def _geometry(item: Any) -> shapely.Geometry | None:
    match item:
        case {"geometries": children}:
            return shapely.GeometryCollection([_geometry(child) for child in children])
        case {"type": "Point", "coordinates": position} if position and None not in position[:2]:
            return shapely.Point(_positions([position])[0])
        case {"type": "LineString", "coordinates": line} if len(line) > 1:
            return shapely.LineString(_positions(line))
        case {"type": "Polygon", "coordinates": rings} if rings and rings[0]:
            if min(map(len, rings)) < 3:
                raise InputError("a polygon needs at least 3 different corners.")
            outline, *holes = map(_positions, rings)
            return shapely.Polygon(outline, holes)
        case {"type": "MultiPoint" | "MultiLineString" | "MultiPolygon" as kind, "coordinates": parts}:
            found = [_geometry({"type": kind.removeprefix("Multi"), "coordinates": part}) for part in parts]
            return getattr(shapely, kind)([part for part in found if part is not None])
    return None


def _positions(given: Any) -> list[list[float]]:
    """With heights only if all have one. Some writers add a time as a fourth number."""
    width = 3 if all(len(position) > 2 and isinstance(position[2], int | float) for position in given) else 2
    return [[float(position[axis]) for axis in range(width)] for position in given]
