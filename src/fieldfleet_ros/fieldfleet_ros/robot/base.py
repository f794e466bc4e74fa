"""A node that belongs to one member of the team."""

import secrets
from pathlib import Path

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from fieldfleet.messages import BOOTS, Pose
from fieldfleet.mission.logs import usual_log
from fieldfleet_ros import convert, qos
from fieldfleet_ros.node import SteppedNode

POSE_TOPIC = "mission_pose"
JUMPED_POSE_TOPIC = "jumped_pose"


def new_boot(node: SteppedNode) -> int:
    """Never zero on hardware, where that stands for none."""
    return 0 if node.lockstep else 1 + secrets.randbelow(BOOTS - 1)


def robot_index(node: SteppedNode) -> int:
    name = node.parameter("robot", node.get_namespace().rpartition("/")[2], "Its name in the mission.")
    return node.mission.robot_index(name)


def log_path(node: SteppedNode, member: int) -> Path:
    return Path(node.parameter("log", "", "On hardware, its log.") or usual_log(node.mission, member))


class PoseFeed:
    """The robot's latest pose: from the simulated world, or on hardware from the sensor node."""

    def __init__(self, node: SteppedNode) -> None:
        kind, topic = (PoseStamped, POSE_TOPIC) if node.mission.is_deployed else (Odometry, "odom")
        self._inbox = node.inbox(kind, topic, qos.DRIVER)
        self._origin = node.origin

    def latest(self) -> Pose | None:
        return self._inbox.latest(lambda message: convert.from_odometry(message, self._origin))
