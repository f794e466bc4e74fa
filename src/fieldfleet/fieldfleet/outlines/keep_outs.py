"""The ground that a file of keep-outs closes, and an account of every shape in it."""

import shapely

from fieldfleet.errors import InputError, blame
from fieldfleet.geo.area import check_corners
from fieldfleet.geo.datum import Datum
from fieldfleet.geo.roadmap import pieces
from fieldfleet.outlines.enclosing import box_about, box_of, mending_notes, rings_in_metres
from fieldfleet.outlines.gis_zones import closed_and_open
from fieldfleet.outlines.mending import forbidden_by
from fieldfleet.outlines.zones import Zone, Zones, named


def closed_ground(zones: Zones, datum: Datum | None, area: shapely.Polygon) -> tuple[list[shapely.Polygon], list[str]]:
    """Its exclusion fences, or else its polygons and closed lines, as far as they touch the area; and notes."""
    closed, open_lines = closed_and_open(zones.lines)
    if not (given := zones.outside or [*zones.inside, *(Zone([line]) for line in closed)]):
        raise InputError(zones.if_empty)
    about = box_about(area, zones, datum)
    is_near = [any(about.intersects(box_of(ring)) for ring in zone.rings) for zone in given]
    check_corners(sum(len(zone.rings[0]) for zone, near in zip(given, is_near, strict=True) if near))
    found: list[shapely.Polygon] = []
    used: list[Zone] = []
    missed: list[Zone] = []
    for zone, near in zip(given, is_near, strict=True):
        own = _without_holes(zone) if near else zone
        touching = [piece for piece in _ground_of(own, zones, datum) if piece.intersects(area)] if near else []
        found += touching
        (used if touching else missed).append(own)
    swapped = [zone for zone in missed if zones.in_degrees and about.intersects(box_of(zone.rings[0][:, ::-1]))]
    swapped = [zone for zone in swapped if not about.intersects(box_of(zone.rings[0]))]
    hint = f" Latitude and longitude seem to be swapped in {len(swapped):,}{named(swapped)}." * bool(swapped)
    if not found:
        raise InputError(f"none of its polygons touches the area.{hint or ' Check that both are of the same place.'}")

    passed_over = [
        (len(missed), "shape that misses the area", "shapes that miss the area", named(missed)),
        (len(zones.inside) * bool(zones.outside), "inclusion zone", "inclusion zones", ""),
        (len(open_lines), "open line", "open lines", ""),
        (zones.points, "point", "points", ""),
        (zones.shapeless, "feature with no shape", "features with no shape", ""),
    ]
    total = len(used) + sum(count for count, *_ in passed_over)
    listed = ", ".join(f"{n:,} {many if n > 1 else one}{names}" for n, one, many, names in passed_over if n)
    verb = "are used as keep-outs" if len(used) > 1 else "is used as a keep-out"
    note = f"{len(used):,} of its {total:,} shapes" if total > 1 else "its 1 shape"
    note += f" {verb}{named(used)}."
    note += f" Not used: {listed}.{hint}" * bool(listed)
    return found, [note, *([] if zones.outside else zones.notes), *mending_notes(used, zones, datum)]


def _without_holes(zone: Zone) -> Zone:
    """A further ring that leaves the outline is no hole, whatever the file calls it."""
    outline, *holes = zone.rings
    if not holes or len(outline) < 3:
        return zone
    shape = shapely.MultiPolygon(pieces(shapely.make_valid(shapely.Polygon(outline))))
    shapely.prepare(shape)
    return zone._replace(rings=[outline, *(ring for ring in holes if not shape.covers(shapely.LineString(ring)))])


def _ground_of(zone: Zone, zones: Zones, datum: Datum | None) -> list[shapely.Polygon]:
    with blame(f"'{zone.name}'" if zone.name else "one of its shapes"):
        return [piece for ring in rings_in_metres(zone, zones, datum) for piece in forbidden_by(ring)]
