"""From a file's zones to the ground that they enclose: all of it for robots, or that with readings for a map."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from fieldfleet.arrays import Array, Indices, norms
from fieldfleet.errors import InputError
from fieldfleet.geo.area import check_corners, only_piece, polygon
from fieldfleet.geo.datum import Datum, wrapped
from fieldfleet.geo.gis_zones import closed_lines
from fieldfleet.geo.roadmap import pieces
from fieldfleet.geo.zones import Zone, Zones

MAX_DATUM_DISTANCE = 3e6  # metres; the projection stretches areas there by 4%
TOUCHING = 1e-7  # degrees: a centimetre
MAX_READINGS = 50_000
NEARLY_ALL = 0.99
MIN_VISITED = 0.1  # of polygons that adjoin; with readings in less, they are a region's parcels and not one site
ISLAND_DENSITY = 0.1  # of readings, against the water's; a poor fix puts a few on land
MAX_NAMED = 5


class Enclosed(NamedTuple):
    """Ground in metres, and what was chosen on the way."""

    shape: shapely.Polygon | shapely.MultiPolygon
    datum: Datum | None
    notes: list[str]  # each to follow the file's name


def polygons_of(zones: Zones) -> list[Zone]:
    """Lines count only where there is no polygon: beside one, they are tracks and the like."""
    if not (found := zones.inside or closed_lines(zones.lines)):
        raise InputError(zones.if_empty)
    if any(len(ring) < 3 for zone in found for ring in zone.rings):
        raise InputError("a polygon needs at least 3 different corners.")
    return found


def fenced(zones: Zones, datum: Datum | None) -> Enclosed:
    """In one piece, as robots need it. `datum` defaults to its centre."""
    inside = polygons_of(zones)
    if len(inside) > 1 and not zones.is_fence and (count := len(set(_groups(_rough(inside, zones))))) > 1:
        raise InputError(
            f"holds {count:,} separate pieces{_names(inside)}, and robots cannot cross between them. Keep one."
        )
    frame = _frame(inside, zones, datum)
    return Enclosed(only_piece(_ground([inside], zones, frame)), frame, _notes([inside], zones))


def surveyed(zones: Zones, datum: Datum | None, readings: Array) -> Enclosed:
    """The pieces that hold readings, or else the nearest. `readings` are in the zones' own coordinates."""
    inside = polygons_of(zones)
    readings = readings[:: 1 + len(readings) // MAX_READINGS]
    groups, notes = _with_readings(inside, zones, readings) if len(inside) > 1 else ([inside], [])
    frame = _frame([zone for group in groups for zone in group], zones, datum)
    if not (found := pieces(ground := _ground(groups, zones, frame))):
        raise InputError("nothing is left to map: the fence encloses no ground. Redraw it.")
    if len(found) > 1:
        xy = frame.to_xy(readings) if frame and zones.in_degrees else readings
        kept = [piece for piece in found if shapely.intersects_xy(piece, *xy.T).any()] or found[:1]
        if len(kept) < len(found):
            notes.append(f"is cut in {len(found)} pieces, of which the {len(kept)} with readings {_are(kept)} mapped.")
        found = kept
    ground = shapely.MultiPolygon(found) if len(found) > 1 else found[0]
    return Enclosed(ground, frame, [*_notes(groups, zones), *notes])


def in_metres(zone: Zone, zones: Zones, frame: Datum | None) -> shapely.Polygon:
    outline, *holes = (_untangled(frame.to_xy(ring) if frame and zones.in_degrees else ring) for ring in zone.rings)
    return polygon(outline, holes)


def _notes(groups: Sequence[Sequence[Zone]], zones: Zones) -> list[str]:
    """Paths do not say which of them are islands."""
    islands = 0 if zones.inside else sum(len(zone.rings) - 1 for group in groups for zone in group)
    return zones.notes + [f"is drawn as paths. Cut out as islands: {islands:,} within another."] * bool(islands)


def _untangled(ring: Array) -> Array:
    """A traced shore often has a small loop or spike. A large one is a mistake, which `polygon` explains."""
    if len(ring) < 4 or (shape := shapely.Polygon(ring)).is_valid:
        return ring
    found = pieces(shapely.make_valid(shape))
    whole = found and shapely.Polygon(found[0].exterior)
    is_slight = whole and found[0].area > NEARLY_ALL * max(sum(piece.area for piece in found), whole.area)
    return shapely.get_coordinates(found[0].exterior) if is_slight else ring


def _frame(inside: Sequence[Zone], zones: Zones, datum: Datum | None) -> Datum | None:
    check_corners(sum(len(ring) - 1 for zone in (*inside, *zones.outside) for ring in zone.rings))
    if not zones.in_degrees:
        return datum
    frame = datum or Datum.amid(np.vstack([zone.rings[0] for zone in inside]))
    corners = norms(frame.to_xy(inside[0].rings[0]))
    if corners.min() > max(MAX_DATUM_DISTANCE, np.ptp(corners)):
        raise InputError(f"lies {corners.min() / 1000:,.0f} km from the datum. Check that lat and lon are not swapped.")
    return frame


def _ground(groups: Sequence[Sequence[Zone]], zones: Zones, frame: Datum | None) -> shapely.Geometry:
    found = []
    for group in groups:
        parts = [in_metres(zone, zones, frame) for zone in group]
        # The cautious reading of several inclusion fences: a vehicle must be inside them all.
        found.append(shape := shapely.intersection_all(parts) if zones.is_fence else shapely.union_all(parts))
        if shape.is_empty:
            raise InputError("its inclusion fences do not overlap, and a robot must be inside them all. Keep one.")
        if not (zones.is_fence or zones.may_overlap) and _overlap(parts):
            raise InputError(
                f"its polygons overlap{_names(group)}. Merge them, or if one is an island, make it a hole in the other."
            )
    shape = shapely.union_all(found) if len(found) > 1 else found[0]
    outside = [in_metres(zone, zones, frame) for zone in zones.outside]
    return shape.difference(shapely.union_all(outside)) if outside else shape


def _with_readings(inside: list[Zone], zones: Zones, readings: Array) -> tuple[list[list[Zone]], list[str]]:
    """The zones to map, in groups that touch."""
    shapes = _rough(inside, zones)
    points = shapely.points(_unbroken(readings, inside, zones))
    zone, _ = shapely.STRtree(points).query(shapes, "intersects")
    counts = np.bincount(zone, minlength=len(inside))
    if not counts.any():
        counts[np.argmin(shapely.distance(shapes, points[len(points) // 2]))] = 1
    if zones.is_fence:
        labels = _groups(shapes)
        groups = [[inside[i] for i in np.flatnonzero(labels == label)] for label in np.unique(labels[counts > 0])]
        note = (
            f"has {len(set(labels))} separate fences, of which the {len(groups)} with readings {_are(groups)} mapped."
        )
        return groups, [note] if labels.any() else []
    areas = shapely.area(shapes)
    is_one_site = areas[counts > 0].sum() > MIN_VISITED * areas.sum() and not _groups(shapes).any()
    if is_one_site and (zones.may_overlap or not _overlap(shapes)):
        return [inside], []
    chosen, islands = _innermost(shapes, counts, inside)
    kept = [Zone([*inside[i].rings, *islands.get(i, ())], inside[i].name) for i in chosen.tolist()]
    note = (
        f"holds {len(inside):,} polygons, of which the {len(kept):,} with readings {_are(kept)} mapped{_names(kept)}."
    )
    if count := sum(map(len, islands.values())):
        note += (
            f" Cut out as islands: {count:,} that {'lie' if count > 1 else 'lies'} within, with few readings or none."
        )
    return [[zone] for zone in kept], [note]


def _innermost(shapes: Array, counts: Indices, inside: list[Zone]) -> tuple[Indices, dict[int, list[Array]]]:
    """Of a catchment, its lake and the lake's island, each a polygon of its own: the lake, and its island."""
    outer, inner = shapely.STRtree(shapes).query(shapes, "contains_properly")
    is_chosen = counts > 0
    for index in np.unique(outer):
        within = inner[outer == index]
        is_chosen[index] &= counts[within].sum() < NEARLY_ALL * counts[index]
    islands = {}
    density = counts / np.maximum(shapely.area(shapes), 1e-300)
    for index in np.unique(outer[is_chosen[outer]]):
        within = inner[outer == index]
        is_chosen[within] = False
        islands[index] = [inside[own].rings[0] for own in within if density[own] < ISLAND_DENSITY * density[index]]
    return np.flatnonzero(is_chosen), islands


def _rough(inside: Sequence[Zone], zones: Zones) -> Array:
    """In the file's own coordinates, and mended: a fault in some far lake does not matter."""
    rings = ([_unbroken(ring, inside, zones) for ring in zone.rings] for zone in inside)
    return np.asarray(shapely.make_valid([shapely.Polygon(outline, holes) for outline, *holes in rings]))


def _unbroken(points: Array, inside: Sequence[Zone], zones: Zones) -> Array:
    """With the date line far from the first zone."""
    if not zones.in_degrees:
        return points
    return np.column_stack([wrapped(points[:, 0], inside[0].rings[0][0, 0]), points[:, 1]])


def _groups(shapes: Array) -> Indices:
    """A label for each, the same for those that touch."""
    pairs = shapely.STRtree(shapes).query(shapes, "dwithin", TOUCHING)
    return np.asarray(connected_components(coo_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (len(shapes),) * 2))[1])


def _overlap(shapes: Any) -> bool:
    return bool(shapely.area(shapes).sum() > 1.0001 * shapely.union_all(shapes).area)


def _names(zones: Sequence[Zone]) -> str:
    found = [f"'{name}'" for name in dict.fromkeys(zone.name for zone in zones) if name]
    return f" ({', '.join(found[:MAX_NAMED])}{', ...' * (len(found) > MAX_NAMED)})" if found else ""


def _are(kept: Sequence[object]) -> str:
    return "are" if len(kept) > 1 else "is"
