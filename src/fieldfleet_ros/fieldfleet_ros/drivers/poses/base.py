"""What the sources of poses that read a topic share."""

import math
from abc import abstractmethod
from typing import Any

from fieldfleet.errors import InputError
from fieldfleet.findings import Finding, Level
from fieldfleet.messages import Pose
from fieldfleet.mission.mission import Member
from fieldfleet.sensing.pose_source import OnPose, PoseSource
from fieldfleet_ros.drivers.topics import DriverHost, DriverTopic

MAX_LATENCY = 1.0  # seconds; a stamp any older is taken to be from another clock


class TopicPoseDriver(PoseSource):
    """A source of poses that reads one topic."""

    def __init__(self, node: DriverHost, robot: Member, on_pose: OnPose, types: list[str]) -> None:
        self._node = node
        self._robot = robot
        self._on_pose = on_pose
        self._topic = DriverTopic(node, "pose", self._robot.pose.topic, types, self._receive)

    @property
    def shift(self) -> float:
        return self._topic.clock.shift(MAX_LATENCY)

    def poll(self) -> None:
        self._topic.poll()

    def findings(self) -> list[Finding]:
        found = self._topic.finding()
        if found.level < Level.ERROR and self._robot.drives and self._robot.pose.timeout < 1.2 * self._gap < math.inf:
            mend = "is too slow for pose.timeout, so the robot would keep stopping. Raise its rate or the timeout"
            found = Finding(Level.ERROR, "pose", f"{self._topic.name} {mend}", found.figures)
        return [found]

    @property
    def _gap(self) -> float:
        """Seconds between poses."""
        return self._topic.period

    @abstractmethod
    def _receive(self, message: Any) -> None: ...

    def _emit(self, header: Any, x: float, y: float, heading: float, std: float = 0.0) -> bool:
        """False for a repeat, which is dropped."""
        if not math.isfinite(x + y):
            raise InputError("its position is not a number")
        if (stamp := self._topic.stamp(header)) is not None:
            self._on_pose(Pose(stamp + self.shift, x, y, heading), stamp + self._topic.clock.lag, std)
        return stamp is not None
