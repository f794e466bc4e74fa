"""An ArduPilot or PX4 autopilot, through MAVROS."""

import math
from typing import Any

from geometry_msgs.msg import PoseStamped, TwistStamped

from fieldfleet.arrays import Point
from fieldfleet.messages import Fault, Pose, Velocity
from fieldfleet.mission.mission import Member
from fieldfleet_ros import qos
from fieldfleet_ros.drivers.drives.base import STOPS
from fieldfleet_ros.drivers.drives.goals import GoalDrive
from fieldfleet_ros.drivers.topics import USUAL_SILENCE, DriverTopic, Host, check_listener
from fieldfleet_ros.findings import Finding, Level

SETPOINT_SECONDS = 5.0  # of driving ahead: the vehicle goes no further if this process dies
STATE = "mavros_msgs/msg/State"
OBEDIENT_MODES = ("GUIDED", "OFFBOARD")  # ArduPilot's and PX4's


class MavrosDrive(GoalDrive):
    def __init__(self, node: Host, robot: Member) -> None:
        super().__init__(node, robot, f"{robot.drive.topic}/local_position/pose")
        self._state: Any = None
        self._inputs.append(DriverTopic(node, "autopilot", f"{self._topic}/state", [STATE], self._note_state))

    def connect(self) -> None:
        node, topic = self._node, self._topic
        self._setpoints = node.create_publisher(PoseStamped, f"{topic}/setpoint_position/local", qos.COMMAND)
        self._velocities = node.create_publisher(TwistStamped, f"{topic}/setpoint_velocity/cmd_vel", qos.COMMAND)

    @property
    def faults(self) -> Fault:
        return Fault.AUTOPILOT if self._inputs[1].silence > USUAL_SILENCE or self._objection() else Fault(0)

    @property
    def is_heard(self) -> bool:
        return bool(self._state and self._state.connected)

    def findings(self) -> list[Finding]:
        local, state = super().findings()
        if state.level < Level.ERROR and (objection := self._objection()):
            state = Finding(Level.ERROR, "autopilot", objection)
        outputs = {"drive": ("setpoint_position/local", "Pose"), "stop": ("setpoint_velocity/cmd_vel", "Twist")}
        return [local, state] + [
            check_listener(self._node, subject, f"{self._topic}/{name}", f"geometry_msgs/msg/{kind}Stamped")
            for subject, (name, kind) in outputs.items()
        ]

    def _note_state(self, message: Any) -> None:
        self._state = message

    def _objection(self) -> str | None:
        if not (self._state and self._state.connected):
            return "MAVROS is not connected to it"
        if self._state.mode not in OBEDIENT_MODES:
            return f"is in {self._state.mode}, and takes setpoints only in {' or '.join(OBEDIENT_MODES)}"
        return None if self._state.armed else "is not armed"

    def _move(self, pose: Pose, velocity: Velocity, goal: Point | None) -> bool:
        if not goal:
            return False
        reach = max(SETPOINT_SECONDS * self._robot.vehicle.speed, 3 * self._robot.drive.tolerance)
        share = reach / max(math.dist(pose.xy, goal), reach)
        ahead = pose.x + share * (goal[0] - pose.x), pose.y + share * (goal[1] - pose.y)
        if message := self._in_own_frame(pose, ahead):
            self._setpoints.publish(message)
        return message is not None

    def _halt(self) -> bool:
        # Zero is the one velocity that is the same in every frame, and it needs no pose.
        self._velocities.publish(self._stamped(TwistStamped(), self._frame))
        # PX4 enters OFFBOARD, and stays in it, only while setpoints flow. So only GUIDED lets them stop.
        self._stops_left = min(self._stops_left, STOPS - 1)
        return bool(self._state and self._state.mode == "GUIDED" and self._velocities.get_subscription_count())
