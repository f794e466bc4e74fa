"""A sensor that stays where it was put."""

from fieldfleet.messages import Pose
from fieldfleet_ros.drivers.poses.base import PoseDriver
from fieldfleet_ros.findings import Finding, Level


class MooredDriver(PoseDriver):
    def poll(self) -> None:
        self._on_pose(Pose(now := self._node.now, *self._robot.start, self._robot.heading), now)

    def findings(self) -> list[Finding]:
        return [Finding(Level.OK, "pose", "fixed at the start")]
