"""A sensor that stays where it was put."""

from fieldfleet.findings import Finding, Level
from fieldfleet.messages import Pose
from fieldfleet.mission import Mission
from fieldfleet.sensing.pose_source import OnPose, PoseSource
from fieldfleet_ros.drivers.topics import Host


class MooredDriver(PoseSource):
    def __init__(self, node: Host, mission: Mission, index: int, on_pose: OnPose) -> None:
        self._node = node
        self._robot = mission.robots[index]
        self._on_pose = on_pose

    def poll(self) -> None:
        self._on_pose(Pose(now := self._node.now, *self._robot.start, self._robot.heading), now, 0.0)

    def findings(self) -> list[Finding]:
        return [Finding(Level.OK, "pose", "fixed at the start")]
