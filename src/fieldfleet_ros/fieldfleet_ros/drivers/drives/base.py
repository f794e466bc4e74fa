"""What every kind of drive does: move while it may, and otherwise say stop until that is heard."""

import time
from typing import Any

from fieldfleet.arrays import Point
from fieldfleet.messages import Fault, Pose, Velocity
from fieldfleet.mission.mission import Member
from fieldfleet_ros.drivers.topics import DriverTopic, Host
from fieldfleet_ros.findings import Finding

STOPS = 10  # after which it keeps quiet, so that somebody can drive by hand
LAST_STOP_SECONDS = 0.05


class Drive:
    """Steers nothing: the robot only senses. It opens no publisher before `connect`, so the doctor can use one too."""

    def __init__(self, node: Host, robot: Member) -> None:
        self._node, self._robot, self._topic = node, robot, robot.drive.topic
        self._inputs: list[DriverTopic] = []
        self._stops_left = STOPS  # a crash may have left the vehicle moving

    @property
    def faults(self) -> Fault:
        return Fault(0)

    @property
    def is_heard(self) -> bool:
        return not self.faults

    def connect(self) -> None:
        pass

    def poll(self) -> None:
        for topic in self._inputs:
            topic.poll()

    def findings(self) -> list[Finding]:
        return [topic.finding() for topic in self._inputs]

    def send(self, pose: Pose | None, velocity: Velocity, goal: Point | None) -> None:
        if pose and self._move(pose, velocity, goal):
            self._stops_left = STOPS
        elif self._stops_left:
            self._stops_left -= self._halt()

    def stop(self) -> None:
        """The process is about to end, and a vehicle keeps to its last command."""
        for _ in range(min(self._stops_left, 3)):
            self._halt()
            time.sleep(LAST_STOP_SECONDS)

    def _move(self, pose: Pose, velocity: Velocity, goal: Point | None) -> bool:
        """False if it should stand still instead."""
        return False

    def _halt(self) -> bool:
        """True if anybody was there to hear."""
        return True

    def _stamped(self, message: Any, frame: str) -> Any:
        message.header.stamp, message.header.frame_id = self._node.get_clock().now().to_msg(), frame
        return message
