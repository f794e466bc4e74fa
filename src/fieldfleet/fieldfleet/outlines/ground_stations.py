"""Fences and outlines as QGroundControl and Mission Planner save them."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

from fieldfleet.errors import InputError
from fieldfleet.geo.area import check_corners
from fieldfleet.outlines.zones import CIRCLE_CORNERS, Zone, Zones, circle, from_lat_lon, without_return_point

# MAVLink's commands. Those of a fence say whether it is an inclusion.
WAYPOINTS = (16, 82)
POLYGON_VERTICES = {5001: True, 5002: False}
CIRCLES = {5003: True, 5004: False}
GLOBAL_FRAMES = (0, 3, 5, 6, 10, 11)
# The columns of a waypoint file. The first parameter is a polygon's count of vertices, or a circle's radius.
INDEX, CURRENT, FRAME, COMMAND, PARAMETER = range(5)
PLACE = slice(8, 10)


def is_plan(document: Any) -> bool:
    return isinstance(document, dict) and ("geoFence" in document or document.get("fileType") == "Plan")


def fence_of(plan: dict[str, Any]) -> tuple[list[Any], list[Any]]:
    """Its polygons and its circles."""
    fence = plan.get("geoFence") or {}
    polygons = fence.get("polygons") or ([fence] if fence.get("polygon") else [])  # version 1 held just one
    return [zone for zone in polygons if zone["polygon"]], fence.get("circles") or []


def plan_zones(plan: dict[str, Any]) -> Zones:
    """Its geofence; or with no inclusion fence, its Survey patterns."""
    zones = Zones(
        is_fence=True,
        if_empty="its geofence is empty, and it has no Survey pattern. In QGroundControl, add an inclusion fence "
        "under Plan > Fence.",
    )
    polygons, circles = fence_of(plan)
    check_corners(sum(len(zone["polygon"]) for zone in polygons) + CIRCLE_CORNERS * len(circles))
    for zone in polygons:
        zones.add(from_lat_lon(zone["polygon"]), zone.get("inclusion", True))
    for zone in circles:
        is_inclusion = zone.get("inclusion", True)
        zones.add(circle(zone["circle"]["center"], float(zone["circle"]["radius"]), is_inclusion), is_inclusion)
    if zones.inside:
        return zones
    items = (plan.get("mission") or {}).get("items") or []
    surveys = [item["polygon"] for item in items if item.get("complexItemType") == "survey" and item.get("polygon")]
    if surveys:
        zones.inside = [Zone([from_lat_lon(corners)]) for corners in surveys]
        zones.is_fence = False
        zones.may_overlap = True
        zones.notes.append("has no inclusion fence, so the outline of its Survey pattern is taken.")
    return zones


def polygon_zones(text: str, is_fence: bool) -> Zones:
    """Mission Planner's `.poly`; or its `.fen`, whose first point is where to return to."""
    rows = list(_rows(text, (2, 3), "a latitude and a longitude"))
    points = from_lat_lon(rows)
    points = points[1:] if is_fence else without_return_point(points)
    return Zones(inside=[Zone([points])] if len(points) else [], if_empty="holds no corners.")


def waypoint_zones(text: str) -> Zones:
    """Its fence; or with no inclusion fence, the ring through its waypoints."""
    rows = list(_rows(re.sub(r"QGC.WPL[^\r\n]*", "", text, count=1), (12,), "a waypoint"))
    zones = Zones(is_fence=True, if_empty="holds no inclusion fence, and too few waypoints to enclose an area.")
    check_corners(CIRCLE_CORNERS * sum(row[COMMAND] in CIRCLES for row in rows))
    waiting = iter(rows)
    for row in waiting:
        if (command := row[COMMAND]) in CIRCLES:
            zones.add(circle(row[PLACE], row[PARAMETER], CIRCLES[int(command)]), CIRCLES[int(command)])
        elif command in POLYGON_VERTICES:
            count = row[PARAMETER]
            vertices = [row, *itertools.islice(waiting, int(count) - 1 if 3 <= count <= len(rows) else 0)]
            if len(vertices) != count or any((own[COMMAND], own[PARAMETER]) != (command, count) for own in vertices):
                raise InputError(
                    f"item {row[INDEX]:g} starts a polygon of {count:g} vertices, and that many do not follow. "
                    "Save the fence again."
                )
            zones.add(from_lat_lon([own[PLACE] for own in vertices]), POLYGON_VERTICES[int(command)])
    places = [row for row in rows if row[COMMAND] in WAYPOINTS and any(row[PLACE])]
    if zones.inside or len(places) < 3:
        return zones
    if any(row[FRAME] not in GLOBAL_FRAMES for row in places):
        raise InputError("its waypoints are in a local frame, and not in degrees. Save them in a global one.")
    # Ground stations put the home first, and mark it as current or give it a frame of its own.
    first, second, *_ = places
    has_home = bool(first[INDEX] == 0 and (first[CURRENT] or first[FRAME] != second[FRAME]))
    if len(corners := [row[PLACE] for row in places[has_home:]]) >= 3:
        zones.add(from_lat_lon(corners), True)
        home = ", without the home position" * has_home
        zones.notes.append(f"has no inclusion fence, so its {len(corners)} waypoints are taken as corners{home}.")
    return zones


def _rows(text: str, widths: tuple[int, ...], meaning: str) -> Iterator[list[float]]:
    """Mission Planner has written decimal commas where Windows uses them, and spreadsheets change the separator."""
    check_corners(text.count("\n") // 3)  # before the work; a line end may be doubled
    for number, line in enumerate(text.splitlines(), 1):
        bare = line.partition("#")[0]
        are_commas_decimal = "." not in bare and re.search(r'\d"?[\s;]+"?-?\d|","', bare)
        cells = re.findall(r"-?\d+(?:,\d+)?|[^\s;,\"]+" if are_commas_decimal else r'[^\s;,"]+', bare)
        try:
            row = [float(cell.replace(",", ".")) for cell in cells]
        except ValueError:
            row = []
        if len(row) in widths:
            yield row
        elif cells and not bare.lower().startswith("sep="):
            raise InputError(f"line {number}: is not {meaning} as Mission Planner writes it. Correct or remove it.")
