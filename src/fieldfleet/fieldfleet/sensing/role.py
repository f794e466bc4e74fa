"""Takes each probe value through the gates and the lag correction, to a reading or a rejection."""

import math
from collections import deque
from collections.abc import Iterable, Sequence

import shapely

from fieldfleet.messages import Pose, Progress, Reading, Rejection, Sample, rounded
from fieldfleet.sensing.frozen import FrozenGate
from fieldfleet.sensing.lag import LagInverter
from fieldfleet.sensing.poses import PoseVerdict, PoseWatchdog
from fieldfleet.sensing.settings import MAX_SAMPLE_DELAY, SensorChannel
from fieldfleet.sensing.spikes import SpikeGate, Verdict
from fieldfleet.sensing.track import Place, Track
from fieldfleet.sensing.vane import ApparentWind
from fieldfleet.settings.schema import MAX_MAGNITUDE

Outcome = tuple[list[Reading], list[Rejection]]


class Sensor:
    """Values taken while the robot is outside `region` are rejected. After `end`, none waits for another.

    On hardware it has a `watchdog` for poses, and a gate for each probe that may have `frozen`.
    """

    def __init__(
        self,
        robot: int,
        boot: int,
        channels: Sequence[SensorChannel],
        max_pose_gap: float,
        region: shapely.Geometry | None = None,
        end: float = math.inf,
        hold_first: bool = False,
        watchdog: PoseWatchdog | None = None,
        frozen: Sequence[FrozenGate] = (),
        vane: ApparentWind | None = None,
    ) -> None:
        self._vane = vane
        self.watchdog = watchdog
        self._frozen = frozen
        self._robot = robot
        self._boot = boot
        self._channels = channels
        self._max_pose_gap = max_pose_gap
        self._end = end
        self._track = Track(max_pose_gap, region)
        looks_back = max(channel.sensor.response_time + (channel.sensor.latency or 0.0) for channel in channels)
        self._memory = 4 * max_pose_gap + MAX_SAMPLE_DELAY + looks_back
        self._gates = [SpikeGate(channel.sensor, hold_first) for channel in channels]
        self._lags = [LagInverter(channel.sensor) for channel in channels]
        self._waiting: list[Sample] = []
        self._places: list[deque[Place]] = [deque() for _ in channels]  # of the values that each gate holds
        self._count = 0

    def revise(self, region: shapely.Geometry, speed: float) -> None:
        self._track.confine(region)
        if self.watchdog:
            self.watchdog.allow_speed(speed)

    def locate(self, pose: Pose, std: float, progress: Progress | None) -> PoseVerdict:
        """Takes a real driver's pose, if it is to be believed. `progress` is the pilot's latest."""
        verdict = self.watchdog.check(pose, std, progress) if self.watchdog else PoseVerdict.BELIEVED
        if verdict == PoseVerdict.BELIEVED:
            self._track.add(pose)
        else:
            self._track.interrupt(pose.time)
        return verdict

    def step(self, now: float, poses: Iterable[Pose], samples: Iterable[Sample]) -> Outcome:
        outcome: Outcome = [], []
        for pose in poses:
            self._track.add(pose)
        queue = sorted([*self._waiting, *samples], key=lambda sample: sample[:2])
        self._waiting = []
        for sample in queue:
            if sample.time > self._track.latest and abs(now - sample.time) <= self._max_pose_gap:
                self._waiting.append(sample)  # the pose that follows it may still come
            else:
                for taken in self._vane.corrected(sample, self._track) if self._vane else (sample,):
                    self._take(now, taken, outcome)
        for gate in self._gates:
            if gate.held_since <= self._end < now or (gate.held_since < math.inf and gate.deadline < now):
                self._conclude(gate.settle(), outcome)
        self._track.forget(now - self._memory)
        return outcome

    def _take(self, now: float, sample: Sample, outcome: Outcome) -> None:
        channel = self._channels[sample.quantity]
        place = self._place(sample)
        low, high = channel.valid or (-MAX_MAGNITUDE, MAX_MAGNITUDE)
        if not math.isfinite(sample.value):
            self._reject(sample, place, "not_finite", outcome)
        elif not max(low, -MAX_MAGNITUDE) <= sample.value <= min(high, MAX_MAGNITUDE):
            self._reject(sample, place, "out_of_range", outcome)
        elif self._frozen and self._frozen[sample.quantity].is_frozen(sample.value, (place.x, place.y)):
            self._reject(sample, place, "frozen", outcome)
        elif place.fault and not abs(now - sample.time) <= self._memory:  # a wild stamp would upset those that follow
            self._reject(sample, place, place.fault, outcome)
        else:
            # A value with no good place still tells the gate and the lag correction what the probe was doing.
            self._places[sample.quantity].append(place)
            self._conclude(self._gates[sample.quantity].add(sample), outcome)

    def _conclude(self, verdicts: Iterable[Verdict], outcome: Outcome) -> None:
        for sample, is_spike in verdicts:
            place = self._places[sample.quantity].popleft()
            if is_spike:
                self._reject(sample, place, place.fault or "spike", outcome)
                continue
            value, variance, age = self._lags[sample.quantity].correct(sample)
            if age and not place.fault:
                earlier = self._place(sample, age)
                place = place if earlier.fault else earlier
            if place.fault:
                self._reject(sample, place, place.fault, outcome)
                continue
            numbers = map(rounded, (place.x, place.y, value, variance, sample.value))
            outcome[0].append(Reading(self._robot, self._boot, self._count, sample.quantity, sample.time, *numbers))
            self._count += 1

    def _place(self, sample: Sample, age: float = 0.0) -> Place:
        sensor = self._channels[sample.quantity].sensor
        return self._track.place(sensor.taken_at(sample.time) - age, sensor.mount)

    def _reject(self, sample: Sample, place: Place, reason: str, outcome: Outcome) -> None:
        outcome[1].append(Rejection(self._robot, sample.quantity, sample.time, place.x, place.y, sample.value, reason))
