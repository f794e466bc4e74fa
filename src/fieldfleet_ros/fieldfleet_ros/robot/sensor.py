"""The sensor node: probe and pose topics to `readings`."""

import math
from collections import Counter

from fieldfleet_msgs.msg import Probe, Progress, Readings, Rejection
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from fieldfleet.findings import Finding, Tally
from fieldfleet.messages import Pose, Sample
from fieldfleet.onboard import resume_sensor
from fieldfleet.robot import make_sensor, revise_sensor
from fieldfleet.sensing import Sensor
from fieldfleet.sensing.poses import PoseVerdict
from fieldfleet.storage.log import LogReader
from fieldfleet.storage.resume import Computer, Resumption, resume
from fieldfleet_ros import convert, qos
from fieldfleet_ros.drivers.senses import Senses
from fieldfleet_ros.node import SteppedNode, ThreadGroup
from fieldfleet_ros.robot.base import JUMPED_POSE_TOPIC, POSE_TOPIC, RevisionFeed, join_team, log_path, new_boot

SECONDS_PER_POSE = 0.07  # odometry may come at 100 Hz, and each message costs each listener


class SimulatedSenses:
    """The world's own topics, which lockstep counts."""

    def __init__(self, node: SteppedNode) -> None:
        self._origin = node.origin
        self._odometry = node.inbox(Odometry, "odom", qos.DRIVER)
        self._probes = [node.inbox(Probe, f"probe/{name}", qos.DRIVER) for name in node.mission.probe_names]

    def take(self) -> tuple[list[Pose], list[Sample]]:
        return [convert.from_odometry(message, self._origin) for message in self._odometry.take()], [
            Sample(convert.from_stamp(message.header.stamp, self._origin), quantity, message.value)
            for quantity, probe in enumerate(self._probes)
            for message in probe.take()
        ]

    def findings(self) -> list[Finding]:
        return []


class HardwareSenses:
    """The drivers' topics. Only this node hears the pose, and gives each to the sensor role as it comes.

    Those that it believes go on to the other nodes on `mission_pose`, and those that have jumped on `jumped_pose`.
    """

    def __init__(self, node: SteppedNode, index: int, sensor: Sensor) -> None:
        self._node = node
        self._robot = node.mission.robots[index]
        self._sensor = sensor
        # Read now, before the other nodes have written anything. The time plays no part in what the sensor takes.
        self._before: Resumption | None = resume(LogReader(log_path(node, index)), 0.0, Computer())
        self._progress = node.inbox(Progress, "progress", qos.LATEST)
        self._outboxes = {
            PoseVerdict.BELIEVED: node.outbox(PoseStamped, POSE_TOPIC, qos.DRIVER),
            PoseVerdict.JUMPED: node.outbox(PoseStamped, JUMPED_POSE_TOPIC, qos.DRIVER),
        }
        self._passed_on = dict.fromkeys(self._outboxes, -math.inf)
        self._senses = Senses(node, self._robot, sensor, self._pass_on)

    def take(self) -> tuple[list[Pose], list[Sample]]:
        if self._before:  # only now has a simulated clock begun
            resume_sensor(self._sensor, self._robot, self._before, self._node.now)
            self._before = None
        self._senses.progress = self._progress.latest(convert.from_progress)
        return [], self._senses.take()

    def findings(self) -> list[Finding]:
        return self._senses.findings()

    def _pass_on(self, pose: Pose, verdict: PoseVerdict) -> None:
        if verdict in self._outboxes and abs(pose.time - self._passed_on[verdict]) >= SECONDS_PER_POSE:
            self._passed_on[verdict] = pose.time
            self._outboxes[verdict].send(convert.to_stamped_pose(pose, self._node.origin))


class SensorNode(SteppedNode):
    """Runs the sensor role."""

    thread_group = ThreadGroup.CONTROL

    def __init__(self) -> None:
        super().__init__("sensor")
        index = join_team(self)
        self._index = index
        self._revisions = RevisionFeed(self)
        self._sensor = make_sensor(self.mission, index, new_boot(self))
        self._senses = HardwareSenses(self, index, self._sensor) if self.mission.is_deployed else SimulatedSenses(self)
        self._readings = self.outbox(Readings, "readings")
        self._rejected = self.outbox(Rejection, "rejected")
        self._reasons: Counter[str] = Counter()
        self._tally = Tally("readings", "rejected")

    def step(self, now: float) -> None:
        if self._revisions.take():
            revise_sensor(self._sensor, self.mission, self._index)
        readings, rejections = self._sensor.step(now, *self._senses.take())
        if readings:
            self._readings.send(convert.to_readings(readings))
        for rejection in rejections:
            self._rejected.send(convert.to_rejection(rejection))
        self._reasons.update(rejection.reason for rejection in rejections)

    def findings(self) -> list[Finding]:
        return [*self._senses.findings(), self._tally.finding(self._reasons)]
