"""Nav2, which takes goals and is stopped by cancelling them."""

import math
import posixpath
from typing import Any

from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped

from fieldfleet.arrays import Point
from fieldfleet.messages import Fault, Pose, Velocity
from fieldfleet.mission.mission import Member
from fieldfleet_ros import qos
from fieldfleet_ros.drivers.drives.goals import GoalDrive
from fieldfleet_ros.drivers.topics import Host, check_listener
from fieldfleet_ros.findings import Finding, Level

GOAL_SECONDS = 1.0, 5.0  # between Nav2 goals: at least, for each makes it plan anew; at most, for it may give one up


class Nav2Drive(GoalDrive):
    def __init__(self, node: Host, robot: Member) -> None:
        super().__init__(node, robot, None if robot.pose.type == "tf" else robot.pose.topic)
        # With no goal named, this service of the action cancels them all.
        self._cancel_name = posixpath.join(posixpath.dirname(self._topic), "navigate_to_pose/_action/cancel_goal")
        self._cancel = node.create_client(CancelGoal, self._cancel_name)
        self._sent: tuple[float, Point] | None = None
        self._cancelling: Any = None

    def connect(self) -> None:
        self._goals = self._node.create_publisher(PoseStamped, self._topic, qos.COMMAND)

    def findings(self) -> list[Finding]:
        listener = check_listener(self._node, "drive", self._topic, "geometry_msgs/msg/PoseStamped")
        if listener.level == Level.OK and not self._cancel.service_is_ready():
            listener = Finding(Level.ERROR, "drive", f"nothing offers {self._cancel_name}, so it could not be stopped")
        return [listener]

    @property
    def faults(self) -> Fault:
        return Fault(0) if self._cancel.service_is_ready() else Fault.AUTOPILOT

    def _move(self, pose: Pose, velocity: Velocity, goal: Point | None) -> bool:
        if not goal:
            return False
        now = self._node.now
        if self._sent:
            has_moved = math.dist(goal, self._sent[1]) > self._robot.drive.tolerance / 4
            if now - self._sent[0] < GOAL_SECONDS[not has_moved]:
                return True
        if message := self._in_own_frame(pose, goal):
            self._goals.publish(message)
            self._sent = now, goal
        return message is not None

    def _halt(self) -> bool:
        self._sent = None
        if is_ready := self._cancel.service_is_ready():
            if self._cancelling:
                self._cancel.remove_pending_request(self._cancelling)
            self._cancelling = self._cancel.call_async(CancelGoal.Request())
        return is_ready
