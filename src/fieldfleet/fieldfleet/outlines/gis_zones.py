"""The polygons and lines in a GIS file's layers."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.gis.vector_files import VectorLayer
from fieldfleet.outlines.zones import Zone, Zones
from fieldfleet.settings.text import printable

MAX_GAP = 0.05  # between the ends of a line that counts as closed, as a share of its length
GPX_VERTICES = ("track_points", "route_points")  # layers that repeat the corners of its lines


def layer_zones(layers: Sequence[VectorLayer]) -> Zones:
    """Points are only counted."""
    zones = Zones()
    for layer in layers:
        named = sorted((key for key in layer.columns if "name" in key.lower()), key=len)
        for index, geometry in enumerate(layer.geometries):
            name = layer.columns[named[0]][index] if named else None
            zones.shapeless += geometry is None
            for part in _single_parts(geometry):
                if part.geom_type == "Polygon":
                    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
                    zones.inside.append(Zone(rings, printable(name)[:40] if isinstance(name, str) else ""))
                elif part.geom_type != "Point":
                    zones.lines.append(shapely.get_coordinates(part))
                elif layer.name not in GPX_VERTICES:
                    zones.points += 1
    return zones


def closed_and_open(lines: list[Array]) -> tuple[list[Array], list[Array]]:
    """Paths that end where they began, alone or end to end; and the rest. One drawn by hand ends near its start."""
    alone = [line for line in lines if (line[0] == line[-1]).all()]
    joined = shapely.line_merge(shapely.MultiLineString([line for line in lines if (line[0] != line[-1]).any()]))
    paths = [*alone, *map(shapely.get_coordinates, shapely.get_parts(joined))]
    closed: list[Array] = []
    others: list[Array] = []
    for path in paths:
        (closed if len(path) > 3 and _gap(path) <= MAX_GAP else others).append(path)
    return closed, others


def _gap(path: Array) -> float:
    level = path * [np.cos(np.radians(path[0, 1])), 1]
    return float(np.hypot(*(level[0] - level[-1])) / max(shapely.LineString(level).length, 1e-300))


def _single_parts(geometry: shapely.Geometry | None) -> Iterator[shapely.Geometry]:
    if hasattr(geometry, "geoms"):
        for part in shapely.get_parts(geometry):
            yield from _single_parts(part)
    elif geometry is not None and not geometry.is_empty:
        yield geometry
