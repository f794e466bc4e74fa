"""The polygons and lines in a GIS file's layers."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.geo.vector_files import VectorLayer
from fieldfleet.geo.zones import Zone, Zones, nested
from fieldfleet.settings.text import printable

MAX_GAP = 0.05  # between the ends of a line that counts as closed, as a share of its length


def layer_zones(layers: Sequence[VectorLayer]) -> Zones:
    """Points are passed over."""
    zones = Zones()
    for layer in layers:
        named = sorted((key for key in layer.columns if "name" in key.lower()), key=len)
        for index, geometry in enumerate(layer.geometries):
            name = layer.columns[named[0]][index] if named else None
            for part in _single_parts(geometry):
                if part.geom_type == "Polygon":
                    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
                    zones.inside.append(Zone(rings, printable(name)[:40] if isinstance(name, str) else ""))
                elif part.geom_type != "Point":
                    zones.lines.append(shapely.get_coordinates(part))
    return zones


def closed_lines(lines: list[Array]) -> list[Zone]:
    """Paths that end where they began, alone or end to end. One drawn by hand only comes near its start."""
    alone = [line for line in lines if (line[0] == line[-1]).all()]
    joined = shapely.line_merge(shapely.MultiLineString([line for line in lines if (line[0] != line[-1]).any()]))
    paths = [*alone, *map(shapely.get_coordinates, shapely.get_parts(joined))]
    return nested([path for path in paths if len(path) > 3 and _gap(path) <= MAX_GAP])


def _gap(path: Array) -> float:
    level = path * [np.cos(np.radians(path[0, 1])), 1]
    return float(np.hypot(*(level[0] - level[-1])) / max(shapely.LineString(level).length, 1e-300))


def _single_parts(geometry: shapely.Geometry | None) -> Iterator[shapely.Geometry]:
    if hasattr(geometry, "geoms"):
        for part in shapely.get_parts(geometry):
            yield from _single_parts(part)
    elif geometry is not None and not geometry.is_empty:
        yield geometry
