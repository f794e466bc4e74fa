"""Poses in the plane: the messages that hold one, and the way from one frame to another."""

import math
from typing import Any

from fieldfleet.arrays import Point
from fieldfleet.messages import Pose
from fieldfleet_ros import convert

ODOMETRY = ["nav_msgs/msg/Odometry"]
STAMPED = ["geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped"]


def planar(message: Any) -> tuple[float, float, float]:
    """x, y and heading, from odometry or either kind of stamped pose."""
    return convert.from_odometry(message, 0)[1:]


def carried(point: Point, source: Pose, target: Pose) -> Point:
    """A point of one frame in another, given one pose as each frame sees it."""
    turn, east, north = target.heading - source.heading, point[0] - source.x, point[1] - source.y
    cos, sin = math.cos(turn), math.sin(turn)
    return target.x + cos * east - sin * north, target.y + sin * east + cos * north
