"""From a file's zones to the ground that they enclose: all of it for robots, or that with readings for a map."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from fieldfleet.arrays import Array, norms
from fieldfleet.errors import InputError
from fieldfleet.geo.area import check_corners, only_piece, polygon
from fieldfleet.geo.datum import Datum, wrapped
from fieldfleet.geo.roadmap import pieces
from fieldfleet.outlines.choosing import STRAY_SHARE, choose_polygons, places_visited, touching_groups
from fieldfleet.outlines.gis_zones import closed_and_open
from fieldfleet.outlines.mending import allowed_by, forbidden_by, is_tangled
from fieldfleet.outlines.zones import Zone, Zones, named, nested

MAX_DATUM_DISTANCE = 3e6  # metres; the projection stretches areas there by 4%
MAX_READINGS = 50_000
METRE = 1e-5  # degrees, roughly


class Enclosed(NamedTuple):
    """Ground in metres, and what was chosen on the way."""

    shape: shapely.Polygon | shapely.MultiPolygon
    datum: Datum | None
    notes: list[str]  # each to follow the file's name


def _polygons_of(zones: Zones) -> list[Zone]:
    """Lines count only where there is no polygon: beside one, they are tracks and the like."""
    if not (found := zones.inside or nested([Zone([line]) for line in closed_and_open(zones.lines)[0]])):
        raise InputError(zones.if_empty)
    if short := [zone for zone in found if min(map(len, zone.rings)) < 3]:
        raise InputError(f"a polygon needs at least 3 different corners{named(short)}.")
    return found


def fenced(zones: Zones, datum: Datum | None) -> Enclosed:
    """In one piece, as robots need it. `datum` defaults to its centre."""
    inside = _polygons_of(zones)
    if len(inside) > 1 and not zones.is_fence and (count := len(set(touching_groups(_rough(inside, zones))))) > 1:
        raise InputError(
            f"holds {count:,} separate pieces{named(inside)}, and robots cannot cross between them. Keep one."
        )
    frame = _frame(inside, zones, datum)
    shape = only_piece(_ground([inside], zones, frame))
    notes = _notes([inside], zones, frame)
    if len(inside) > 1 and not zones.is_fence:
        notes.append(f"holds {len(inside):,} polygons{named(inside)}. They are joined, and robots may drive in all.")
    return Enclosed(shape, frame, notes)


def surveyed(zones: Zones, datum: Datum | None, readings: Array) -> Enclosed:
    """The pieces that hold readings, or else the nearest. `readings` are in the zones' own coordinates."""
    readings = readings[:: 1 + len(readings) // MAX_READINGS]
    inside = _polygons_of(zones)
    if zones.may_be_open or not zones.inside:
        inside = [own for zone in inside for own in _unnested(zone, zones, readings)]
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
    return Enclosed(ground, frame, [*_notes(groups, zones, frame), *notes])


def rings_in_metres(zone: Zone, zones: Zones, frame: Datum | None) -> list[Array]:
    return [frame.to_xy(ring) if frame and zones.in_degrees else ring for ring in zone.rings]


def mending_notes(used: Sequence[Zone], zones: Zones, frame: Datum | None) -> list[str]:
    mended = [zone for zone in used for ring in rings_in_metres(zone, zones, frame) if is_tangled(ring)]
    rings = "rings that cross themselves" if len(mended) > 1 else "ring that crosses itself"
    note = f"has {len(mended):,} {rings}{named(mended)}. The small loops are treated as out of bounds."
    return [note] * bool(mended)


def box_about(shape: shapely.Geometry, zones: Zones, datum: Datum | None) -> shapely.Geometry:
    """Well round the shape, in the zones' coordinates, with longitudes counted either way."""
    corners = shapely.get_coordinates(shape.envelope.buffer(shape.envelope.length / 4))
    if not (datum and zones.in_degrees):
        return box_of(corners)
    lonlat = datum.to_lonlat(corners)
    return shapely.union_all([box_of(lonlat), box_of(lonlat + np.array([360, 0]))])


def box_of(points: Array) -> shapely.Geometry:
    return shapely.multipoints(points).envelope


def _in_metres(zone: Zone, zones: Zones, frame: Datum | None) -> shapely.Polygon:
    outline, *holes = rings_in_metres(zone, zones, frame)
    shape = allowed_by(outline)
    cuts = list(shape.interiors)
    for main, *loops in map(forbidden_by, holes):
        cuts += [piece.exterior for piece in (main, *filter(shape.intersects, loops))]
    return polygon(shape.exterior.coords, [ring.coords for ring in cuts])


def _notes(groups: Sequence[Sequence[Zone]], zones: Zones, frame: Datum | None) -> list[str]:
    used = [zone for group in groups for zone in group]
    notes = [*zones.notes, *mending_notes([*used, *zones.outside], zones, frame)]
    # Paths do not say which of them are islands.
    if not zones.inside and (islands := sum(len(zone.rings) - 1 for zone in used)):
        notes.append(f"is drawn as paths. Cut out as islands: {islands:,} within another.")
    if zones.inside and (closed := closed_and_open(zones.lines)[0]):
        notes.append(f"has polygons, so its closed lines are not used: {len(closed):,}. Draw an island as a hole.")
    return notes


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
        parts = [_in_metres(zone, zones, frame) for zone in group]
        # The cautious reading of several inclusion fences: a vehicle must be inside them all.
        found.append(shape := shapely.intersection_all(parts) if zones.is_fence else shapely.union_all(parts))
        if shape.is_empty:
            raise InputError("its inclusion fences do not overlap, and a robot must be inside them all. Keep one.")
        if not (zones.is_fence or zones.may_overlap) and _overlap(parts):
            raise InputError(
                f"its polygons overlap{named(group)}. Merge them. If one is an island, make it a hole in the other, "
                "or draw both as closed paths instead of polygons."
            )
    shape = shapely.union_all(found) if len(found) > 1 else found[0]
    rings = [ring for zone in zones.outside for ring in rings_in_metres(zone, zones, frame)]
    outside = [piece for ring in rings for piece in forbidden_by(ring)]
    return shape.difference(shapely.union_all(outside)) if outside else shape


def _unnested(zone: Zone, zones: Zones, readings: Array) -> list[Zone]:
    """A bare ring that holds nearly all the readings is no island of the ring round it."""
    if len(zone.rings) == 1:
        return [zone]
    apart = [Zone([ring], zone.name * (not index)) for index, ring in enumerate(zone.rings)]
    x, y = _unbroken(readings, apart, zones).T
    outer, *inner = (shapely.intersects_xy(shape, x, y).sum() for shape in _rough(apart, zones))
    return apart if outer - sum(inner) < STRAY_SHARE * outer else [zone]


def _with_readings(inside: list[Zone], zones: Zones, readings: Array) -> tuple[list[list[Zone]], list[str]]:
    """The zones to map. Fences are in groups that touch."""
    shapes = _rough(inside, zones)
    points = shapely.points(places_visited(_unbroken(readings, inside, zones), METRE if zones.in_degrees else 1.0))
    if not len(held := np.unique(shapely.STRtree(points).query(shapes, "intersects")[0])):
        held = np.argmin(shapely.distance(shapes, points[len(points) // 2]), keepdims=True)
        if not zones.is_fence:
            nearest = [inside[held[0]]]
            return [nearest], [
                f"holds {len(inside):,} polygons with no readings. The nearest is taken{named(nearest)}."
            ]
    if zones.is_fence:
        labels = touching_groups(shapes)
        groups = [[inside[i] for i in np.flatnonzero(labels == label)] for label in np.unique(labels[held])]
        note = (
            f"has {len(set(labels))} separate fences, of which the {len(groups)} with readings {_are(groups)} mapped."
        )
        return groups, [note] if labels.any() else []
    chosen, islands, left_out = choose_polygons(shapes, points)
    kept = [Zone([*inside[i].rings, *(inside[j].rings[0] for j in islands.get(i, ()))], inside[i].name) for i in chosen]
    note = f"holds {len(inside):,} polygons, of which the {len(kept):,} with readings {_are(kept)} mapped{named(kept)}."
    if cut := [inside[j] for within in islands.values() for j in within]:
        note += f" Cut out as islands: {len(cut):,} within{named(cut)}, with few readings or none."
    if left := [inside[i] for i in left_out]:
        note += f" Left out: {len(left):,}{named(left)}, with few readings or none beyond what is mapped."
    return [[zone] for zone in kept], [note]


def _rough(inside: Sequence[Zone], zones: Zones) -> Array:
    """In the file's own coordinates, and mended: a fault in some far lake does not matter."""
    rings = ([_unbroken(ring, inside, zones) for ring in zone.rings] for zone in inside)
    return np.asarray(shapely.make_valid([shapely.Polygon(outline, holes) for outline, *holes in rings]))


def _unbroken(points: Array, inside: Sequence[Zone], zones: Zones) -> Array:
    """With the date line far from the first zone."""
    if not zones.in_degrees:
        return points
    return np.column_stack([wrapped(points[:, 0], inside[0].rings[0][0, 0]), points[:, 1]])


def _overlap(shapes: Any) -> bool:
    return bool(shapely.area(shapes).sum() > 1.0001 * shapely.union_all(shapes).area)


def _are(kept: Sequence[object]) -> str:
    return "are" if len(kept) > 1 else "is"
