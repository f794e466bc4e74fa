"""An ArduPilot or PX4 autopilot, through MAVROS."""

import re
from typing import Any

from geometry_msgs.msg import PoseStamped, TwistStamped

from fieldfleet.findings import Finding, Level
from fieldfleet.messages import Fault
from fieldfleet.mission.mission import Member
from fieldfleet.onboard import goal_settings
from fieldfleet.pilot.drives.autopilot import AutopilotDrive, AutopilotState
from fieldfleet.pilot.drives.goals import Setpoint
from fieldfleet_ros import qos
from fieldfleet_ros.drivers.drives.frames import LocalPose, stamped, to_goal
from fieldfleet_ros.drivers.topics import DriverHost, DriverTopic, check_listener

STATE = "mavros_msgs/msg/State"
# MAVROS carries MAVLink on these whatever its namespace. The number is its `tgt_system`.
MAVLINK_TOPIC = re.compile(r"/uas(\d+)/mavlink_(source|sink)")


class MavrosDrive(AutopilotDrive):
    """An `AutopilotDrive` on MAVROS's topics."""

    def __init__(self, node: DriverHost, robot: Member) -> None:
        super().__init__(goal_settings(robot))
        self._node = node
        self._topic = robot.drive.topic
        self._local = LocalPose(node, self, f"{self._topic}/local_position/pose", robot.pose.frame)
        self._state_topic = DriverTopic(node, "autopilot", f"{self._topic}/state", [STATE], self._note_state)

    def connect(self) -> None:
        advertise = self._node.create_publisher
        self._setpoints = advertise(PoseStamped, f"{self._topic}/setpoint_position/local", qos.COMMAND)
        self._velocities = advertise(TwistStamped, f"{self._topic}/setpoint_velocity/cmd_vel", qos.COMMAND)

    def poll(self, now: float) -> Fault:
        self._local.topic.poll()
        self._state_topic.poll()
        return super().poll(now)

    def findings(self) -> list[Finding]:
        state = self._state_topic.finding()
        if state.level < Level.ERROR and self.objection:
            state = Finding(Level.ERROR, "autopilot", self.objection)
        outputs = {"drive": ("setpoint_position/local", "Pose"), "stop": ("setpoint_velocity/cmd_vel", "Twist")}
        return [self._local.topic.finding(), state] + [
            check_listener(self._node, subject, f"{self._topic}/{name}", f"geometry_msgs/msg/{kind}Stamped")
            for subject, (name, kind) in outputs.items()
        ]

    def _note_state(self, message: Any) -> None:
        self.state = AutopilotState(self._node.now, message.connected, message.armed, message.mode)

    def _publish_setpoint(self, setpoint: Setpoint) -> None:
        self._setpoints.publish(to_goal(self._node, setpoint, self._local.frame))

    def _publish_stop(self) -> bool:
        self._velocities.publish(stamped(self._node, TwistStamped(), self._local.frame))
        return self._velocities.get_subscription_count() > 0


def check_system_ids(node: DriverHost) -> list[Finding]:
    """Vehicles that share one take each other's commands."""
    topics = filter(None, (MAVLINK_TOPIC.fullmatch(name) for name, _ in node.get_topic_names_and_types()))
    shared = {topic[1]: topic[0] for topic in topics if node.count_publishers(topic[0]) > 1}
    mend = "so they would take each other's commands. Give each autopilot its own id, and its MAVROS that tgt_system"
    return [
        Finding(Level.ERROR, f"system id {number}", f"several MAVROS publish on {topic}, {mend}")
        for number, topic in sorted(shared.items())
    ]
