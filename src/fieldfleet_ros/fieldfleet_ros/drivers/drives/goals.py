"""What Nav2 and an autopilot share: goals in the vehicle's own frame."""

import math
from collections import deque
from typing import Any

from geometry_msgs.msg import PoseStamped

from fieldfleet.arrays import Point
from fieldfleet.messages import Pose
from fieldfleet.mission.mission import Member
from fieldfleet_ros import convert
from fieldfleet_ros.drivers.drives.base import STOPS, Drive
from fieldfleet_ros.drivers.planar import ODOMETRY, STAMPED, carried, planar
from fieldfleet_ros.drivers.topics import DriverTopic, Host

LOCAL_POSE_LIFE = 1.0


class GoalDrive(Drive):
    """A vehicle that takes positions in a frame of its own, in which it reports its pose on `local_topic`."""

    def __init__(self, node: Host, robot: Member, local_topic: str | None) -> None:
        super().__init__(node, robot)
        self._frame, self._height = robot.pose.frame, 0.0
        self._local_poses: deque[Pose] = deque(maxlen=50)
        self._has_own_frame = local_topic is not None
        if local_topic:
            self._inputs.append(DriverTopic(node, "local pose", local_topic, [*STAMPED, *ODOMETRY], self._note_local))

    def _note_local(self, message: Any) -> None:
        topic, pose = self._inputs[0], planar(message)
        if math.isfinite(sum(pose)) and (stamp := topic.stamp(message.header)) is not None:
            self._local_poses.append(Pose(stamp + topic.clock.lag, *pose))
            self._frame = message.header.frame_id
            if self._stops_left < STOPS or len(self._local_poses) == 1:  # a copter keeps the height it set off at
                self._height = getattr(message.pose, "pose", message.pose).position.z

    def _in_own_frame(self, pose: Pose, goal: Point) -> PoseStamped | None:
        local: Pose | None = pose
        if self._has_own_frame:
            local = min(self._local_poses, key=lambda other: abs(other.time - pose.time), default=None)
        if not local or abs(local.time - pose.time) > max(LOCAL_POSE_LIFE, self._robot.pose.timeout):
            return None
        # A fix and the autopilot's own frame both have east and north the same way, whatever a compass says.
        x, y = carried(goal, pose._replace(heading=local.heading) if self._robot.pose.type == "fix" else pose, local)
        facing = Pose(0, x, y, math.atan2(y - local.y, x - local.x))
        message = self._stamped(PoseStamped(pose=convert.to_pose(facing)), self._frame)
        message.pose.position.z = self._height
        return message
