"""What the nodes of one team member share: who it is, where its log is, and the topics between them."""

from pathlib import Path

from fieldfleet_msgs.msg import Beacons, ParameterSet, Readings, Revision
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from fieldfleet.messages import Pose
from fieldfleet.mission.logs import as_logged, usual_log
from fieldfleet.mission.revisions import RevisionLoader
from fieldfleet.onboard import random_boot
from fieldfleet.team.consensus import Traffic
from fieldfleet_ros import convert, qos
from fieldfleet_ros.node import SteppedNode, ThreadGroup

POSE_TOPIC = "mission_pose"
JUMPED_POSE_TOPIC = "jumped_pose"
REVISION_TOPIC = "revision"


def new_boot(node: SteppedNode) -> int:
    return 0 if node.lockstep else random_boot()


def join_team(node: SteppedNode, member: int | None = None) -> int:
    """Its number in the mission, which becomes the one that its log last had in force."""
    if member is None:
        name = node.parameter("robot", node.get_namespace().rpartition("/")[2], "The robot's name in the mission.")
        member = node.mission.robot_index(name)
    if node.mission.is_deployed:
        node.mission = as_logged(node.mission, log_path(node, member))
    return member


def log_path(node: SteppedNode, member: int) -> Path:
    usual = str(usual_log(node.mission, member))
    return Path(node.parameter("log", usual, "The file in which it stores every reading.") or usual)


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


class TeamNews:
    """Passes what a member has learnt from the team on to its other nodes."""

    def __init__(self, node: SteppedNode) -> None:
        self._readings = node.outbox(Readings, "team_readings")
        self._parameters = node.outbox(ParameterSet, "team_parameters")
        self._beacons = node.outbox(Beacons, "beacons")

    def send(self, traffic: Traffic) -> None:
        if traffic.readings:
            self._readings.send(convert.to_readings(traffic.readings))
        if traffic.parameters:
            self._parameters.send(convert.to_parameters(traffic.parameters))
        if traffic.beacons:
            self._beacons.send(Beacons(beacons=[convert.to_beacon(beacon) for beacon in traffic.beacons]))
