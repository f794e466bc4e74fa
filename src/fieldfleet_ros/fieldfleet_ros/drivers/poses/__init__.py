"""The robot's pose in the mission's frame, from whatever its drivers give."""

from collections.abc import Callable

from fieldfleet.mission.mission import Member
from fieldfleet.sensing.pose_source import OnPose, PoseSource
from fieldfleet_ros.drivers.poses.fix import FixDriver
from fieldfleet_ros.drivers.poses.moored import MooredDriver
from fieldfleet_ros.drivers.poses.odometry import OdometryDriver
from fieldfleet_ros.drivers.poses.tf import TransformDriver
from fieldfleet_ros.drivers.topics import DriverHost

POSE_DRIVERS: dict[str, Callable[[DriverHost, Member, OnPose], PoseSource]] = {
    "odom": OdometryDriver,
    "pose": OdometryDriver,
    "fix": FixDriver,
    "tf": TransformDriver,
    "fixed": MooredDriver,
}
