"""The fence and home of a QGroundControl plan: the user's own, or the area's outline cut down to fit."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from fieldfleet.errors import InputError, blame
from fieldfleet.geo import Datum
from fieldfleet.geo.area import polygon
from fieldfleet.geo.inscribed import inscribed
from fieldfleet.geo.roadmap import pieces
from fieldfleet.mission import Mission
from fieldfleet.mission.schema import MissionSettings
from fieldfleet.mission.site import drawn_area
from fieldfleet.outlines.area_files import read_fenced_plan
from fieldfleet.outlines.ground_stations import fence_of
from fieldfleet.outlines.nav2_map import MAP_SUFFIXES
from fieldfleet.planners.itinerary import Itinerary

MAX_FENCE_POINTS = 84  # on a Pixhawk, where each polygon and circle takes about one more for its heading
MAX_POLYGON_VERTICES = 255  # on any ArduPilot


@dataclass(frozen=True)
class Fence:
    """In a plan's own terms."""

    polygons: list[dict[str, Any]]
    circles: list[dict[str, Any]] = field(default_factory=list)
    home: list[float] | None = None  # latitude, longitude and altitude
    breach_return: list[float] | None = None
    rally_points: list[list[float]] = field(default_factory=list)
    notes: tuple[str, ...] = ()


def fence_for(mission: Mission, given: MissionSettings, routes: Iterable[Itinerary], datum: Datum) -> Fence:
    """`given` is the mission as it was written, before its area was cut to a truth's data."""
    file = given.area.file
    keep_out = mission.document["area"]["keep_out"]
    if file and file.suffix.lower() not in MAP_SUFFIXES and (plan := read_fenced_plan(file)):
        added = [_zone(False, degrees(datum, ring)) for ring in (*given.area.holes, *keep_out)]
        with blame(file):
            return _of_plan(plan, added)

    drawn = drawn_area(given)[0] or mission.area.shape
    open_ground = functools.reduce(shapely.difference, map(polygon, keep_out), drawn)
    ground = min(pieces(open_ground), key=mission.area.roadmap.polygon.distance)
    ways = [shapely.LineString(np.vstack([route.lead, route.lap])[:, 1:]) for route in routes]
    fitted = inscribed(ground, shapely.GeometryCollection(ways), MAX_FENCE_POINTS)
    polygons = [
        _zone(not index, degrees(datum, ring.coords[:-1]))
        for index, ring in enumerate([fitted.exterior, *fitted.interiors])
    ]
    notes = _warnings(polygons, [], "A wider area.margin, and starts further in, leave room to simplify it.")
    if fitted is not ground:
        corners = sum(len(zone["polygon"]) for zone in polygons)
        share = fitted.area / ground.area
        notes = (f"The fence is simplified inwards to {corners} corners, and keeps {share:.1%} of its ground.", *notes)
    return Fence(polygons, notes=notes)


def degrees(datum: Datum, xy: Any) -> list[list[float]]:
    return datum.to_lonlat(xy)[:, ::-1].round(8).tolist()


def _of_plan(plan: dict[str, Any], added: list[dict[str, Any]]) -> Fence:
    polygons, circles = fence_of(plan)
    polygons = [*(_zone(zone.get("inclusion", True), zone["polygon"]) for zone in polygons), *added]
    circles = [{"version": 1, "inclusion": zone.get("inclusion", True), "circle": zone["circle"]} for zone in circles]
    try:
        home = _place((plan.get("mission") or {}).get("plannedHomePosition"))
        breach_return = _place(plan["geoFence"].get("breachReturn"))
        rally_points = list(filter(None, map(_place, (plan.get("rallyPoints") or {}).get("points") or [])))
    except (AttributeError, TypeError, ValueError):
        raise InputError("its home, return and rally points must each be [lat, lon, alt]. Export it again.") from None
    notes = _warnings(polygons, circles, "Redraw it with fewer.")
    return Fence(polygons, circles, home, breach_return, rally_points, notes)


def _place(given: Any) -> list[float] | None:
    """None if it was never set, which ground stations write as zeros or nulls."""
    if not (given and any(given[:2])):
        return None
    lat, lon, altitude = [*given, 0][:3]
    return [float(lat), float(lon), float(altitude or 0)]


def _zone(inclusion: bool, corners: list[list[float]]) -> dict[str, Any]:
    return {"version": 1, "inclusion": inclusion, "polygon": corners}


def _warnings(polygons: list[dict[str, Any]], circles: list[dict[str, Any]], mend: str) -> tuple[str, ...]:
    corners = [len(zone["polygon"]) for zone in polygons] + [1] * len(circles)
    if sum(corners) + len(corners) <= MAX_FENCE_POINTS:
        return ()
    warning = f"Warning: the fence has {sum(corners):,} points, and a Pixhawk holds about {MAX_FENCE_POINTS}."
    if max(corners) > MAX_POLYGON_VERTICES:
        warning += f" One polygon has {max(corners):,}, and no ArduPilot takes over {MAX_POLYGON_VERTICES}."
    return (f"{warning} {mend}",)
