"""The cooperative Kalman filter: what it gets right once repaired, and the ways in which the paper's fails."""

import numpy as np
import pytest

import fieldfleet as ff
import orbit
from diffusion_paper import GUESSES, TRUTHS, open_loop
from fieldfleet.arrays import directions
from fieldfleet.robot import make_estimator_role


def fitted(readings, **settings):
    return orbit.fitted(readings, type="cooperative_kf", **settings)


def some_of(readings, which):
    return ff.Readings(readings.time[which], readings.xy[which], readings.value[which], robot=readings.robot[which])


def five(truth=0.6, **scenario):
    return orbit.readings(truth, np.random.default_rng(0), orbit.CROSS_CENTRE, **scenario)


def test_five_robots_identify_each_diffusivity_from_each_guess():
    scenario, estimator = {"formation": orbit.CROSS_CENTRE}, {"type": "cooperative_kf"}
    errors = np.abs([open_loop(truth, seed, scenario, estimator)[0] for truth in TRUTHS for seed in range(9)])
    assert np.median(errors) <= 8
    assert np.percentile(errors, 90) <= 20


@pytest.mark.parametrize("guess", GUESSES)
def test_the_printed_constraint_collapses_to_zero_and_the_corrected_one_freezes(guess):
    readings = orbit.readings(0.6, np.random.default_rng(0))
    printed, corrected = (fitted(readings, constraint=name, diffusivity=guess) for name in ("printed", "corrected"))
    assert printed.parameters(60)["diffusivity"].value < 0.01
    assert corrected.parameters(60)["diffusivity"].value == pytest.approx(guess)
    assert "falls to zero" in printed.cautions(60)[-1]
    assert "stays at its first guess" in corrected.cautions(60)[-1]


def test_value_gradient_and_hessian_are_those_of_a_quadratic_that_diffuses():
    hessian, ring = (
        np.array([[-0.2, 0.05], [0.05, -0.1]]),
        np.vstack([3 * directions(np.arange(5) * 0.4 * np.pi), [0, 0]]),
    )

    def bowl(xy, spread):
        return 9 + np.sum((xy - [20, 30]) @ hessian * (xy - [20, 30]), axis=1) / 2 + np.trace(hessian) * spread

    estimator = fitted(orbit.readings(0.6, np.random.default_rng(0), ring, field=bowl, noise=0), diffusivity=2)
    model = estimator.local_model(59.9)
    assert model.value == pytest.approx(bowl(model.centre[None], 0.6 * model.time)[0], abs=1e-3)
    np.testing.assert_allclose(model.gradient, hessian @ (model.centre - [20, 30]), atol=1e-3)
    np.testing.assert_allclose(model.hessian, hessian, atol=1e-3)
    assert estimator.parameters(60)["diffusivity"].value == pytest.approx(0.6, rel=0.02)
    assert np.isnan(estimator.predict([model.centre + 2, [60, 80]], 60)[0]).tolist() == [False, True]


@pytest.mark.parametrize("truth", TRUTHS)
def test_readings_may_be_unsynchronised_missing_and_in_any_order(truth):
    readings, rng = five(truth, phases=np.arange(5) * 0.02), np.random.default_rng(1)
    silent = (readings.robot == 2) & (np.abs(readings.time - 30) < 2)
    kept = rng.permutation(np.flatnonzero((rng.random(len(readings)) > 0.05) & ~silent))
    estimator = fitted(some_of(readings, kept[:1000]))
    estimator.parameters(60)
    estimator.update(some_of(readings, kept[1000:]))
    found = estimator.parameters(60)["diffusivity"].value
    assert found == fitted(some_of(readings, np.sort(kept))).parameters(60)["diffusivity"].value
    assert found == pytest.approx(truth, rel=0.25)


def test_robots_that_heard_different_readings_agree_through_a_chain():
    mission, readings = orbit.mission(type="cooperative_kf"), five()
    robots = [make_estimator_role(mission, index).estimators[0] for index in range(3)]
    for robot, until in zip(robots, (20, 40, 60), strict=True):
        robot.update(some_of(readings, readings.time < until))
    said = [robot.exchange(70, []) for robot in robots]
    alone = [robot.parameters(70)["diffusivity"].value for robot in robots]
    for now in (71, 72):
        heard = (said[1], said[0] + said[2], said[1])
        said = [robot.exchange(now, blocks) for robot, blocks in zip(robots, heard, strict=True)]
    (agreed,) = {robot.parameters(72)["diffusivity"].value for robot in robots}
    assert min(alone) < agreed < max(alone)


@pytest.mark.parametrize(
    ("formation", "truth", "caution"),
    [
        (orbit.CROSS, 0.6, "unidentifiable"),
        (orbit.TRIANGLE_CENTRE, 0.6, "never formed one"),
        (np.outer(np.arange(-2, 3), [1, 1]), 0.6, "in one line"),
        (orbit.CROSS_CENTRE / 5, 1.5, "filter becomes unstable"),
    ],
)
def test_each_broken_condition_is_named(formation, truth, caution):
    taken = orbit.readings(truth, np.random.default_rng(0), formation, noise=1e-4)
    estimator = fitted(ff.Readings(taken.time, taken.xy, taken.value, 1e-8, taken.robot), diffusivity=0.1)
    assert caution in " ".join(estimator.cautions(60))
    assert np.isnan(estimator.parameters(60)["diffusivity"].value) == (caution != "filter becomes unstable")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fleet.count": 3, "planner.formation": "ring"}, "needs 4 robots"),
        ({"fleet.count": 4, "planner.formation": "triangle_centre"}, "diverges with only 3"),
        ({"fleet.sensor.rate": 0.5}, r"stable only up to a diffusivity of 1.12 m²/s"),
        ({"fleet.robots": [{"sensor": {"rate": 1}}]}, "every probe at one rate"),
        ({"planner.type": "lawnmower"}, "sends the robots apart"),
        ({"planner.type": "stationary", "fleet.robots": [{"start": [5 * i, 9]} for i in range(1, 6)]}, "in one line"),
    ],
)
def test_a_mission_that_cannot_converge_is_refused(keys, message):
    with pytest.raises(ff.InputError, match=message):
        ff.load_mission("formation", keys)


def test_readings_far_apart_or_not_at_the_missions_rate_are_cautioned_against():
    readings = five()
    once_a_second = some_of(readings, np.round(10 * readings.time) % 10 == 0)
    assert "Readings came at 1 Hz" in fitted(once_a_second).cautions(60)[0]
    slow = ff.make_estimator(ff.load_mission("formation", {"fleet.sensor.rate": 1, "estimator.diffusivity": 0.2}))
    slow.update(some_of(five(0.2), np.round(10 * readings.time) % 10 == 0))
    assert "over a tenth of its radius" in slow.cautions(60)[0]


def test_noise_alone_gives_no_diffusivity():
    estimator = fitted(five(field=lambda xy, spread: np.zeros(len(xy))))
    assert np.isnan(estimator.parameters(60)["diffusivity"].value)
    assert "unidentifiable" in estimator.cautions(60)[0]


def test_readings_must_say_who_took_them():
    with pytest.raises(ff.InputError, match="who took each"):
        fitted(ff.Readings(0, [[1, 2]], [3]))
