"""The sensor node: probe and pose topics to `readings`."""

import math
import secrets
from collections import Counter

from fieldfleet_msgs.msg import Probe, Readings, Rejection
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from fieldfleet.messages import Pose, Sample
from fieldfleet.robot import make_sensor
from fieldfleet_ros import convert, qos
from fieldfleet_ros.diagnostics import Tally
from fieldfleet_ros.drivers.senses import Senses
from fieldfleet_ros.findings import Finding
from fieldfleet_ros.node import SteppedNode, ThreadGroup
from fieldfleet_ros.robot.base import POSE_TOPIC, robot_index

SECONDS_PER_POSE = 0.07  # odometry may come at 100 Hz, and each message costs each listener


class SimulatedSenses:
    """The world's own topics, which lockstep counts."""

    def __init__(self, node: SteppedNode) -> None:
        self._origin, self._odometry = node.origin, node.inbox(Odometry, "odom", qos.DRIVER)
        self._probes = [node.inbox(Probe, f"probe/{quantity.name}", qos.DRIVER) for quantity in node.mission.quantities]

    def take(self) -> tuple[list[Pose], list[Sample]]:
        return [convert.from_odometry(message, self._origin) for message in self._odometry.take()], [
            Sample(convert.from_stamp(message.header.stamp, self._origin), quantity, message.value)
            for quantity, probe in enumerate(self._probes)
            for message in probe.take()
        ]

    def findings(self) -> list[Finding]:
        return []


class SensorNode(SteppedNode):
    thread_group = ThreadGroup.CONTROL

    def __init__(self) -> None:
        super().__init__("sensor")
        mission, index = self.mission, robot_index(self)
        self._sensor = make_sensor(mission, index, boot=0 if self.lockstep else secrets.randbits(32))
        self._senses = Senses(self, mission, index, self._pass_on) if mission.is_deployed else SimulatedSenses(self)
        self._readings = self.outbox(Readings, "readings")
        self._rejected = self.outbox(Rejection, "rejected")
        self._reasons: Counter[str] = Counter()
        self._tally = Tally("readings", "rejected")
        if mission.is_deployed:
            self._poses, self._passed_on = self.outbox(PoseStamped, POSE_TOPIC, qos.DRIVER), -math.inf

    def step(self, now: float) -> None:
        readings, rejections = self._sensor.step(now, *self._senses.take())
        if readings:
            self._readings.send(convert.to_readings(readings))
        for rejection in rejections:
            self._rejected.send(convert.to_rejection(rejection))
        self._reasons.update(rejection.reason for rejection in rejections)

    def findings(self) -> list[Finding]:
        return [*self._senses.findings(), self._tally.finding(self._reasons)]

    def _pass_on(self, pose: Pose) -> None:
        if abs(pose.time - self._passed_on) >= SECONDS_PER_POSE:
            self._passed_on = pose.time
            self._poses.send(PoseStamped(header=convert.to_header(pose.time, self.origin), pose=convert.to_pose(pose)))
