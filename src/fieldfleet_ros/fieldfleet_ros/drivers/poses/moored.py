"""A sensor that stays where it was put."""

from fieldfleet.findings import Finding, Level
from fieldfleet.messages import Pose
from fieldfleet.mission.mission import Member
from fieldfleet.sensing.pose_source import OnPose, PoseSource
from fieldfleet_ros.drivers.topics import DriverHost


class MooredDriver(PoseSource):
    """The robot's start, as its pose at every moment."""

    def __init__(self, node: DriverHost, robot: Member, on_pose: OnPose) -> None:
        self._node = node
        self._robot = robot
        self._on_pose = on_pose

    def poll(self) -> None:
        self._on_pose(Pose(now := self._node.now, *self._robot.start, self._robot.heading), now, 0.0)

    def findings(self) -> list[Finding]:
        return [Finding(Level.OK, "pose", "fixed at the start")]
