"""A node that belongs to one robot."""

from nav_msgs.msg import Odometry

from fieldfleet.messages import Pose
from fieldfleet_ros import convert, qos
from fieldfleet_ros.node import Inbox, SteppedNode


class RobotNode(SteppedNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        robot = self.parameter("robot", self.get_namespace().rpartition("/")[2], "Its name in the mission.")
        self.index = self.mission.robot_index(robot)
        self.odometry: Inbox = self.inbox(Odometry, "odom", qos.DRIVER)

    def pose(self) -> Pose | None:
        return self.odometry.latest(lambda message: convert.from_odometry(message, self.origin))
