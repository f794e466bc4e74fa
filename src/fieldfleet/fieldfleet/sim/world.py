"""Stands in for nature: vehicles, probes, radio and time. The `sim` back end and the ROS world node both run this."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from fieldfleet.arrays import Array, Point
from fieldfleet.geo.cells import adjacent_cells
from fieldfleet.messages import Envelope, Mode, Pose, Sample, Velocity
from fieldfleet.mission import Mission
from fieldfleet.pilot.vehicles import moved
from fieldfleet.robot import Inputs
from fieldfleet.sensing.track import probe_place
from fieldfleet.sensing.vane import turned
from fieldfleet.sim.nature import field_at, wind_on_vane
from fieldfleet.sim.probe import Probe
from fieldfleet.sim.radio import Radio
from fieldfleet.sim.settling import Phase, Settling
from fieldfleet.truth import make_truths


class World:
    """The true state of a simulated mission, advanced a step at a time."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._truths = make_truths(mission)
        self._radio = make_radio(mission)
        self._settling = Settling(self._radio)
        self._probes = [
            [Probe(robot.probes[q], mission.random("noise", i, name)) for i, robot in enumerate(mission.robots)]
            for q, name in enumerate(mission.probe_names)
        ]
        self._poses = [Pose(0.0, *robot.start, robot.heading) for robot in mission.robots]
        self._steps = 0
        self._end = mission.duration
        self._drivers = [index for index, robot in enumerate(mission.robots) if robot.drives] or [0]
        self._modes: dict[int, int] = {}
        self.time = 0.0
        self.inputs = self._move([Velocity()] * len(mission.robots))

    def advance(self, velocities: Sequence[Velocity], envelopes: Sequence[Envelope]) -> None:
        """Act on what the robots did at `time`, and make `inputs` what they sense one step later."""
        mission = self._mission
        self._radio.send(self.time, envelopes, self._positions)
        if mission.may_stop_early:
            self._modes |= {envelope.sender: envelope.pulse.mode for envelope in envelopes if envelope.pulse}
            if all(self._modes.get(index) == Mode.HOME for index in self._drivers):
                self._end = min(self._end, self.time)
        if self.time < self._end:
            self._steps += 1
            # Whole microseconds pass through a ROS time stamp unchanged.
            self.time = min(round(self._steps * mission.step, 6), mission.duration)
            limited = [robot.vehicle.limit(v) for robot, v in zip(mission.robots, velocities, strict=True)]
        else:
            self._settling.note_beat(self._positions)
            self.time = round(self.time + mission.beat, 6)
            limited = [Velocity()] * len(mission.robots)
        self.inputs = self._move(limited)

    @property
    def phase(self) -> Phase:
        return self._settling.phase

    @property
    def _positions(self) -> Array:
        return np.array([pose.xy for pose in self._poses])

    def _move(self, velocities: Sequence[Velocity]) -> list[Inputs]:
        def pose_at(robot: int, time: float) -> Pose:
            before = self._poses[robot]
            return moved(before, velocities[robot], time - before.time)._replace(time=time)

        def place_at(robot: int, quantity: int, time: float) -> Point:
            return probe_place(pose_at(robot, time), self._mission.robots[robot].probes[quantity].mount)

        def true_values(quantity: int, due: list[tuple[int, float, Point]]) -> list[float]:
            robots, times, places = zip(*due, strict=True)
            if (axis := quantity - len(self._truths)) < 0:
                heights = np.array([self._mission.robots[robot].sensors[quantity].height_or_usual for robot in robots])
                return list(field_at(self._truths[quantity], np.array(places), heights, np.array(times)).tolist())
            poses = map(pose_at, robots, times)
            return [
                wind_on_vane(self._mission, self._truths, pose, turned(velocities[robot][:2], pose.heading))[axis]
                for robot, pose in zip(robots, poses, strict=True)
            ]

        samples: list[list[Sample]] = [[] for _ in velocities]
        until = min(self.time, self._end)
        for quantity, probes in enumerate(self._probes):
            due = [
                (robot, time, place)
                for robot, probe in enumerate(probes)
                for time, place in probe.due(until, partial(place_at, robot, quantity))
            ]
            if due:
                for (robot, time, _), value in zip(due, true_values(quantity, due), strict=True):
                    samples[robot].append(Sample(time, quantity, probes[robot].measure(value)))
        self._poses = [pose_at(robot, self.time) for robot in range(len(velocities))]
        return [Inputs(*sensed) for sensed in zip(self._poses, samples, self._radio.deliver(self.time), strict=True)]


def make_radio(mission: Mission) -> Radio:
    free = np.array([robot.radio.links == "all" for robot in mission.robots])
    starts = np.array([robot.start for robot in mission.robots])
    wired = True if free.all() else np.outer(free, free) | adjacent_cells(mission.area, starts)
    return Radio([robot.radio for robot in mission.robots], mission.random("radio"), wired)
