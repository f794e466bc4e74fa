"""Nav2, which takes goals on a topic, lists them in its action's status, and is stopped by cancelling them."""

import math
import posixpath
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState

from fieldfleet.findings import Finding, Level
from fieldfleet.messages import NO_FAULT, Fault
from fieldfleet.mission.mission import Member
from fieldfleet.onboard import goal_settings
from fieldfleet.pilot.drives.goals import Setpoint
from fieldfleet.pilot.drives.navigator import GoalState, NavigatorDrive
from fieldfleet_ros import qos
from fieldfleet_ros.drivers.drives.frames import LocalPose, to_goal
from fieldfleet_ros.drivers.topics import DriverHost, check_listener

SECONDS_PER_STATE = 1.0
DISCOVERY_SECONDS = 2.0
ENDINGS = {
    GoalStatus.STATUS_SUCCEEDED: GoalState.SUCCEEDED,
    GoalStatus.STATUS_ABORTED: GoalState.ABORTED,
    GoalStatus.STATUS_CANCELED: GoalState.CANCELLED,
}


class Nav2Drive(NavigatorDrive):
    """A `NavigatorDrive` on Nav2's topics and services."""

    def __init__(self, node: DriverHost, robot: Member) -> None:
        super().__init__(settings := goal_settings(robot))
        self._node = node
        self._topic = robot.drive.topic
        self._frame = robot.pose.frame
        self._local = LocalPose(node, self, robot.pose.topic, self._frame) if settings.has_own_frame else None
        action = self._beside("navigate_to_pose/_action")
        node.create_subscription(GoalStatusArray, f"{action}/status", self._note_status, qos.LATEST)
        self._cancel_name = f"{action}/cancel_goal"
        self._cancel = node.create_client(CancelGoal, self._cancel_name)
        self._cancelling: Any = None
        self._lifecycle = node.create_client(GetState, self._beside("bt_navigator/get_state"))
        self._asking: Any = None
        self._asked_at = -math.inf
        self._found_at = math.inf
        self._lifecycle_state: Any = None

    def connect(self) -> None:
        self._goals = self._node.create_publisher(PoseStamped, self._topic, qos.COMMAND)

    def poll(self, now: float) -> Fault:
        if self._local:
            self._local.topic.poll()
        if self._cancel.service_is_ready():
            self._found_at = min(self._found_at, now)
        if self._asking and self._asking.done():
            self._lifecycle_state = self._asking.result().current_state
            self._asking = None
        if abs(now - self._asked_at) >= SECONDS_PER_STATE and self._lifecycle.service_is_ready():
            self._asking = _call_again(self._lifecycle, self._asking, GetState.Request())
            self._asked_at = now
        return super().poll(now) | (Fault.AUTOPILOT if self._objection() else NO_FAULT)

    @property
    def is_heard(self) -> bool:
        """Its two services are not discovered together."""
        return not self._objection() and (
            bool(self._lifecycle_state) or self._node.now - self._found_at > DISCOVERY_SECONDS
        )

    def findings(self) -> list[Finding]:
        listener = check_listener(self._node, "drive", self._topic, "geometry_msgs/msg/PoseStamped")
        objection = self._objection()
        return [Finding(Level.ERROR, "drive", objection) if objection and listener.level == Level.OK else listener]

    def _beside(self, name: str) -> str:
        return posixpath.join(posixpath.dirname(self._topic), name)

    def _objection(self) -> str | None:
        if not self._cancel.service_is_ready():
            return f"nothing offers {self._cancel_name}, so it could not be stopped"
        # An inactive Nav2 still offers that service. Another navigator may have no lifecycle.
        state = self._lifecycle_state
        if self._lifecycle.service_is_ready() and not (state and state.id == State.PRIMARY_STATE_ACTIVE):
            return f"Nav2's bt_navigator is {state.label if state else 'silent'}, and takes goals only when active"
        return None

    def _note_status(self, message: GoalStatusArray) -> None:
        listed = sorted(message.status_list, key=lambda goal: (goal.goal_info.stamp.sec, goal.goal_info.stamp.nanosec))
        self.note_goals([(bytes(g.goal_info.goal_id.uuid), ENDINGS.get(g.status, GoalState.ACTIVE)) for g in listed])

    def _publish_goal(self, setpoint: Setpoint) -> None:
        self._goals.publish(to_goal(self._node, setpoint, self._local.frame if self._local else self._frame))

    def _cancel_goals(self) -> bool:
        if is_ready := self._cancel.service_is_ready():
            # With no goal named, this cancels them all.
            self._cancelling = _call_again(self._cancel, self._cancelling, CancelGoal.Request())
        return is_ready


def _call_again(client: Any, earlier: Any, request: Any) -> Any:
    """Gives up the earlier call, so that those never answered do not pile up."""
    if earlier:
        client.remove_pending_request(earlier)
    return client.call_async(request)
