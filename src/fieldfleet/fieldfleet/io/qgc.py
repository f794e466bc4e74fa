"""One robot's route and fence as a QGroundControl plan, for a rover or a boat."""

import math
from typing import Any

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.geo import Area, Datum, lines
from fieldfleet.io.qgc_fence import Fence, degrees
from fieldfleet.planners.itinerary import Itinerary, Stop, stops

WAYPOINT = 16  # MAV_CMD
JUMP = 177  # MAV_CMD
CHANGE_SPEED = 178  # MAV_CMD
NO_PLACE = 2  # MAV_FRAME
ABOVE_HOME = 3  # MAV_FRAME
ARDUPILOT = 3  # MAV_AUTOPILOT
ROVER = 10  # MAV_TYPE
GROUND_SPEED = 1
SAME_THROTTLE = -1
MAX_HOLD = 65_535  # whole seconds, which ArduPilot keeps in 16 bits
MAX_JUMPS = 32_767  # likewise in 16 bits
MAX_ITEMS = 724  # on a Pixhawk, with the home
SAME_SPEED = 1e-3  # as a share
SAME_LINE = 0.01  # metres, the step of an autopilot's coordinates


def qgc_plan(
    itinerary: Itinerary, duration: float, speed: float, area: Area, fence: Fence, datum: Datum
) -> dict[str, Any]:
    lead, laps, rest = itinerary.within(duration)
    if laps - 1 > MAX_JUMPS:
        raise InputError(f"the route has {laps:,} laps, more than an autopilot can count. Shorten the duration.")
    items = _Items(datum)
    start = lead[0, 1:]
    if fence.home:
        for x, y in _corners_between(datum.to_xy(fence.home[1::-1]), start, area).tolist():
            items.visit(Stop(0, x, y))
    if laps > 1:
        items.drive(_needed(stops(lead)))
        items.repeat(_needed(stops(itinerary.lap)), laps)
    ending = _needed(stops(rest if laps > 1 else itinerary.track(duration)))
    items.drive(ending)
    if not ending[-1].hold and not (laps > 1 and len(ending) == 1 and stops(itinerary.lap)[-1].hold):
        items.visit(ending[-1])

    breach_return = {"breachReturn": fence.breach_return} if fence.breach_return else {}
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "fieldfleet",
        "mission": {
            "version": 2,
            "firmwareType": ARDUPILOT,
            "vehicleType": ROVER,
            "globalPlanAltitudeMode": 1,
            "cruiseSpeed": speed,
            "hoverSpeed": speed,
            "plannedHomePosition": fence.home or [*degrees(datum, [start])[0], 0],
            "items": items.items,
        },
        "geoFence": {"version": 2, "polygons": fence.polygons, "circles": fence.circles, **breach_return},
        "rallyPoints": {"version": 2, "points": fence.rally_points},
    }


def length_warning(robot: str, plan: dict[str, Any]) -> str | None:
    if (count := 1 + len(plan["mission"]["items"])) <= MAX_ITEMS:
        return None
    return (
        f"Warning: {robot}'s route has {count:,} waypoints and commands, and a Pixhawk holds about {MAX_ITEMS}. "
        "Shorten the duration, or share the work among more robots."
    )


def _corners_between(home: Array, start: Array, area: Area) -> Array:
    """An autopilot goes straight to its first waypoint, whatever is in the way."""
    if area.fence.covers(shapely.LineString([home, start])) or not area.reaches(home):
        return np.empty((0, 2))
    return area.route(home, start)[1:-1]


def _needed(stretch: list[Stop]) -> list[Stop]:
    """Without the stops that it would pass anyway, in a straight line and at one speed."""
    places = np.array([(stop.x, stop.y) for stop in stretch])
    kept = [0]
    for index, stop in enumerate(stretch[1:], 1):
        is_passed = index < len(stretch) - 1 and not stop.hold and _is_same(stop.speed, stretch[kept[-1]].speed)
        if not (is_passed and lines.off_chord(places[kept[-1] : index + 2]).max() < SAME_LINE):
            kept.append(index)
    return [stretch[index] for index in kept]


def _is_same(speed: float, other: float) -> bool:
    return math.isclose(speed, other, rel_tol=SAME_SPEED)


class _Items:
    def __init__(self, datum: Datum) -> None:
        self.items: list[dict[str, Any]] = []
        self._datum = datum
        self._speed = math.nan  # that the autopilot is sure to have by now

    def add(self, command: int, frame: int, *params: float | None) -> None:
        self.items.append(
            {
                "type": "SimpleItem",
                "doJumpId": len(self.items) + 1,
                "command": command,
                "frame": frame,
                "params": [*params, *[0] * (7 - len(params))],
                "autoContinue": True,
            }
        )

    def visit(self, stop: Stop) -> None:
        hold = round(stop.hold)
        (place,) = degrees(self._datum, [(stop.x, stop.y)])
        for part in range(max(math.ceil(hold / MAX_HOLD), 1)):
            self.add(WAYPOINT, ABOVE_HOME, min(hold - part * MAX_HOLD, MAX_HOLD), 0, 0, None, *place)

    def drive(self, stretch: list[Stop]) -> None:
        """Its last place is left to what follows, which starts there."""
        for stop in stretch if stretch[-1].hold else stretch[:-1]:
            self.visit(stop)
            if stop.speed and not _is_same(stop.speed, self._speed):
                self._speed = stop.speed
                self.add(CHANGE_SPEED, NO_PLACE, GROUND_SPEED, float(f"{stop.speed:.4g}"), SAME_THROTTLE)

    def repeat(self, lap: list[Stop], count: int) -> None:
        if len(lap) > 1 and not _is_same(lap[-2].speed, self._speed):
            self._speed = math.nan  # the first lap begins at one speed, and the others at another
        # To a waypoint, since QGroundControl folds a change of speed into the item before it.
        first = len(self.items) + 1
        self.drive(lap)
        self.add(JUMP, NO_PLACE, first, count - 1)
