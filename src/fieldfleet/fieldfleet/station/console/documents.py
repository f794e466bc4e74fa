"""The JSON that the console's page reads. The page shows every string in it as text."""

import math
from typing import Any

import numpy as np

from fieldfleet.arrays import Point
from fieldfleet.findings import FAULTS, MODES, WARNINGS, Finding, describe_faults
from fieldfleet.geo import Datum
from fieldfleet.messages import CommandKind
from fieldfleet.mission import Mission
from fieldfleet.report.colours import palette, robot_colour
from fieldfleet.report.packing import rings
from fieldfleet.station.console.backdrop import Backdrop
from fieldfleet.station.console.fence import fence_corners, fence_handles
from fieldfleet.station.desk import Desk, GivenCommand
from fieldfleet.station.team_view import RobotState

WORLD_PIXELS = 256  # of web Mercator, at zoom 0
MAX_TILED_LATITUDE = 85
MAX_INCIDENTS = 30


def site_document(mission: Mission, backdrop: Backdrop | None, session: str) -> dict[str, Any]:
    """What changes only with a revision."""
    area = mission.area
    datum = mission.frame.datum
    has_tiles = datum is not None and abs(datum.lat) < MAX_TILED_LATITUDE
    corners = fence_corners(mission)
    return {
        "session": session,
        "version": f"{session}-{mission.revision.number}-{mission.revision.digest}",
        "name": mission.name,
        "isRehearsal": not mission.is_deployed,
        "hasGoal": mission.goal is not None,
        "steering": mission.robots[0].steering,
        "quantities": [{"name": own.name, "unit": own.unit, "isDepth": own.is_depth} for own in mission.quantities],
        "bounds": area.shape.bounds,
        "outline": rings(area.shape),
        "keepOut": rings(area.shape.difference(area.fence)),
        "drawnKeepOuts": mission.drawing.keep_outs,
        "isFenceDrawn": bool(mission.drawing.fence),
        "fenceCorners": corners,
        "fenceHandles": fence_handles(corners),
        "mercator": _mercator(datum if datum and has_tiles else Datum(0, 0)),
        "hasTiles": has_tiles,
        "backdrop": backdrop and backdrop.bounds,
        "palettes": {"mean": palette("field").tolist(), "std": palette("std").tolist()},
    }


def state_document(desk: Desk, cautions: list[Finding]) -> dict[str, Any]:
    now = desk.now
    holders = desk.commander.holders()
    return {
        "now": now,
        "timeLeft": desk.team.time_left(now),
        "robots": [
            _robot(index, robot, now) | {"goal": _goal(desk, robot)}
            for index, robot in enumerate(desk.team.robots(now))
        ],
        "commands": [_command(given, now) for given in reversed(desk.given)],
        "incidents": [
            {"age": now - time, "text": f"{robot} {text}"} for time, robot, _, text in desk.incidents[-MAX_INCIDENTS:]
        ],
        "revision": {"number": desk.mission.revision.number, "holders": list(holders.items())},
        "cautions": [{"level": finding.level.name.lower(), "text": str(finding)} for finding in cautions],
    }


def _robot(index: int, robot: RobotState, now: float) -> dict[str, Any]:
    faults = [(fault, describe_faults(fault)) for fault in FAULTS if robot.faults & fault]
    return {
        "name": robot.name,
        "colour": robot_colour(index),
        "drives": robot.drives,
        "contact": robot.contact,
        "age": robot.age,
        "link": robot.link,
        "isRelayed": robot.is_relayed,
        "charge": robot.charge,
        "mode": None if robot.mode is None else robot.mode.name.lower(),
        "doing": None if robot.mode is None else MODES[robot.mode],
        "faults": [{"level": "warn" if fault & WARNINGS else "error", "text": words} for fault, words in faults],
        "place": robot.pose and robot.pose.xy,
        "plan": robot.plan,
        "values": [
            {"quantity": reading.quantity, "value": reading.value, "age": now + robot.skew - reading.time}
            for reading in robot.readings
        ],
    }


def _goal(desk: Desk, robot: RobotState) -> Point | None:
    """Where it was last sent to look, until it has been there."""
    looks = (given for given in reversed(desk.given) if given.command.kind == CommandKind.LOOK)
    look = next((given for given in looks if robot.name in given.replies), None)
    return look.command.xy if look and (robot.on_errand or look.replies[robot.name].is_open) else None


def _command(given: GivenCommand, now: float) -> dict[str, Any]:
    command = given.command
    return {
        "kind": CommandKind(command.kind).name.lower(),
        "isForAll": given.is_for_all,
        "age": now - command.time,
        "replies": [{"name": name, **reply._asdict()} for name, reply in given.replies.items()],
    }


def _mercator(datum: Datum) -> list[float]:
    """The linear map from metres to web Mercator's pixels that holds at the datum, as Leaflet takes it."""
    lon, lat = datum.to_lonlat([[0, 0], [1, 0], [0, 1]]).T
    x = WORLD_PIXELS * (np.unwrap(lon, period=360) / 360 + 0.5)
    y = WORLD_PIXELS * (0.5 - np.arcsinh(np.tan(np.radians(lat))) / (2 * math.pi))
    return [x[1] - x[0], x[0], y[2] - y[0], y[0]]
