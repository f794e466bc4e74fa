import math

import pytest

from fieldfleet.messages import Pose, Sample
from fieldfleet.sensing import Channel, Sensor, SensorSettings


def sensor(valid=None, **settings):
    return Sensor(robot=2, boot=7, channels=[Channel(SensorSettings(rate=1, **settings), valid)], max_pose_gap=3)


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
