"""A vehicle's own frame, in which it reports its pose and takes goals."""

import math
from typing import Any

from geometry_msgs.msg import PoseStamped

from fieldfleet.messages import Pose
from fieldfleet.pilot.drives.goals import GoalDrive, Setpoint
from fieldfleet_ros import convert
from fieldfleet_ros.drivers.planar import ODOMETRY, STAMPED, planar
from fieldfleet_ros.drivers.topics import DriverHost, DriverTopic


def stamped(node: DriverHost, message: Any, frame: str) -> Any:
    message.header.stamp = node.get_clock().now().to_msg()
    message.header.frame_id = frame
    return message


def to_goal(node: DriverHost, setpoint: Setpoint, frame: str) -> PoseStamped:
    message = PoseStamped(pose=convert.to_pose(Pose(0, setpoint.x, setpoint.y, setpoint.heading)))
    message.pose.position.z = setpoint.height
    return stamped(node, message, frame)


class LocalPose:
    """Hands a drive the poses on a topic, and keeps their frame's name."""

    def __init__(self, node: DriverHost, drive: GoalDrive, topic: str, frame: str) -> None:
        self.frame = frame
        self.topic = DriverTopic(node, "local pose", topic, [*STAMPED, *ODOMETRY], self._receive)
        self._drive = drive

    def _receive(self, message: Any) -> None:
        pose = planar(message)
        height = getattr(message.pose, "pose", message.pose).position.z
        if math.isfinite(sum(pose) + height) and (stamp := self.topic.stamp(message.header)) is not None:
            self.frame = message.header.frame_id
            self._drive.note_local(Pose(stamp + self.topic.clock.lag, *pose), height)
