"""A real robot believes no driver blindly."""

import math

import numpy as np
import pytest

from fieldfleet.findings import of_state
from fieldfleet.messages import CommandKind, Fault, Mode, Pose, Progress, Sample, Velocity
from fieldfleet.onboard import OnboardRobot
from fieldfleet.robot import make_sensor
from fieldfleet.sensing.poses import PoseVerdict
from fieldfleet.sim.faults.vehicles import ModelAutopilot, ModelBase, ModelVehicle
from fieldfleet.station.commander import Commander
from fieldfleet.storage.resume import Computer
from fieldfleet.team import wire

UNIX, TICK = 1.8e9, 0.1
START, PAUSE, HOME = CommandKind.START, CommandKind.PAUSE, CommandKind.HOME
WIRINGS = {"twist": {}, "mavros": {"pose": {"type": "fix"}, "drive": {"type": "mavros"}}}


class Rig:
    """One whole robot on a model vehicle, and its operator."""

    def __init__(self, mission, log):
        self.mission, self.log, self.commander = mission, log, Commander(mission)
        self.vehicle, self.rng = ModelVehicle((10.0, 50.0), 1.0), np.random.default_rng(0)
        self.error, self.std, self.readings, self.sent, self.ticks = 0.0, 0.0, [], [], 0
        self.launch(1)

    def launch(self, boot):
        member = self.mission.robots[0]
        drive = ModelAutopilot(self.vehicle, member) if member.drive.takes_goals else ModelBase(self.vehicle)
        self.robot = OnboardRobot(self.mission, 0, drive, self.log, boot, Computer(), UNIX + self.vehicle.pose.time)

    def run(self, seconds, kind=None, names=()):
        """Returns how far it drove."""
        driven = 0.0
        if kind:
            self.commander.order(UNIX + self.vehicle.pose.time, kind, names)
        for _ in range(round(seconds / TICK)):
            true, self.ticks = self.vehicle.pose, self.ticks + 1
            now = UNIX + true.time
            samples = [Sample(now, 0, self.rng.normal(3, 0.05))] * (self.ticks % 5 == 0)
            packets = map(wire.encode, self.commander.step(now, self.sent).envelopes)
            traffic = self.robot.step(
                now, [(true._replace(time=now, y=true.y + self.error), self.std)], samples, packets
            )
            self.sent = traffic.envelopes
            self.readings += traffic.own
            self.vehicle.advance(TICK)
            driven += math.dist(true.xy, self.vehicle.pose.xy)
        return driven

    @property
    def state(self):
        return Mode(self.robot.progress.sortie.mode), Fault(self.robot.progress.faults)


@pytest.fixture(params=WIRINGS)
def rig(request, deployed, tmp_path):
    mission = deployed(
        duration="1 h",
        datum={"lat": 0, "lon": 0},
        area={"size": [100, 100]},
        estimator={"fit": [], "length_scale": 80},
        output={},
        fleet={"count": 1, "sensor": {"rate": 2}, **WIRINGS[request.param]},
        planner={"type": "waypoints", "points": [[90, 50]]},
    )
    rig = Rig(mission, tmp_path / "a.db")
    rig.run(5)
    yield rig
    rig.robot.consensus.close()


def test_after_a_jump_of_40_m_it_stops_until_it_is_started_by_name(rig):
    assert rig.run(10, START) > 8
    rig.error, taken = 40.0, rig.readings[-1].time + 1
    assert rig.run(60) < 0.5
    assert rig.state == (Mode.PAUSED, Fault.NO_POSE | Fault.POSE_JUMP)
    assert rig.run(5, START) + rig.run(5, HOME) < 0.01  # for the whole team, so nobody has looked at this one
    assert max(reading.time for reading in rig.readings) < taken
    assert rig.run(10, START, ["robot1"]) > 7
    assert (rig.state, rig.readings[-1].y > 80) == ((Mode.SURVEYING, 0), True)


@pytest.mark.parametrize(("wiring", "speed", "jump"), [("twist", 1, 2), ("mavros", 1.5, 7), ("mavros", 10, 12)])
def test_a_jump_just_over_the_limit_is_not_believed_for_lasting(deployed, wiring, speed, jump):
    fleet = {"speed": speed, **WIRINGS[wiring]}
    sensor, driving = make_sensor(deployed(datum={"lat": 0, "lon": 0}, fleet=fleet), 0), Progress(0, False, 0, ())
    for tick in range(50):
        assert sensor.locate(Pose(UNIX + tick / 10, speed * tick / 10, 0, 0), 0, driving) == PoseVerdict.BELIEVED
    stopped = driving._replace(faults=Fault.POSE_JUMP)
    verdicts = {sensor.locate(Pose(UNIX + tick / 10, 5 * speed, jump, 0), 0, stopped) for tick in range(50, 300)}
    assert verdicts == {PoseVerdict.JUMPED}
    assert sensor.locate(Pose(UNIX + 30, 5.5 * speed, 0, 0), 0, stopped) == PoseVerdict.BELIEVED


def test_a_glitch_of_two_seconds_places_no_reading_and_needs_no_operator(rig):
    rig.run(10, START)
    rig.error, began = 10.0, UNIX + rig.vehicle.pose.time
    assert rig.run(2) < 0.5
    rig.error = 0.0
    assert rig.run(5) > 4
    assert [r for r in rig.readings if began - 0.05 < r.time < began + 1.95 or abs(r.y - 50) > 0.1] == []
    assert rig.readings[-1].time > began + 5


def test_a_pose_that_doubts_itself_stops_it_for_as_long_as_that_lasts(rig):
    rig.run(10, START)
    rig.std, count = 12.0, len(rig.readings)
    assert rig.run(20) < 1
    assert len(rig.readings) <= count + 1
    rig.std = 0.5
    assert rig.run(5) > 4


def test_a_robot_that_waits_takes_a_new_pose_once_it_is_steady(rig):
    rig.error = 40.0  # as when it is given its initial pose in RViz
    assert rig.run(2, START) == 0
    assert rig.run(5) == 0
    assert rig.state == (Mode.WAITING, 0)
    assert rig.run(5, START) > 3


def test_a_jump_while_it_is_down_is_noticed(rig):
    rig.run(10, START)
    rig.robot.consensus.close(will_restart=True)
    rig.vehicle.obey(Velocity())
    rig.error = 40.0
    rig.launch(2)
    assert rig.run(20) < 0.5
    assert rig.state == (Mode.PAUSED, Fault.NO_POSE | Fault.POSE_JUMP)


def test_with_its_consensus_silent_it_stops(rig):
    rig.run(10, START)
    now, pose = UNIX + rig.vehicle.pose.time + 3.1, rig.vehicle.pose
    assert rig.robot.supervisor.step(now, pose._replace(time=now), [], None, []).faults == Fault.NO_RADIO
    rig.vehicle.advance(2)
    pose = rig.vehicle.pose
    rig.vehicle.advance(2)
    assert math.dist(pose.xy, rig.vehicle.pose.xy) < 0.01


@pytest.mark.parametrize("rate", [1, 10])
@pytest.mark.parametrize("first_speed", [0, 25])
def test_a_probe_carried_in_a_car_is_believed_at_any_speed(deployed, rate, first_speed):
    sensor = make_sensor(
        deployed(datum={"lat": 0, "lon": 0}, fleet={"pose": {"type": "fix"}, "drive": {"type": "none"}}), 0
    )
    times = np.arange(0, 60, 1 / rate)
    places = np.cumsum(np.minimum(first_speed + 2.5 * times, 25)) / rate
    verdicts = {sensor.locate(Pose(UNIX + t, x, 0, 0), 0.0, None) for t, x in zip(times, places, strict=True)}
    assert verdicts == {PoseVerdict.BELIEVED}
    assert sensor.locate(Pose(UNIX + 60, places[-1], 200, 0), 0.0, None) == PoseVerdict.JUMPED


def sense(mission, values, speed=1.0):
    """At 2 Hz. Returns the values kept, and how many were taken for frozen."""
    sensor, kept, frozen = make_sensor(mission, 0), [], 0
    for number, value in enumerate(values):
        now = UNIX + number / 2
        readings, rejections = sensor.step(now, [Pose(now, 1 + speed * number / 2, 5, 0)], [Sample(now, 0, value)])
        kept += [reading.raw for reading in readings]
        frozen += sum(rejection.reason == "frozen" for rejection in rejections)
    return kept, frozen


@pytest.fixture(params=WIRINGS)
def canal(request, deployed):
    fleet = {"count": 1, "sensor": {"rate": 2}, **WIRINGS[request.param]}
    return deployed(
        area={"size": [1500, 20]},
        datum={"lat": 0, "lon": 0},
        fleet=fleet,
        estimator={"fit": [], "length_scale": 300},
        output={},
    )


@pytest.mark.parametrize(("step", "noise"), [(1e-9, 0.05), (1e-9, 0), (0.01, 0.05), (0.001, 0.005), (1, 8)])
@pytest.mark.parametrize("speed", [0, 0.26, 1.5])
def test_of_70_frozen_values_at_most_20_are_kept(canal, step, noise, speed):
    if not (noise or speed):
        noise = 0.001
    for seed in range(5):
        field = 12 + np.sin(speed * np.arange(200) / 20) + np.random.default_rng(seed).normal(0, noise, 200)
        values = step * np.round(field / step)
        values[60:130] = values[59]
        kept, frozen = sense(canal, values.tolist(), speed)
        assert 50 <= frozen <= 70
        assert len(kept) >= 125


def test_a_sounder_that_has_only_ever_given_one_depth_is_frozen(canal):
    assert sense(canal, [float(np.float32(3.27))] * 171)[1] > 150


@pytest.mark.parametrize("step", [0.05, 0.0625, 0.1, 0.5, 1.0])
@pytest.mark.parametrize("noise", [0, 0.1, 0.3, 0.6])
@pytest.mark.parametrize("slope", [0, 0.3, 3])
def test_a_coarse_probe_on_a_flat_field_is_not_frozen(canal, step, noise, slope):
    """The noise, and the slope down to the flat part, are in steps."""
    for seed in range(3):
        rng = np.random.default_rng(seed)
        field = 21 / step + rng.uniform(0, 9) + slope * np.maximum(50 - np.arange(600), 0) + rng.normal(0, noise, 600)
        assert sense(canal, (step * np.round(field)).tolist())[1] == 0


@pytest.mark.parametrize("noise", [0, 0.005, 0.01])
def test_a_quiet_centimetre_sounder_that_freezes_on_a_slope_is_noticed(canal, noise):
    values = np.round(6 + 3 * np.sin(np.arange(200) / 20) + np.random.default_rng(0).normal(0, noise, 200), 2)
    values[60:130] = values[59]
    assert 50 <= sense(canal, values.tolist())[1] <= 70


@pytest.mark.parametrize("stated", [0.05, 0.1, 0.5])
def test_a_probe_that_is_quieter_than_was_stated_is_not_frozen(deployed, stated):
    fleet = {"count": 1, "sensor": {"rate": 2, "noise_std": stated}}
    mission, rng = deployed(area={"size": [200, 20]}, fleet=fleet), np.random.default_rng(0)
    assert sense(mission, [21.0625] * 300)[1] == 0
    assert sense(mission, np.round(rng.normal(21.064, 0.002, 300), 2).tolist())[1] == 0
    assert sense(mission, np.round([*rng.normal(4, 0.25, 80), *[4.0] * 220], 1).tolist())[1] == 0 or stated > 0.2


def test_nor_is_a_gas_probe_at_zero_or_a_slow_probe_whose_driver_repeats_it(canal):
    rng = np.random.default_rng(0)
    plume = np.maximum(3 - np.arange(300) / 20 + rng.normal(0, 0.05, 300), 0)
    assert sense(canal, plume.tolist())[1] == 0
    assert sense(canal, np.repeat(rng.normal(7, 0.05, 60), 4).tolist())[1] == 0
    assert sense(canal, [*rng.normal(3, 0.05, 60), *[0.0] * 70])[1] > 50  # but a sounder that drops to it is


def test_a_fine_probe_that_freezes_just_after_a_restart_is_noticed(canal):
    assert sense(canal, [0.69791234, 0.68062426, *[0.68062426] * 60])[1] > 40


def test_a_state_names_every_fault_before_any_remedy():
    assert of_state("a", Mode.PAUSED, Fault.POSE_JUMP | Fault.BATTERY).text == (
        "paused; has seen its pose jump; has only enough charge for the way home. "
        "If the new position is right, start it or call it home by name"
    )
