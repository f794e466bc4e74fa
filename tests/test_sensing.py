import math

import numpy as np
import pytest
from scipy.signal import lfilter

import faults
from fieldfleet.messages import Pose, Sample
from fieldfleet.robot import Robot, make_sensor
from fieldfleet.sensing import Sensor, SensorChannel, SensorSettings
from fieldfleet.sim.settling import Phase
from fieldfleet.sim.world import World
from fieldfleet.truth import make_truths
from helpers import record_of

TIMES = np.arange(200.0)
SWELL = 3 + np.sin(TIMES / 12)


def sensor(valid=None, **settings):
    return Sensor(robot=2, boot=7, channels=[SensorChannel(SensorSettings(rate=1, **settings), valid)], max_pose_gap=3)


def noise(std=0.05, seed=0):
    return np.random.default_rng(seed).normal(0, std, len(TIMES))


def drive(role, values, start=0.0, late=0, lost=()):
    """East at 1 m/s with a value each second, unless it is None. Also gives how long each reading waited."""
    readings, rejections, waits = [], [], []
    for tick in range(len(values) + 30):
        pose = Pose(start + tick, math.nan if tick in lost else tick, 0, 0)
        is_due = 0 <= (taken := tick - late) < len(values) and values[taken] is not None
        good, bad = role.step(start + tick, [pose], [Sample(start + taken, 0, float(values[taken]))] if is_due else [])
        readings, rejections = readings + good, rejections + bad
        waits += [start + taken - reading.time for reading in good]
    assert len(readings) + len(rejections) == sum(value is not None for value in values)
    return readings, {round(bad.time - start): bad.reason for bad in rejections}, waits


def test_a_value_waits_for_the_next_pose_and_is_placed_at_its_own_time():
    role = sensor()
    assert role.step(0.5, [Pose(0, 0, 0, 0)], [Sample(0.25, 0, 1.5)]) == ([], [])
    (reading,), _ = role.step(1, [Pose(1, 4, 8, 0)], [])
    assert (reading.id, reading.time, reading.x, reading.y, reading.value) == ((2, 7, 0), 0.25, 1, 2, 1.5)


def test_bad_values_are_rejected_by_reason_and_leave_no_gap_in_the_numbers():
    role, values = sensor(valid=(0, 20)), [1, math.nan, 21, math.inf, 2]
    readings, rejections = role.step(4, [Pose(t, t, 0, 0) for t in range(5)], map(Sample, range(5), [0] * 5, values))
    assert [(reading.number, reading.value) for reading in readings] == [(0, 1), (1, 2)]
    assert [rejection.reason for rejection in rejections] == ["not_finite", "out_of_range", "not_finite"]


@pytest.mark.parametrize("poses", [[], [Pose(0, 0, 0, 0), Pose(9, 1, 1, 0)], [Pose(4, math.nan, 0, 0)]])
def test_a_value_with_no_pose_near_it_is_rejected(poses):
    readings, (rejection,) = sensor().step(9, poses, [Sample(4, 0, 1)])
    assert (readings, rejection.reason) == ([], "no_pose")


def test_a_lagging_probes_step_response_is_undone():
    samples = [Sample(t, 0, 1 - math.exp(-t / 8)) for t in range(4)]
    readings, _ = sensor(response_time=8, noise_std=0.1).step(3, [Pose(t, 0, 0, 0) for t in range(4)], samples)
    assert [reading.value for reading in readings] == pytest.approx([0, 1, 1, 1])
    assert readings[2].raw == pytest.approx(samples[2].value)
    assert readings[2].variance == pytest.approx(0.01 * 128.83, rel=1e-3)


def test_the_probe_swings_the_short_way_round_with_the_heading():
    poses = [Pose(0, 10, 0, math.radians(170)), Pose(1, 10, 2, math.radians(-170))]
    (reading,), _ = sensor(mount=(2, 1)).step(1, poses, [Sample(0.5, 0, 1)])
    assert (reading.x, reading.y) == pytest.approx((8, 0), abs=1e-6)


@pytest.mark.parametrize(("mount", "reasons"), [((0, 0), []), ((1, 0), ["no_pose"])])
def test_a_heading_is_needed_only_for_a_mount(mount, reasons):
    poses = [Pose(0, 0, 0, math.nan), Pose(1, 1, 0, math.nan)]
    readings, rejections = sensor(mount=mount).step(1, poses, [Sample(0.5, 0, 1)])
    assert ([bad.reason for bad in rejections], len(readings)) == (reasons, 1 - len(reasons))


def test_the_simulated_probe_measures_where_it_is_mounted_even_over_the_edge(mission):
    robots = [{"start": [1, 1], "heading": "180 deg"}]
    fleet = {"robots": robots, "motion": "differential", "sensor": {"noise_std": 0, "mount": [6, 0.5]}}
    survey = mission(fleet=fleet, planner={"type": "random"}, step=0.25)
    record = record_of(survey)
    time, x, y, value = np.array([reading[4:8] for reading in record.readings]).T
    assert (len(time), x[0], y[0]) == pytest.approx((31, -5, 0.5))
    np.testing.assert_allclose(value, make_truths(survey)[0].sample(np.column_stack([x, y]), time), atol=1e-4)


@pytest.mark.parametrize(("start", "late"), [(0, 0), (1.8e9, 10)])
@pytest.mark.parametrize("size", [1, -30, 1e9])
def test_spikes_are_rejected_alone_in_pairs_and_last_and_other_values_do_not_wait(size, start, late):
    values, spikes = SWELL + noise(), {1: 1, 20: 1, 40: 1, 41: -1, 70: 1, 72: 1, 100: 1, 101: 2, 199: 1}
    values[list(spikes)] += size * np.array(list(spikes.values()))
    readings, rejected, waits = drive(sensor(), values, start, late)
    assert rejected == dict.fromkeys(spikes, "spike")
    assert [reading.x for reading in readings] == [time for time in TIMES if time not in spikes]
    assert not any(waits)
    assert drive(sensor(spike_gate=math.inf), values, start, late)[1] == {}


@pytest.mark.parametrize("spike", [None, 0, 1, 2, 3])
def test_a_doubted_first_value_is_judged_by_those_after_it(deployed, spike):
    role = make_sensor(deployed(area={"size": [300, 20]}, duration=300), 0)
    values = SWELL + noise() + 80 * (np.arange(200) == spike)
    assert drive(role, values)[1] == ({} if spike is None else {spike: "spike"})


FEATURES = {
    "step": TIMES >= 100,
    "ridge of 2": abs(TIMES - 100.5) < 1,
    "ridge of 3": abs(TIMES - 100) < 2,
    "peak of 3": np.maximum(1 - abs(TIMES - 100) / 2, 0),
    "plume": np.exp(-((TIMES - 100.3) ** 2) / 2),
    "puff": (TIMES >= 100) * np.exp(-abs(TIMES - 100) / 2),
    "bank": np.clip(TIMES - 100, 0, 4),
    "trench": np.minimum(abs(TIMES - 100), 6),
}


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize(("claimed", "actual"), [(0.05, 0.05), (0, 0), (0.05, 0), (0.005, 0.05), (1, 0.05)])
def test_a_sharp_feature_is_kept(feature, claimed, actual):
    for seed, height in enumerate([0.7, -2, 50]):
        values = SWELL * (seed > 0) + height * FEATURES[feature] + noise(actual, seed)
        _, rejected, _ = drive(sensor(noise_std=claimed), values[:130])
        # Noise ten times what was claimed takes a few values to learn.
        assert [time for time in rejected if time > 10 or claimed >= actual] == []


@pytest.mark.parametrize("claimed", [0, 0.05])
def test_a_probe_that_reads_in_coarse_steps_may_flicker(claimed):
    values = np.round(20.2 + noise(0.2))
    assert 8 < np.sum(values != 20) < 30
    values[150] = 85
    rejected = drive(sensor(noise_std=claimed), values)[1]
    assert 150 in rejected
    assert len(rejected) <= 2  # the first flicker may be lost


def test_a_suspect_at_the_end_of_a_mission_is_settled_however_slow_the_probe(mission):
    survey = mission(duration=100, fleet={"count": 1, "sensor": {"rate": 0.1}}, planner={"type": "stationary"})
    world, robot, outputs = World(survey), Robot(survey, 0), []
    while world.phase != Phase.FINISHED:
        (inputs,) = world.inputs
        inputs.samples[:] = [s._replace(value=s.value + 9 * (s.time == 100)) for s in inputs.samples]
        outputs.append(robot.step(world.time, inputs))
        world.advance([outputs[-1].velocity], outputs[-1].envelopes)
    assert [(bad.time, bad.reason) for output in outputs for bad in output.rejections] == [(100, "spike")]


@pytest.mark.parametrize("start", [0, 1.8e9])
def test_lag_is_undone_across_spikes_gaps_and_lost_fixes(start):
    kept = math.exp(-1 / 8)
    raw = lfilter([1 - kept], [1, -kept], 0.1 * TIMES).tolist()  # a field that rises by 0.1 a metre
    raw[30], raw[50], raw[100:140] = 40, math.nan, [None] * 40
    readings, rejected, _ = drive(sensor(response_time=8), raw, start, lost=range(70, 76))
    assert rejected == {30: "spike", 50: "not_finite"} | dict.fromkeys(range(70, 76), "no_pose")
    np.testing.assert_allclose([r.value for r in readings], [0.1 * r.x for r in readings], atol=1e-4)
    assert next(r.variance for r in readings if r.time == start + 140) == pytest.approx(readings[5].variance)


def test_only_a_robot_well_outside_the_area_loses_readings(mission):
    role = make_sensor(mission(), 0)
    places = [(0, 0), (-1, -1), (30.5, 10), (15, 10), (15, 900), (15, 10), (15, 10), (50, 10)]
    poses = [Pose(time, *place, 0) for time, place in enumerate(places)]
    readings, rejections = role.step(7, poses, [Sample(time, 0, 1) for time in (0, 1, 2, 3, 3.001, 4, 5.5, 7)])
    assert [reading.time for reading in readings] == [0, 1, 2, 3, 5.5]
    assert [bad.reason for bad in rejections] == ["outside_area"] * 3


def test_the_pond_with_a_slow_or_a_faulty_probe(data):
    clean, rejected = faults.survey(1, "lawnmower")
    assert not rejected
    assert faults.survey(1, "lawnmower", response_time=8)[0] <= 2 * clean
    for spike in (0.4, 100):
        error, rejected = faults.survey(1, "lawnmower", spike)
        assert error <= 1.2 * clean
        assert rejected["not_finite"] > 5
