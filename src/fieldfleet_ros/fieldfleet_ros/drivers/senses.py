"""All that a real robot senses: its pose and its probes."""

import math
from collections.abc import Callable

from fieldfleet.messages import Pose, Sample
from fieldfleet.mission import Mission
from fieldfleet_ros.drivers.poses import make_pose_driver
from fieldfleet_ros.drivers.probes import ProbeDriver
from fieldfleet_ros.drivers.topics import Host
from fieldfleet_ros.findings import Finding


class Senses:
    def __init__(self, node: Host, mission: Mission, index: int, on_pose: Callable[[Pose], None]) -> None:
        """`on_pose` gets each pose that is fit to steer by, as it comes."""
        self._robot, self._on_pose = mission.robots[index], on_pose
        self._pose = make_pose_driver(node, mission, index, self._note_pose)
        self._probes = [
            ProbeDriver(node, number, quantity.name, self._robot.sensors[number])
            for number, quantity in enumerate(mission.quantities)
        ]
        self._poses: list[Pose] = []

    def take(self) -> tuple[list[Pose], list[Sample]]:
        """What has come since the last call."""
        self._pose.poll()
        for probe in self._probes:
            probe.topic.poll()
        poses, self._poses = self._poses, []
        return poses, [sample for probe in self._probes for sample in probe.take(self._pose.shift)]

    def findings(self) -> list[Finding]:
        return [*self._pose.findings(), *(probe.finding() for probe in self._probes)]

    def _note_pose(self, pose: Pose, arrival: float) -> None:
        self._poses.append(pose)
        # The pilot's watchdog is for a driver that stops, not for one that is always a little late.
        if math.isfinite(pose.heading):
            self._on_pose(pose._replace(time=arrival))
        elif not self._robot.drives:
            self._on_pose(pose._replace(time=arrival, heading=0.0))
