"""Odometry or stamped poses, in the mission's frame or in one that is zero at the robot's start."""

import math
from typing import Any

from fieldfleet.errors import InputError
from fieldfleet.messages import Pose
from fieldfleet.mission.mission import Member
from fieldfleet.pilot.vehicles import transformed
from fieldfleet.sensing.pose_source import DeadReckoning, OnPose, largest_std
from fieldfleet_ros.drivers.planar import ODOMETRY, STAMPED, planar
from fieldfleet_ros.drivers.poses.base import TopicPoseDriver
from fieldfleet_ros.drivers.topics import DriverHost


class OdometryDriver(TopicPoseDriver):
    """Poses from `Odometry`, or from either kind of stamped pose."""

    def __init__(self, node: DriverHost, robot: Member, on_pose: OnPose) -> None:
        types = ODOMETRY if robot.pose.type == "odom" else STAMPED
        super().__init__(node, robot, on_pose, types)
        self._dead_reckoning = DeadReckoning(robot.pose.max_std)

    def _receive(self, message: Any) -> None:
        x, y, heading = planar(message)
        frame = message.header.frame_id.removeprefix("/")
        robot = self._robot
        covariance = getattr(message.pose, "covariance", None)
        std = 0.0 if covariance is None else largest_std(*covariance[[0, 1, 7]])
        if frame and robot.pose.frame not in (frame, frame.rpartition("/")[2]):
            if not robot.is_placed:
                raise InputError(
                    f"it is in the frame '{frame}', not '{robot.pose.frame}'. Give {robot.name} the start and heading "
                    "at which that frame is zero; or, if it is the mission's frame, name it in pose.frame"
                )
            x, y = transformed((x, y), Pose(0, 0, 0, 0), Pose(0, *robot.start, robot.heading))
            heading = math.remainder(heading + robot.heading, math.tau)
            std = self._dead_reckoning.excess(std)
        self._emit(message.header, x, y, heading, std)
