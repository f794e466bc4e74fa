"""A base that takes `Twist` or `TwistStamped`."""

from geometry_msgs.msg import Twist, TwistStamped

from fieldfleet.findings import Finding
from fieldfleet.messages import Velocity
from fieldfleet.mission.mission import Member
from fieldfleet.pilot.drives.velocity import VelocityDrive
from fieldfleet_ros import convert, qos
from fieldfleet_ros.drivers.drives.frames import stamped
from fieldfleet_ros.drivers.topics import DriverHost, check_listener


class TwistDrive(VelocityDrive):
    """A `VelocityDrive` on a topic such as `cmd_vel`."""

    def __init__(self, node: DriverHost, robot: Member) -> None:
        super().__init__()
        self._node = node
        self._robot = robot
        self._kind = TwistStamped if robot.drive.type == "twist_stamped" else Twist

    def connect(self) -> None:
        self._publisher = self._node.create_publisher(self._kind, self._robot.drive.topic, qos.COMMAND)

    def findings(self) -> list[Finding]:
        kind = f"geometry_msgs/msg/{self._kind.__name__}"
        return [check_listener(self._node, "drive", self._robot.drive.topic, kind)]

    def _publish(self, velocity: Velocity) -> bool:
        message = convert.to_twist(velocity)
        if self._kind is TwistStamped:
            message = stamped(self._node, TwistStamped(twist=message), self._robot.pose.base_frame)
        self._publisher.publish(message)
        return self._publisher.get_subscription_count() > 0
