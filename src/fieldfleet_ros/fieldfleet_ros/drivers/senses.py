"""All that a real robot senses: its pose and its probes."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from fieldfleet.findings import Finding
from fieldfleet.messages import Pose, Progress, Sample
from fieldfleet.mission.mission import Member
from fieldfleet.sensing import Sensor
from fieldfleet.sensing.fields import read_field
from fieldfleet.sensing.poses import PoseVerdict
from fieldfleet.sensing.vane import read_vane
from fieldfleet_ros.drivers.poses import POSE_DRIVERS
from fieldfleet_ros.drivers.probes import ProbeDriver
from fieldfleet_ros.drivers.topics import DriverHost


class Senses:
    """One robot's pose driver and probe drivers."""

    def __init__(
        self, node: DriverHost, robot: Member, sensor: Sensor, on_pose: Callable[[Pose, PoseVerdict], None]
    ) -> None:
        """Poses go to `sensor` as they come. `on_pose` gets its verdict on each that has what it takes to steer by."""
        self.progress: Progress | None = None  # the pilot's latest
        self._robot = robot
        self._sensor = sensor
        self._on_pose = on_pose
        self._pose = POSE_DRIVERS[robot.pose.type](node, robot, self._note_pose)
        self._probes = [
            ProbeDriver(node, i, f"probe for {name}", robot.sensors[i], partial(_read_probe, robot.sensors[i].field))
            for i, name in enumerate(node.mission.quantity_names)
        ]
        if robot.vane:
            read = partial(read_vane, wind=node.mission.wind)
            self._probes.append(ProbeDriver(node, len(robot.sensors), "vane", robot.vane.sensor, read))

    def take(self) -> list[Sample]:
        """What has come since the last call."""
        self._pose.poll()
        for probe in self._probes:
            probe.topic.poll()
        return [sample for probe in self._probes for sample in probe.take(self._pose.shift)]

    def findings(self) -> list[Finding]:
        position = self._sensor.watchdog.findings() if self._sensor.watchdog else []
        return [*self._pose.findings(), *position, *(probe.finding() for probe in self._probes)]

    def _note_pose(self, pose: Pose, arrival: float, std: float) -> None:
        verdict = self._sensor.locate(pose, std, self.progress)
        # The pilot's watchdog is for a driver that stops, not for one that is always a little late.
        if math.isfinite(pose.heading):
            self._on_pose(pose._replace(time=arrival), verdict)
        elif not self._robot.drives or verdict == PoseVerdict.JUMPED:
            self._on_pose(pose._replace(time=arrival, heading=0.0), verdict)


def _read_probe(field: str | None, message: Any) -> list[float]:
    return [read_field(message, field)]
