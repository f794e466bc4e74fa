"""One real robot: its vehicle, drivers, computer and processes, and what can be done to each."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fieldfleet.arrays import Point
from fieldfleet.errors import InputError
from fieldfleet.messages import BOOTS, IDLE, Envelope, Pose, Reading, ReadingId, Revision, Sample, Velocity
from fieldfleet.mission import Mission
from fieldfleet.mission.load import deployed, load_document
from fieldfleet.onboard import MAX_CLOCK_STEP, OnboardRobot
from fieldfleet.sim.faults.disks import abandon, damage, disk_full
from fieldfleet.sim.faults.schedule import Event, EventKind, MissionCopy
from fieldfleet.sim.faults.vehicles import ModelAutopilot, ModelBase, ModelVehicle
from fieldfleet.storage.resume import Computer

KEY = bytes(range(32))
UNIX = 1.8e9
RETRY_SECONDS = 4.0  # after a process has refused to run
POSE_NOISE = 0.04  # of the drive's tolerance


def load_copy(copy: MissionCopy, folder: Path) -> Mission:
    return deployed(load_document(copy.document, folder / "mission.yaml", with_truth=False), KEY)


class ModelComputer(Computer):
    """A computer whose power can be cut."""

    def __init__(self, vehicle: ModelVehicle) -> None:
        self._vehicle = vehicle
        self.power_on(0.0)

    def power_on(self, time: float) -> None:
        self.boot = f"on since {time}"
        self._on_since = time

    def uptime(self) -> float:
        return self._vehicle.pose.time - self._on_since


@dataclass
class HostProcess:
    """One life of a robot's software, from its start until it ends or is killed."""

    robot: OnboardRobot
    boot: int
    began: float
    lead: float  # of its clock over the true one
    inbox: list[bytes] = field(default_factory=list)
    given: set[ReadingId] = field(default_factory=set)  # by its probe or the radio
    unsaved: list[Reading] = field(default_factory=list)


@dataclass
class HostOutput:
    """What a host's processes sent and measured in one step."""

    envelopes: list[tuple[HostProcess, Envelope]] = field(default_factory=list)
    taken: list[tuple[HostProcess, Reading]] = field(default_factory=list)


class Host:
    """One simulated robot, on which faults are inflicted."""

    def __init__(self, copy: MissionCopy, start: Point, folder: Path, rng: np.random.Generator) -> None:
        self.name = copy.name
        self.origin = copy.origin
        self.file = load_copy(copy, folder)
        self.mission = self.file  # as its process last had it in force
        self.index = self.mission.robot_index(copy.name)
        self.member = self.mission.robots[self.index]
        self.vehicle = ModelVehicle(start, self.member.vehicle.speed)
        self.log = folder / f"{copy.name}.db"
        self.process: HostProcess | None = None
        self.twin: HostProcess | None = None
        self.on_disk: set[Reading] = set()  # as its process has promised, since the log was last damaged
        self.stored_revision = Revision()  # likewise
        self.frozen_value: float | None = None
        self.is_probing = True
        self._rng = rng
        self._computer = ModelComputer(self.vehicle)
        self._lead = UNIX + rng.uniform(-0.3, 0.3)
        self._until = dict.fromkeys(EventKind, -math.inf)
        self._down_until = rng.uniform(0, 2)
        self._pose_error = np.zeros(2)
        self._last_value = 0.0
        self._is_damaged = False
        self._next_sample = 0.0

    @property
    def processes(self) -> list[HostProcess]:
        return [process for process in (self.process, self.twin) if process]

    @property
    def mode(self) -> int | None:
        progress = self.process and self.process.robot.progress
        return progress.sortie.mode if progress else None

    def suffers(self, kind: EventKind, time: float) -> bool:
        return time < self._until[kind]

    def suffer(self, time: float, event: Event) -> None:
        kind = event.kind
        if kind in (EventKind.POSE_JUMP, EventKind.LOST_FIX):
            if self.suffers(EventKind.POSE_JUMP, time) or self.suffers(EventKind.LOST_FIX, time):
                return
            angle = self._rng.uniform(0, math.tau)
            distance = 2 * self.member.pose.max_jump + 36 * event.draw**2
            self._pose_error = distance * np.array([math.cos(angle), math.sin(angle)])
        self._until[kind] = max(self._until[kind], time + event.seconds)
        if kind == EventKind.FROZEN_PROBE:
            self.frozen_value = self._last_value
        elif kind == EventKind.TWIN and not self.twin:
            self.twin = self._launch(time, self.log.with_name(f"{self.name}-twin-{time:.1f}.db"))
        elif kind == EventKind.CLOCK_STEP:
            self._lead += self._rng.choice([-1, 1]) * MAX_CLOCK_STEP * 43_200 ** (0.01 + event.draw)
            self._restart_for_clock(time, event.seconds)
        elif kind == EventKind.POWER_CUT:
            self.kill(time, event.seconds, self._rng.bytes(1000))
            self._end_twin()
            self._computer.power_on(time)
            self.vehicle.obey(Velocity())
        elif kind == EventKind.KILL:
            self.kill(time, event.seconds)
        elif kind == EventKind.DAMAGED_PAGE:
            if event.draw < 0.7:  # else under a running process
                self.kill(time, event.seconds)
            damage(self.log, self._rng)
            self.on_disk = set()
            self.stored_revision = Revision()
            self._is_damaged = True

    def kill(self, time: float, seconds: float, torn_tail: bytes = b"") -> None:
        if self.process and (log := self.process.robot.consensus.store.log):
            abandon(log, torn_tail)
        self.process = None
        self._down_until = max(self._down_until, time + seconds)

    def heal(self, time: float) -> None:
        self._until = dict.fromkeys(EventKind, -math.inf)
        self._down_until = min(self._down_until, time)
        self.is_probing = False

    def step(self, time: float, dt: float) -> HostOutput:
        output = HostOutput()
        if not self.suffers(EventKind.TWIN, time):
            self._end_twin()
        # A wrong pose that a robot has from the outset cannot be known, so the operator puts it right first.
        if self.mode in IDLE or self.suffers(EventKind.POWER_CUT, time):
            self._until[EventKind.POSE_JUMP] = -math.inf
        pose, std = self._sense_pose(time)
        values = self._sense_values(time)
        with disk_full(self.suffers(EventKind.FULL_DISK, time)):
            for process in self.processes:
                self._step_process(process, time, pose, std, values, output)
            if not self.process and time >= self._down_until:
                self.process = self._launch(time, self.log)
                self._step_process(self.process, time, None, 0.0, [], output)
        self.vehicle.advance(dt)
        return output

    def _step_process(
        self, process: HostProcess, time: float, pose: Pose | None, std: float, values: list[float], output: HostOutput
    ) -> None:
        now = time + process.lead
        packets = process.inbox
        process.inbox = []
        # A new process needs a moment to find its drivers.
        poses = [(pose._replace(time=now), std)] if pose and time - process.began > 0.3 else []
        try:
            traffic = process.robot.step(now, poses, [Sample(now, 0, v) for v in values if poses], packets)
        except InputError:
            process.robot.consensus.close()
            if process is self.twin:
                self.twin = None
            else:
                self.process = None
                self._down_until = time + RETRY_SECONDS
            return
        output.envelopes += [(process, envelope) for envelope in traffic.envelopes]
        output.taken += [(process, reading) for reading in traffic.own]
        process.given.update(reading.id for reading in traffic.own + traffic.readings)
        process.unsaved += traffic.own + traffic.readings
        if process is self.process:
            self.mission = process.robot.mission
            if traffic.revision and not (self._is_damaged or process.robot.consensus.store.faults(now)):
                self.stored_revision = traffic.revision
        if process is self.process and not process.robot.consensus.store.unsaved:
            self.on_disk.update(process.unsaved)
            process.unsaved = []

    def _launch(self, time: float, log: Path) -> HostProcess:
        drive = ModelAutopilot(self.vehicle, self.member) if self.member.drive.takes_goals else ModelBase(self.vehicle)
        boot = int(self._rng.integers(1, BOOTS))
        robot = OnboardRobot(self.file, self.index, drive, log, boot, self._computer, time + self._lead)
        return HostProcess(robot, boot, time, self._lead)

    def _restart_for_clock(self, time: float, seconds: float) -> None:
        if self.process:
            with disk_full(self.suffers(EventKind.FULL_DISK, time)):
                self.process.robot.consensus.close(will_restart=True)
            self.vehicle.obey(Velocity())
        self.process = None
        self._down_until = max(self._down_until, time + seconds)

    def _end_twin(self) -> None:
        if self.twin:
            self.twin.robot.consensus.close()
        self.twin = None

    def _sense_pose(self, time: float) -> tuple[Pose, float]:
        true = self.vehicle.pose
        noise = POSE_NOISE * self.member.drive.tolerance
        is_lost = self.suffers(EventKind.LOST_FIX, time)
        error = self._pose_error * (is_lost or self.suffers(EventKind.POSE_JUMP, time)) + self._rng.normal(0, noise, 2)
        x, y = (np.subtract(true.xy, self.origin) + error).tolist()
        return Pose(time, x, y, true.heading), 50.0 if is_lost else noise

    def _sense_values(self, time: float) -> list[float]:
        sensor = self.member.sensors[0]
        x, y = self.vehicle.pose.xy
        if time < self._next_sample or not self.is_probing:
            return []
        self._next_sample = max(self._next_sample + 1 / sensor.rate, time)
        if self.suffers(EventKind.FROZEN_PROBE, time) and self.frozen_value is not None:
            return [self.frozen_value]
        self._last_value = math.sin(x / 9) + math.cos(y / 7) + sensor.offset + self._rng.normal(0, sensor.noise_std)
        return [self._last_value]
