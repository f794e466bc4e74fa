"""The types of message that hold a pose, and that pose in the plane."""

from typing import Any

from fieldfleet_ros import convert

ODOMETRY = ["nav_msgs/msg/Odometry"]
STAMPED = ["geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped"]


def planar(message: Any) -> tuple[float, float, float]:
    """x, y and heading, from odometry or either kind of stamped pose."""
    return convert.from_odometry(message, 0)[1:]
