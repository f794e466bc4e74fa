"""The chain of transforms from the mission's frame to the robot's base."""

import math
from typing import Any

from fieldfleet.errors import InputError
from fieldfleet.findings import Finding, Level
from fieldfleet.mission.mission import Member
from fieldfleet.sensing.pose_source import OnPose
from fieldfleet_ros import qos
from fieldfleet_ros.drivers.poses.base import TopicPoseDriver
from fieldfleet_ros.drivers.topics import DriverHost, DriverTopic
from fieldfleet_ros.drivers.transforms import TransformTree

TRANSFORMS = ["tf2_msgs/msg/TFMessage"]


class TransformDriver(TopicPoseDriver):
    """Poses from tf."""

    def __init__(self, node: DriverHost, robot: Member, on_pose: OnPose) -> None:
        super().__init__(node, robot, on_pose, TRANSFORMS)
        settings = robot.pose
        self._tree = TransformTree(settings.frame, settings.base_frame)
        self._static = DriverTopic(node, "", f"{settings.topic}_static", TRANSFORMS, self._note_static, qos.STATIC)
        self._problem: str | None = None
        self._arrivals = (-math.inf, -math.inf)  # of the last two poses

    def poll(self) -> None:
        super().poll()
        self._static.poll()

    def findings(self) -> list[Finding]:
        if self._problem and self._topic.finding().level < Level.ERROR:
            return [Finding(Level.ERROR, "pose", f"{self._topic.name}: {self._problem}")]
        return super().findings()

    @property
    def _gap(self) -> float:
        return self._arrivals[1] - self._arrivals[0]

    def _note_static(self, message: Any) -> None:
        self._tree.add(message.transforms, None)

    def _receive(self, message: Any) -> None:
        header = self._tree.add(message.transforms, now := self._node.now)
        # tf carries much else, so that data on it shows nothing. Only a whole chain does.
        if header or now - self._arrivals[1] > 1:
            try:
                pose = self._tree.pose(now)
                self._problem = None
            except InputError as error:
                self._problem = str(error)
                return
            if header and self._emit(header, *pose):
                self._arrivals = self._arrivals[1], now
