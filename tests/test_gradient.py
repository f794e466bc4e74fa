"""The gradient planner in closed loop."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import fieldfleet as ff
from diffusion_paper import COOPERATIVE, PLUME, closed_loop
from fieldfleet.messages import Velocity
from fieldfleet.robot import Robot
from fieldfleet.scoring import motion
from fieldfleet.sim.world import World
from helpers import record_of

HILL = {"type": "rbf", "centres": [[40, 25]], "weights": [8], "width": 9}
SLOPE = {
    "duration": 70,
    "area": {"size": [60, 40]},
    "fleet": {"count": 4, "speed": 1.5, "separation": 1, "sensor": {"rate": 2}, "radio": {"loss": 0.2}},
    "estimator": {"type": "rbf", "spacing": 8, "std": 3},
    "planner": {"type": "gradient", "radius": 4},
    "truth": HILL,
}


def changed(block, **keys):
    return {block: SLOPE[block] | keys}


def places(record, since):
    """Over time, then robot."""
    return np.stack([track[track[:, 0] >= since, 1:] for track in record.tracks], axis=1)


def radii(xy):
    return np.sort(np.linalg.norm(xy - xy.mean(axis=-2, keepdims=True), axis=-1))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_four_robots_find_the_source_and_the_diffusivity(seed):
    miss, error = closed_loop(seed, {})
    assert miss <= 2
    assert error <= 5


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_five_robots_with_the_cooperative_filter_reach_the_peak(seed):
    assert closed_loop(seed, COOPERATIVE)[0] <= 2


@pytest.mark.parametrize(
    ("formation", "expected", "keys"),
    [
        (
            "cross",
            [4] * 4,
            {"estimator": {"fit": [], "type": "gp", "kernel": "gaussian", "std": 3, "length_scale": 12}},
        ),
        ("cross_centre", [0, 4, 4, 4, 4], {}),
        ("triangle_centre", [0, 4, 4, 4], {"estimator": SLOPE["estimator"] | {"law": "full"}}),
        ("ring", [4] * 6, {}),
    ],
)
def test_each_formation_forms_from_scattered_starts_and_circles_the_peak(mission, formation, expected, keys):
    keys = keys | changed("planner", formation=formation) | changed("fleet", count=len(expected))
    record = record_of(mission(**SLOPE | keys))
    late = places(record, 48)
    assert np.abs(radii(late) - expected).mean() < 0.25
    assert np.linalg.norm(np.subtract(record.source(70), [40, 25])) < 1.5
    from_peak = (late.mean(axis=1) - [40, 25]) @ [1, 1j]
    assert np.abs(from_peak).mean() == pytest.approx(5.33, abs=1)
    assert np.ptp(np.unwrap(np.angle(from_peak))) > np.pi
    assert motion.min_separation(record.tracks) >= 1


@pytest.mark.parametrize("fault", ["dies", "is stuck"])
def test_it_closes_ranks_when_a_member_drops_out(mission, fault):
    survey = mission(**SLOPE | changed("fleet", count=5) | {"duration": 80})
    world, robots = World(survey), [Robot(survey, index) for index in range(5)]
    while world.time < 80:
        outputs = [robot.step(world.time, inputs) for robot, inputs in zip(robots, world.inputs, strict=True)]
        is_out = world.time > 5
        heard = outputs[1:] if is_out and fault == "dies" else outputs
        world.advance(
            [Velocity() if is_out else outputs[0].velocity, *(output.velocity for output in outputs[1:])],
            [envelope for output in heard for envelope in output.envelopes],
        )
    left = np.array([inputs.pose.xy for inputs in world.inputs[1:]])
    np.testing.assert_allclose(np.sort(pdist(left)), [4] * 3 + [4 * 3**0.5] * 3, atol=0.7)
    assert np.linalg.norm(left.mean(axis=0) - [40, 25]) < 7


@pytest.mark.parametrize("estimator", [SLOPE["estimator"], {"type": "cooperative_kf"}])
def test_it_searches_a_flat_field_until_it_finds_the_plume(mission, estimator):
    robots = [{"start": [5 + 4 * (i % 2), 5 + 4 * (i // 2)]} for i in range(4)]
    keys = {"duration": 200, "estimator": estimator, "truth": HILL | {"centres": [[50, 30]], "width": 4.5}}
    record = record_of(mission(**SLOPE | keys | changed("fleet", robots=robots, separation=0)))
    assert np.linalg.norm(np.subtract(record.source(200), [50, 30])) < 2


def test_with_no_plume_it_tours_the_area_and_reports_no_source(mission):
    record = record_of(mission(**SLOPE | {"duration": 120, "truth": HILL | {"weights": [0]}}))
    assert record.source(120) is None
    assert (np.ptp(places(record, 20).mean(axis=1), axis=0) > [25, 12]).all()


def test_differential_drives_out_of_earshot_meet_and_pass_an_island_to_a_peak_on_the_fence(mission):
    area = {"size": [70, 40], "holes": [[[28, 12], [40, 12], [40, 28], [28, 28]]], "margin": 1}
    robots = [{"start": start} for start in ([3, 3], [3, 37], [22, 3], [22, 37])]
    fleet = changed("fleet", robots=robots, motion="differential", radio={"range": 17})
    survey = mission(
        **SLOPE | fleet | {"duration": 130, "area": area, "truth": HILL | {"centres": [[69, 20]], "width": 25}}
    )
    record = record_of(survey)
    assert motion.fence_violations(record.tracks, survey.area) == 0
    assert motion.min_separation(record.tracks) >= 1
    assert np.linalg.norm(places(record, 110).mean(axis=(0, 1)) - [69, 20]) < 14
    assert np.linalg.norm(np.subtract(record.source(130), [69, 20])) < 6


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"planner.formation": "cross_centre"}, "is of 5 robots, but there are 4"),
        ({"planner.radius": 500}, "does not fit"),
        ({"fleet.separation": 3}, "within their separation"),
    ],
)
def test_a_formation_that_cannot_be_held_is_refused(keys, message):
    with pytest.raises(ff.InputError, match=message):
        ff.load_mission(PLUME, keys)


def test_a_delay_that_would_break_the_formation_is_noted():
    assert ff.load_mission(PLUME).notes == ()
    assert "needs gaps of 4.5 m" in ff.load_mission(PLUME, {"fleet.radio.delay": 1}).notes[-1]


def test_old_beacons_do_not_make_the_formations_reckoning_run_away(mission):
    """Positions are carried forward at the formation's velocity, which is itself measured from them."""
    survey = mission(**SLOPE | changed("fleet", radio={"delay": 5}) | {"duration": 30})
    world = World(survey)
    robots = [Robot(survey, index) for index in range(4)]
    fastest = 0.0
    while world.time < survey.duration:
        outputs = [robot.step(world.time, inputs) for robot, inputs in zip(robots, world.inputs, strict=True)]
        world.advance([out.velocity for out in outputs], [sent for out in outputs for sent in out.envelopes])
        fastest = max(fastest, *(np.hypot(*robot.planner_role.planner._velocity) for robot in robots))
    assert 0.3 < fastest < 2 * SLOPE["fleet"]["speed"]
