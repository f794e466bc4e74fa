"""A node that belongs to one member of the team."""

import secrets
from pathlib import Path

from fieldfleet_msgs.msg import Revision
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from fieldfleet.messages import BOOTS, Pose
from fieldfleet.mission.logs import as_logged, usual_log
from fieldfleet.mission.revisions import RevisionLoader
from fieldfleet_ros import convert, qos
from fieldfleet_ros.node import SteppedNode, ThreadGroup

POSE_TOPIC = "mission_pose"
JUMPED_POSE_TOPIC = "jumped_pose"
REVISION_TOPIC = "revision"


def new_boot(node: SteppedNode) -> int:
    """Never zero on hardware, where that stands for none."""
    return 0 if node.lockstep else 1 + secrets.randbelow(BOOTS - 1)


def join_team(node: SteppedNode, member: int | None = None) -> int:
    """Its number in the mission, which becomes the one that its log last had in force."""
    if member is None:
        name = node.parameter("robot", node.get_namespace().rpartition("/")[2], "Its name in the mission.")
        member = node.mission.robot_index(name)
    if node.mission.is_deployed:
        node.mission = as_logged(node.mission, log_path(node, member))
    return member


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


class RevisionFeed:
    """Keeps a node's `mission` at the revision that the consensus node has put in force."""

    def __init__(self, node: SteppedNode) -> None:
        self._node = node
        self._inbox = node.inbox(Revision, REVISION_TOPIC, qos.LATEST)
        self._loader = RevisionLoader(node.thread_group == ThreadGroup.CONTROL and not node.lockstep)

    def take(self) -> bool:
        """True if the node's mission has just changed."""
        mission = self._node.mission
        revision = self._inbox.latest(convert.from_revision)
        if revision and revision > mission.revision:
            self._node.mission = self._loader.poll(mission, revision) or mission
        return self._node.mission is not mission
