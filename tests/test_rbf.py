"""The `rbf` estimator against least squares, the laws' differential equations and the paper."""

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import rbf_kernel

import fieldfleet as ff
from fieldfleet.messages import DATAGRAM_BYTES, Reading
from fieldfleet.robot import Robot, make_estimator_role
from fieldfleet.scoring.results import Results
from fieldfleet.sim.world import Phase, World
from fieldfleet.team import wire
from helpers import POND, columns, record_of, summary_in, table

EXACT, FIELD = POND.with_name("rbf_exact.yaml"), POND.with_name("rbf_field.yaml")
WEIGHTS = [2.0, 1.0, 1.5, 1.8, 1.2, 1.6, 2.5, 1.1]
CENTRES = np.array([[5, 5], [13, 14], [18, 6], [25, 15]])
LISTED = {"type": "rbf", "centres": CENTRES.tolist(), "width": 4}
LAWS = ["exact", "full", "partitioned", "relayed"]


def bumps(xy, centres=CENTRES, width=4):
    return rbf_kernel(xy, centres, gamma=1 / (2 * width**2))


def weights_of(estimator, time=0):
    return np.array([estimate.value for estimate in estimator.parameters(time).values()])


def summary_of(mission):
    return next(iter(ff.simulate(mission).summary["quantities"].values()))


def values_in(summary):
    return np.array([parameter["value"] for parameter in summary["parameters"].values()])


def drive(mission):
    """Each robot at the end, and all that was transmitted."""
    world, robots, sent = World(mission), [Robot(mission, i) for i in range(len(mission.robots))], []
    while world.phase != Phase.FINISHED:
        outputs = [robot.step(world.time, inputs) for robot, inputs in zip(robots, world.inputs, strict=True)]
        sent += (envelopes := [envelope for output in outputs for envelope in output.envelopes])
        world.advance([output.velocity for output in outputs], envelopes)
    return [robot.maps.estimators[0] for robot in robots], sent


def test_exact_is_ridge_regression_on_every_robot_once_the_data_has_spread(mission):
    survey = mission(
        duration=60,
        estimator={"type": "rbf", "centres": 5, "mean": 0, "std": 2},
        truth={"type": "rbf"},
        fleet={"radio": {"loss": 0.4, "delay": 2}},
        planner={"type": "random"},
    )
    estimators, _ = drive(survey)
    x, y, value, variance = np.array([reading[5:9] for reading in record_of(survey).readings]).T
    centres = [(3 + 6 * column, 2 + 4 * row) for row in range(5) for column in range(5)]
    weight_variance = 2**2 / (bumps(centres, centres, 6) ** 2).sum(axis=1).max()
    central = Ridge(alpha=variance[0] / weight_variance, fit_intercept=False, solver="svd")
    central.fit(bumps(np.column_stack([x, y]), centres, 6), value)
    for estimator in estimators:
        np.testing.assert_allclose(weights_of(estimator), central.coef_, rtol=0, atol=1e-9)


def test_forgetting_is_weighted_least_squares_in_any_order(mission):
    survey, rng = mission(estimator={**LISTED, "forgetting_time": 20, "std": 10_000}), np.random.default_rng(0)
    time, xy = rng.uniform(0, 200, 120), rng.uniform(0, [30, 20], (120, 2))
    value = bumps(xy) @ [1, 2, 3, 4] * (1 + time / 100)
    fade = np.exp((time - 200) / 40)
    expected = np.linalg.lstsq(bumps(xy) * fade[:, None], value * fade, rcond=None)[0]

    @given(st.permutations(range(120)), st.integers(1, 9))
    def check(order, batches):
        estimator = ff.make_estimator(survey)
        for batch in np.array_split(order, batches):
            estimator.update(ff.Readings(time[batch], xy[batch], value[batch]))
        np.testing.assert_allclose(weights_of(estimator, 200), expected, atol=1e-5)
        assert np.isnan(estimator.predict([1, 1], 200)[1]).all()

    check()


@pytest.mark.parametrize("law", LAWS)
def test_a_lone_robot_finds_the_weights_and_follows_a_change_if_it_forgets(mission, law):
    estimator = ff.make_estimator(mission(estimator={**LISTED, "law": law, "forgetting_time": 10, "std": 100}))
    xy = np.random.default_rng(0).uniform(0, [30, 20], (300, 2))
    for start, weights in ((0, [1, 2, 3, 4]), (300, [4, 0, -1, 2])):
        estimator.update(ff.Readings(start + np.arange(300), xy, bumps(xy) @ weights))
        np.testing.assert_allclose(weights_of(estimator, start + 300), weights, atol=1e-3)


def frozen_team(mission, law, starts, **settings):
    """Three robots that each took 30 noise-free readings at time zero."""
    fleet = {"robots": [{"start": start} for start in starts], "sensor": {"noise_std": 0}}
    survey, rng = mission(estimator={**LISTED, "law": law, **settings}, fleet=fleet), np.random.default_rng(0)
    team, features = [make_estimator_role(survey, robot) for robot in range(3)], []
    for robot, maps in enumerate(team):
        xy = starts[robot] + rng.normal(0, 4, (30, 2))
        features.append(bumps(xy))
        values = features[-1] @ [1, 2, 3, 4]
        maps.update(Reading(robot, 0, n, 0, 0, *xy[n], values[n], 0, 0) for n in range(30))
    return team, features


STARTS = [[5, 5], [15, 10], [25, 15]]


def test_full_follows_the_papers_differential_equation(mission):
    gain, pull, steps = 2e-4, 3.0, 1000
    team, features = frozen_team(mission, "full", STARTS, gain=gain, consensus=pull)
    sent = [[], [], []]
    for now in range(steps):
        sent = [
            maps.exchange(now, [b for j in (i - 1, i + 1) if 0 <= j < 3 for b in sent[j]])
            for i, maps in enumerate(team)
        ]
    system = np.kron(pull * np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]]), np.eye(4))
    for robot, rows in enumerate(features):
        system[4 * robot : 4 * robot + 4, 4 * robot : 4 * robot + 4] += rows.T @ rows
    truth = np.tile([1, 2, 3, 4], 3)
    expected = truth - expm(-gain * steps * system) @ truth
    assert 0.5 < np.abs(expected - truth).max() < 3.9  # still on its way
    np.testing.assert_allclose(np.concatenate([weights_of(maps.estimators[0]) for maps in team]), expected, atol=0.01)


@pytest.mark.parametrize("law", ["full", "partitioned", "relayed"])
def test_updates_are_stable_at_any_gain_rate_delay_or_loss(mission, law):
    @given(st.integers(-6, 14), st.integers(-6, 9), st.sampled_from([1, 7, 5000]), st.integers(0, 25), st.floats(0, 1))
    def check(gain, pull, period, delay, loss):
        team, _ = frozen_team(mission, law, STARTS, gain=10.0**gain, consensus=10.0**pull, relay_rate=10.0**pull)
        rng, flying = np.random.default_rng(1), []
        for step in range(60):
            for robot, maps in enumerate(team):
                heard = [block for due, block in flying if due == step and rng.random() >= loss]
                flying += [(step + 1 + rng.integers(delay + 1), block) for block in maps.exchange(step * period, heard)]
                error = np.linalg.norm(weights_of(maps.estimators[0]) - [1, 2, 3, 4])
                # For `full`, no estimate is ever further from the truth than the zeros it began with.
                assert error <= np.linalg.norm([1, 2, 3, 4]) * (1 + 1e-6 if law == "full" else 1.5), robot

    check()


def test_relayed_weights_cross_robots_that_are_not_neighbours(mission):
    team, _ = frozen_team(mission, "relayed", STARTS)
    sent = [[], [], []]
    for now in range(200):
        sent = [
            maps.exchange(now, [b for j in (i - 1, i + 1) if 0 <= j < 3 for b in sent[j]])
            for i, maps in enumerate(team)
        ]
    for maps in team:
        np.testing.assert_allclose(weights_of(maps.estimators[0]), [1, 2, 3, 4], atol=1e-8)


@pytest.mark.parametrize(
    ("keys", "low", "high"),
    [
        ({"law": "full"}, 0, 1e-6),
        ({"law": "full", "gain": 1, "consensus": 1}, 0.07, 0.14),
        ({"law": "partitioned", "gain": 10, "freeze_after": 0.97}, 0.028, 0.034),
        ({"law": "relayed", "gain": 10, "repair": False, "freeze_after": 0.97}, 0.026, 0.032),
        ({"law": "relayed", "gain": 10, "repair": False}, 0.002, 0.0035),
        ({"law": "relayed", "gain": 10}, 0, 1e-6),
        ({"law": "exact"}, 0, 1e-6),
    ],
)
def test_the_papers_exact_field(keys, low, high):
    summary = summary_of(ff.load_mission(EXACT, {f"estimator.{key}": value for key, value in keys.items()}))
    assert low <= np.abs(values_in(summary) - WEIGHTS).max() <= high
    assert summary["excitation"]["identifiable_at"] <= 1


@pytest.mark.parametrize(("law", "published"), [("full", 0.012), ("relayed", 0.028)])
def test_the_papers_unknown_field(law, published):
    (series,) = Results(record_of(ff.load_mission(FIELD, {"estimator.law": law}))).maps
    assert 0.0091 <= np.abs(series.mean[-1] - series.truth[-1]).mean() <= published  # no weights do better than 0.0091


@pytest.mark.parametrize("law", ["full", "relayed", "partitioned"])
def test_only_estimates_cross_the_radio_and_for_partitioned_not_even_those(law):
    survey = ff.load_mission("leaks", {"estimator.law": law, "fleet.sensor.noise_std": 0, "duration": "5 min"})
    estimators, sent = drive(survey)
    assert not any(envelope.readings or envelope.holdings for envelope in sent)
    assert any(envelope.parameters for envelope in sent) == (law != "partitioned")
    for estimator in estimators if law != "partitioned" else ():
        np.testing.assert_allclose(weights_of(estimator), WEIGHTS, atol=1e-4)


def test_a_long_vector_goes_in_datagrams_and_other_quantities_readings_are_not_used(mission):
    quantities = {"depth": {"estimator": {"type": "rbf", "law": "full", "centres": 14}}, "heat": None}
    alone = {"depth": quantities["depth"]}
    (mixed, sent), (pure, _) = (
        drive(mission(quantities=q, planner={"type": "stationary"})) for q in (quantities, alone)
    )
    assert max(wire.size(envelope) for envelope in sent) <= DATAGRAM_BYTES
    assert any(envelope.readings for envelope in sent)
    assert {block.first for envelope in sent for block in envelope.parameters} == {0, 128}
    np.testing.assert_array_equal(weights_of(mixed[0]), weights_of(pure[0]))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("radio", [{}, {"range": 0}], ids=["connected", "cut off"])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_cell_with_no_centre_or_a_silent_radio_still_gives_a_sound_map(mission, law, radio, noise):
    robots = [{"start": start} for start in ([1, 19], [6, 6], [24, 14])]
    estimator = {**LISTED, "law": law, "centres": [[5, 5], [25, 15]]}
    fleet = {"robots": robots, "radio": radio, "sensor": {"noise_std": noise}}
    summary = summary_of(
        mission(
            estimator=estimator, fleet=fleet, planner={"type": "centre_tour"}, truth={"type": "rbf", "weights": [1, 2]}
        )
    )
    assert np.isfinite([summary["rmse"], summary["disagreement"], *values_in(summary)]).all()
    assert (summary["disagreement"] < 0.01) == (not radio and law != "partitioned")
    if law != "full" or not radio:
        np.testing.assert_allclose(values_in(summary), [1, 2], atol=0.05)


@pytest.mark.parametrize(
    ("estimator", "truth"),
    [
        (LISTED, {"type": "rbf"}),
        ({**LISTED, "centre_error": 1.5}, {"type": "rbf"}),
        ({"type": "rbf", "centres": 5}, {"type": "rbf", "mean": 280}),
        ({"type": "rbf", "centres": 6}, {"type": "gp", "length_scale": 10}),
    ],
    ids=["listed", "roughly known", "grid", "outside the basis"],
)
def test_exacts_error_bars_are_honest_over_20_seeds(mission, estimator, truth):
    keys = {"duration": 80, "estimator": estimator, "truth": truth, "planner": {"type": "random"}}
    summaries = [summary_of(mission(seed=seed, output={"frames": 2, "resolution": 1}, **keys)) for seed in range(20)]
    assert 0.9 <= np.mean([summary["coverage95"] for summary in summaries]) <= 0.99


@pytest.mark.parametrize(
    "keys",
    [{"count": 3}, {"count": 8}, {"count": 6, "radio": {"delay": 8, "loss": 0.3}}],
    ids=["three", "eight", "slow radio"],
)
def test_relayed_settles_even_with_wide_bumps(mission, keys):
    estimator = {"type": "rbf", "law": "relayed", "centres": 5, "width": 12}
    survey = mission(
        duration=300,
        step=1,
        area={"size": [60, 60]},
        fleet={**keys, "separation": 0},
        estimator=estimator,
        truth={"type": "rbf"},
    )
    assert summary_of(survey)["rmse"] < 0.05


def test_a_better_probe_does_not_make_exact_worse(mission):
    def error(**fleet):
        keys = {"duration": 60, "estimator": {"type": "rbf", "centres": 6}, "truth": {"length_scale": 10}}
        return summary_of(mission(fleet=fleet, planner={"type": "centre_tour"}, **keys))["rmse"]

    usual = error()
    assert error(sensor={"noise_std": 0}) < 1.2 * usual
    assert error(robots=[{"sensor": {"noise_std": 0}}, {}, {}]) < 1.2 * usual


def test_a_background_level_is_learnt_on_request_and_not_forgotten(mission):
    estimator = ff.make_estimator(mission(estimator={**LISTED, "mean": "learn", "forgetting_time": 30}))
    xy = np.random.default_rng(0).uniform(0, [30, 20], (300, 2))
    estimator.update(ff.Readings(np.arange(300), xy, 290 + bumps(xy) @ [1, 2, 3, 4], variance=1e-6))
    np.testing.assert_allclose(weights_of(estimator, 300), [1, 2, 3, 4, 290], atol=1e-3)
    assert estimator.predict([1, 1], 1e5)[0] == pytest.approx(290 + np.mean(bumps(xy) @ [1, 2, 3, 4]))


def test_readings_after_the_freeze_excite_nothing(mission):
    estimator = ff.make_estimator(mission(estimator={**LISTED, "law": "full", "freeze_after": 1.5}))
    estimator.update(ff.Readings([0, 1, 2, 3], CENTRES, np.ones(4)))
    assert estimator.excitation(3).lacking.tolist() == [False, False, True, True]


def test_knowing_that_centres_are_rough_improves_the_weights(mission):
    truth = {"type": "rbf", "centre_error": 1.5, "weights": [1, 2, 3, 4]}

    def error(told):
        keys = {
            "duration": 80,
            "truth": truth,
            "planner": {"type": "lawnmower"},
            "estimator": {**LISTED, "centre_error": told, "std": 3},
        }
        return np.mean(
            [np.abs(values_in(summary_of(mission(seed=seed, **keys))) - [1, 2, 3, 4]).max() for seed in range(4)]
        )

    assert error(1.5) < 0.7 * error(0)


def test_a_law_without_error_bars_invents_none(tmp_path):
    ff.simulate(ff.load_mission("leaks", {"duration": 60})).save(tmp_path)
    summary = summary_in(tmp_path)["quantities"]["methane"]
    assert summary["error_bars"] is False
    assert [summary[key] for key in ("coverage95", "clarity", "claimed_rmse")] == [None] * 3
    assert {(weight["low"], weight["high"]) for weight in summary["parameters"].values()} == {(None, None)}
    assert {row["coverage95"] for row in table(tmp_path / "metrics.csv")} == {""}
    last = table(tmp_path / "parameters.csv")[-8:]
    np.testing.assert_allclose(columns(last, "value", "truth").T, [values_in(summary), WEIGHTS])
    with netCDF4.Dataset(tmp_path / "map.nc") as file:
        assert file["methane_std"][:].mask.all()
        assert "gives none" in file["methane_std"].long_name


def test_excitation_names_the_centres_that_lack_data(mission):
    estimator = ff.make_estimator(mission(estimator=LISTED))
    assert estimator.excitation(0).lacking.all()
    estimator.update(ff.Readings(0, CENTRES[[0, 0, 0, 1, 3]], np.zeros(5)))
    assert estimator.excitation(0).lacking.tolist() == [False, False, True, False]
    np.testing.assert_allclose(estimator.excitation(0).readings[[0, 1, 3]], [3, 1, 1], rtol=1e-5)
    estimator.update(ff.Readings(1, CENTRES[2], 0))
    assert not estimator.excitation(1).lacking.any()


def test_the_saved_mission_runs_again(tmp_path):
    for example in ("leaks", "bloom"):
        mission = ff.load_mission(example)
        (tmp_path / "saved.yaml").write_text(mission.to_yaml())
        assert ff.load_mission(tmp_path / "saved.yaml").quantities == mission.quantities


def test_exact_maps_the_pond(data):
    keys = {"estimator": {"type": "rbf"}, "planner.type": "lawnmower", "output.frames": 2}
    summary = summary_of(ff.load_mission(POND, keys))
    assert summary["rmse"] <= 0.2
    assert summary["disagreement"] <= 1e-6
