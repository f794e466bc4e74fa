"""What an area file draws, whatever its format."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import shapely

from fieldfleet.arrays import Array, as_points
from fieldfleet.errors import InputError
from fieldfleet.geo.datum import Datum

CIRCLE_CORNERS = 64
MAX_NAMED = 5


class Zone(NamedTuple):
    """One polygon."""

    rings: list[Array]  # the outline first, then its holes
    name: str = ""


@dataclass
class Zones:
    """A file's polygons and lines, in longitude and latitude unless it is in metres."""

    inside: list[Zone] = field(default_factory=list)
    outside: list[Zone] = field(default_factory=list)  # exclusion fences
    lines: list[Array] = field(default_factory=list)
    points: int = 0
    shapeless: int = 0  # features whose geometry is missing, or of no known kind
    is_fence: bool = False  # a vehicle must be inside them all
    may_overlap: bool = False
    may_be_open: bool = False  # a list of corners does not say whether it is a ring
    in_degrees: bool = True
    if_empty: str = "holds no Polygon, and no line that closes. Draw the area as a polygon."
    notes: list[str] = field(default_factory=list)  # each to follow the file's name

    def add(self, ring: Array, is_inclusion: bool) -> None:
        (self.inside if is_inclusion else self.outside).append(Zone([ring]))


def named(zones: Sequence[Zone]) -> str:
    """Their names in brackets, to follow a count of them."""
    found = [f"'{name}'" for name in dict.fromkeys(zone.name for zone in zones) if name]
    return f" ({', '.join(found[:MAX_NAMED])}{', ...' * (len(found) > MAX_NAMED)})" if found else ""


def from_lat_lon(corners: Any) -> Array:
    points = as_points([corner[1::-1] for corner in corners])
    if not (np.abs(points) <= (360, 90)).all():
        raise InputError("its coordinates are not degrees in the right order, which here is latitude first.")
    return points


def circle(centre: Any, radius: float, is_inclusion: bool) -> Array:
    """About a latitude and longitude. It fits inside what is allowed, and encloses what is forbidden."""
    ((lon, lat),) = from_lat_lon([centre])
    ring = shapely.get_coordinates(shapely.Point(0, 0).buffer(radius, CIRCLE_CORNERS // 4))
    if not len(ring):
        raise InputError(f"has a circle whose radius is {radius:g} m. Give it a size, or remove it.")
    return Datum(lat, lon).to_lonlat(ring if is_inclusion else ring / np.cos(np.pi / CIRCLE_CORNERS))


def without_return_point(points: Array) -> Array:
    """ArduPilot's older fences start with the place to return to, and close on their second point."""
    has_one = len(points) > 4 and (points[1] == points[-1]).all() and (points[0] != points[1]).any()
    return points[1:] if has_one else points


def rings_in(points: Array) -> Iterator[Array]:
    """A list of corners starts a new ring after each return to a ring's first."""
    corners = points.tolist()
    start = 0
    for index, corner in enumerate(corners):
        if index > start + 2 and corner == corners[start]:
            yield points[start : index + 1]
            start = index + 1
    if len(np.unique(points[start:], axis=0)) > 1 or not start:
        yield points[start:]


def nested(bare: list[Zone]) -> list[Zone]:
    """Of zones that are one ring each, one that lies in another is its island."""
    rings = [zone.rings[0] for zone in bare]
    if len(rings) < 2 or min(map(len, rings)) < 3:
        return bare
    shapes = shapely.make_valid([shapely.Polygon(ring) for ring in rings])
    outer, inner = shapely.STRtree(shapes).query(shapes, "contains_properly")
    if set(outer) & set(inner):
        raise InputError(
            "its closed lines lie one within another, as contours do. Keep only the shore and its islands."
        )
    outlines = np.setdiff1d(range(len(rings)), inner)
    return [Zone([rings[i], *(rings[j] for j in inner[outer == i])], bare[i].name) for i in outlines]
