"""Satellite fixes, with a compass's heading or else the course over the ground."""

import math
from typing import Any

from fieldfleet.errors import InputError
from fieldfleet.findings import Finding
from fieldfleet.messages import Pose
from fieldfleet.mission.mission import Member
from fieldfleet.sensing.pose_source import OnPose, largest_std
from fieldfleet_ros import convert
from fieldfleet_ros.drivers.planar import ODOMETRY, STAMPED, planar
from fieldfleet_ros.drivers.poses.base import TopicPoseDriver
from fieldfleet_ros.drivers.topics import DriverHost, DriverTopic

HEADING_LIFE = 1.0
COURSE_BASELINE = 1.0  # metres between the fixes that give a course over the ground


class FixDriver(TopicPoseDriver):
    """Poses from `NavSatFix`."""

    def __init__(self, node: DriverHost, robot: Member, on_pose: OnPose) -> None:
        super().__init__(node, robot, on_pose, ["sensor_msgs/msg/NavSatFix"])
        self._datum = node.mission.frame.datum
        self._heading = Pose(-math.inf, math.nan, math.nan, math.nan)  # and when and where it was found
        topic = robot.pose.heading_topic
        types = ["sensor_msgs/msg/Imu", *STAMPED, *ODOMETRY]
        self._compass = DriverTopic(node, "heading", topic, types, self._note_heading) if topic else None

    def poll(self) -> None:
        super().poll()
        if self._compass:
            self._compass.poll()

    def findings(self) -> list[Finding]:
        return super().findings() + ([self._compass.finding()] if self._compass else [])

    def _receive(self, message: Any) -> None:
        lon = message.longitude
        lat = message.latitude
        if message.status.status < 0 or not (abs(lat) <= 90 and abs(lon) <= 360 and (lat or lon)) or not self._datum:
            raise InputError("it has no fix")
        x, y = self._datum.to_xy([lon, lat]).tolist()
        now = self._node.now
        last = self._heading
        if self._compass:
            heading = last.heading if now - last.time <= HEADING_LIFE else math.nan
        else:
            if not math.dist(last.xy, (x, y)) < COURSE_BASELINE:
                self._heading = Pose(now, x, y, math.atan2(y - last.y, x - last.x))
            heading = self._heading.heading
        std = largest_std(*message.position_covariance[[0, 1, 4]]) if message.position_covariance_type else 0.0
        self._emit(message.header, x, y, heading, std)

    def _note_heading(self, message: Any) -> None:
        is_imu = hasattr(message, "orientation_covariance")
        if is_imu and message.orientation_covariance[0] == -1:
            raise InputError("it gives no orientation")
        heading = convert.to_heading(message.orientation) if is_imu else planar(message)[2]
        self._heading = self._heading._replace(time=self._node.now, heading=heading)
