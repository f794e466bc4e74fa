"""Between the core's messages and ROS's. `origin` is the ROS time, in nanoseconds, of the mission's time zero."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from fieldfleet_msgs import msg
from geometry_msgs.msg import PointStamped, PoseStamped, Quaternion, Twist
from geometry_msgs.msg import Pose as PoseMessage
from nav_msgs.msg import Odometry, Path
from std_msgs.msg import Header
from transforms3d.euler import euler2quat, quat2euler

from fieldfleet.arrays import Point, as_pairs
from fieldfleet.messages import (
    Beacon,
    Command,
    Parameters,
    Pose,
    Progress,
    Pulse,
    Reading,
    Rejection,
    Revision,
    Route,
    Sortie,
    Velocity,
)

MISSION_FRAME = "map"


def to_stamp(time: float, origin: int) -> Time:
    sec, nanosec = divmod(origin + 1000 * round(time * 1e6), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def from_stamp(stamp: Time, origin: int) -> float:
    return (stamp.sec * 10**9 + stamp.nanosec - origin) / 10**9


def to_header(time: float, origin: int) -> Header:
    return Header(stamp=to_stamp(time, origin), frame_id=MISSION_FRAME)


def to_pose(pose: Pose) -> PoseMessage:
    message = PoseMessage()
    turn = message.orientation
    message.position.x, message.position.y = map(float, pose.xy)
    turn.w, turn.x, turn.y, turn.z = map(float, euler2quat(0.0, 0.0, pose.heading))
    return message


def to_heading(turn: Quaternion) -> float:
    xyzw = [turn.x, turn.y, turn.z, turn.w]
    return quat2euler(np.roll(xyzw, 1))[2] if math.isfinite(sum(xyzw)) else math.nan


def to_stamped_pose(pose: Pose, origin: int) -> PoseStamped:
    return PoseStamped(header=to_header(pose.time, origin), pose=to_pose(pose))


def to_odometry(pose: Pose, origin: int, base_frame: str) -> Odometry:
    message = Odometry(header=to_header(pose.time, origin), child_frame_id=base_frame)
    message.pose.pose = to_pose(pose)
    return message


def from_odometry(message: Odometry | PoseStamped, origin: int) -> Pose:
    """From odometry, or from either kind of stamped pose."""
    pose = getattr(message.pose, "pose", message.pose)
    return Pose(
        from_stamp(message.header.stamp, origin), pose.position.x, pose.position.y, to_heading(pose.orientation)
    )


def to_twist(velocity: Velocity) -> Twist:
    message = Twist()
    message.linear.x, message.linear.y, message.angular.z = map(float, velocity)
    return message


def from_twist(message: Twist) -> Velocity:
    return Velocity(message.linear.x, message.linear.y, message.angular.z)


def to_path(route: Route, origin: int) -> Path:
    """The last pose is stamped with when it is due. The pilot slows so as not to reach it sooner."""
    message = Path(header=to_header(route.time, origin))
    for waypoint in route.waypoints:
        pose = PoseStamped(header=message.header)
        pose.pose.position.x, pose.pose.position.y = waypoint
        message.poses.append(pose)
    if message.poses:
        message.poses[-1].header = to_header(route.time + route.arrive_in, origin)
    return message


def from_path(message: Path, origin: int) -> Route:
    waypoints = tuple((pose.pose.position.x, pose.pose.position.y) for pose in message.poses)
    time = from_stamp(message.header.stamp, origin)
    due = from_stamp(message.poses[-1].header.stamp, origin) if waypoints else time
    return Route(time, waypoints, round(max(due - time, 0.0), 6))


def to_point(place: Point | None, time: float, origin: int) -> PointStamped:
    """NaN withdraws an earlier place."""
    message = PointStamped(header=to_header(time, origin))
    message.point.x, message.point.y = place or (math.nan, math.nan)
    return message


def from_point(message: PointStamped) -> Point | None:
    return None if math.isnan(message.point.x) else (message.point.x, message.point.y)


def to_readings(readings: list[Reading]) -> msg.Readings:
    return msg.Readings(readings=[msg.Reading(**reading._asdict()) for reading in readings])


def from_readings(*messages: msg.Readings) -> list[Reading]:
    return [_as_tuple(Reading, reading) for message in messages for reading in message.readings]


def to_rejection(rejection: Rejection) -> msg.Rejection:
    return msg.Rejection(**rejection._asdict())


def from_rejection(message: msg.Rejection) -> Rejection:
    return _as_tuple(Rejection, message)


def to_progress(progress: Progress) -> msg.Progress:
    fields = progress._asdict()
    sortie = fields.pop("sortie")
    plain = {"plan": _flat(progress.plan), "faults": int(progress.faults), "mode": int(sortie.mode)}
    places = {"home": list(map(float, sortie.home or ())), "launch": list(map(float, sortie.launch or ()))}
    return msg.Progress(**fields | sortie._asdict() | plain | places)


def from_progress(m: msg.Progress) -> Progress:
    sortie = Sortie(m.mode, m.lap, m.began, m.afield, _point(m.home), _point(m.launch))
    return Progress(m.route_time, m.finished, m.priority, _pairs(m.plan), m.on_errand, m.faults, sortie, m.charge)


def to_beacon(beacon: Beacon) -> msg.Beacon:
    return msg.Beacon(**beacon._asdict() | {"plan": _flat(beacon.plan), "launch": list(beacon.launch or ())})


def from_beacon(message: msg.Beacon) -> Beacon:
    beacon = _as_tuple(Beacon, message)
    return beacon._replace(plan=_pairs(message.plan), launch=_point(message.launch))


def from_beacons(*messages: msg.Beacons) -> list[Beacon]:
    return [from_beacon(beacon) for message in messages for beacon in message.beacons]


def to_parameters(blocks: Sequence[Parameters]) -> msg.ParameterSet:
    return msg.ParameterSet(parameters=[msg.Parameters(**block._asdict()) for block in blocks])


def from_parameters(*messages: msg.ParameterSet) -> list[Parameters]:
    blocks = (block for message in messages for block in message.parameters)
    return [Parameters(block.time, block.owner, block.first, tuple(block.values), block.quantity) for block in blocks]


def to_command(command: Command) -> msg.Command:
    return msg.Command(**command._asdict())


def from_command(message: msg.Command) -> Command:
    return _as_tuple(Command, message)


def to_pulse(pulse: Pulse) -> msg.Pulse:
    return msg.Pulse(**pulse._asdict())


def from_pulse(message: msg.Pulse) -> Pulse:
    return _as_tuple(Pulse, message)


def to_revision(revision: Revision) -> msg.Revision:
    return msg.Revision(**revision._asdict())


def from_revision(message: msg.Revision) -> Revision:
    return Revision(message.number, message.digest, bytes(message.data))


def _as_tuple(kind: Any, message: object) -> Any:
    """The named tuple of that kind, from the message's fields of the same names."""
    return kind(*(getattr(message, name) for name in kind._fields))


def _flat(points: tuple[Point, ...]) -> list[float]:
    return [coordinate for point in points for coordinate in point]


def _point(flat: Any) -> Point | None:
    return next(iter(_pairs(flat)), None)


def _pairs(flat: Any) -> tuple[Point, ...]:
    return as_pairs(flat[: len(flat) // 2 * 2])
