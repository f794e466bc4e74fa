"""A node that belongs to one robot."""

from nav_msgs.msg import Odometry

from fieldfleet.messages import Pose
from fieldfleet_ros import convert, qos
from fieldfleet_ros.node import Inbox, SteppedNode


def robot_index(node: SteppedNode) -> int:
    name = node.parameter("robot", node.get_namespace().rpartition("/")[2], "Its name in the mission.")
    return node.mission.robot_index(name)


class RobotNode(SteppedNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.index = robot_index(self)
        self.odometry: Inbox = self.inbox(Odometry, "odom", qos.DRIVER)

    def pose(self) -> Pose | None:
        return self.odometry.latest(lambda message: convert.from_odometry(message, self.origin))
