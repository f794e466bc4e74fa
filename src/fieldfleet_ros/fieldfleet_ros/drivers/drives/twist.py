"""A base that takes velocities."""

from geometry_msgs.msg import Twist, TwistStamped

from fieldfleet.arrays import Point
from fieldfleet.messages import Pose, Velocity
from fieldfleet_ros import convert, qos
from fieldfleet_ros.drivers.drives.base import Drive
from fieldfleet_ros.drivers.topics import check_listener
from fieldfleet_ros.findings import Finding


class TwistDrive(Drive):
    def connect(self) -> None:
        self._is_stamped = self._robot.drive.type == "twist_stamped"
        kind = TwistStamped if self._is_stamped else Twist
        self._publisher = self._node.create_publisher(kind, self._topic, qos.COMMAND)

    def findings(self) -> list[Finding]:
        kind = "TwistStamped" if self._robot.drive.type == "twist_stamped" else "Twist"
        return [check_listener(self._node, "drive", self._topic, f"geometry_msgs/msg/{kind}")]

    def _move(self, pose: Pose, velocity: Velocity, goal: Point | None) -> bool:
        if any(velocity):
            self._publish(velocity)
        return any(velocity)

    def _halt(self) -> bool:
        self._publish(Velocity())
        return self._publisher.get_subscription_count() > 0

    def _publish(self, velocity: Velocity) -> None:
        message = convert.to_twist(velocity)
        if self._is_stamped:
            message = self._stamped(TwistStamped(twist=message), self._robot.pose.base_frame)
        self._publisher.publish(message)
