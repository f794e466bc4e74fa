import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are, solve_discrete_are

import fieldfleet as ff
from fieldfleet import sizing
from fieldfleet.gp.kalman.crowding import Crowding, Neighbourhood
from fieldfleet.gp.kalman.inducing_points import node_grid
from fieldfleet.gp.kernels import Matern32
from fieldfleet.gp.observations import Observations, Points
from fieldfleet.gp.timeline import Timeline
from fieldfleet.sizing import evaluation
from fieldfleet.sizing.search import least_sufficient
from fieldfleet.sizing.spectrum import Spectrum
from fieldfleet.sizing.target import Accuracy
from fieldfleet.sizing.unlimited import unlimited_speed
from helpers import cli
from sizing_paper import NODES, NOISE, PRIOR, STEP, TARGETS, TIME_SCALE, WIND, expected_clarity

ROBOTS = (1, 3, 7, 21, 112)
SMALL = {
    "estimator.fit": [],
    "estimator.length_scale": 16,
    "estimator.spacing": 4,
    "output.resolution": 2,
    "output.frames": 2,
}


def system(size=4):
    rng = np.random.default_rng(0)
    drift, noise, sensed, start = rng.normal(size=(4, size, size))
    return drift, noise @ noise.T, 30 * sensed[:2].T @ sensed[:2], start @ start.T


def test_theorem_1_solves_the_riccati_equation_and_settles():
    a, q, g, start = system()

    def slope(_, flat):
        p = flat.reshape(a.shape)
        return (a @ p + p @ a.T + q - p @ g @ p).ravel()

    integrated = solve_ivp(slope, (0, 3), start.ravel(), t_eval=[0, 0.01, 3], rtol=1e-11, atol=1e-12).y.T
    bounds = sizing.continuous_bound(a, q, g, start, [0, 0.01, 3, 1e6])
    np.testing.assert_allclose(bounds[:3].reshape(3, -1), integrated, atol=1e-7)
    np.testing.assert_allclose(bounds[3], sizing.steady_bound(a, q, g), atol=1e-8)


def test_theorem_2_equals_scipys_solver():
    eye, g = np.eye(4), system()[2] + np.eye(4)
    expected = solve_continuous_are(-0.3 * eye, eye, 2 * eye, np.linalg.inv(g))
    np.testing.assert_allclose(sizing.steady_bound(-0.3 * eye, 2 * eye, g), expected, atol=1e-12)


def test_proposition_1_is_the_filter_for_one_deployment_and_bounds_random_ones():
    (_, q, _, start), phi = system(), 0.9 * np.eye(4) + 0.1 * np.eye(4, k=1)
    both = (np.eye(4)[:2], np.array([[1, 0.5], [0.5, 2]]))
    settled = sizing.discrete_bound(phi, q, [(1, *both)], start, 300)[-1]
    np.testing.assert_allclose(settled, solve_discrete_are(phi.T, both[0].T, q, both[1]), atol=1e-8)

    options, expected = [(0.3, *both), (0.7, np.eye(4)[3:], np.eye(1))], 0
    for history in itertools.product(options, repeat=6):
        p = start
        for _, h, v in history:
            p = phi @ (p - p @ h.T @ np.linalg.solve(h @ p @ h.T + v, h @ p)) @ phi.T + q
        expected += math.prod(chance for chance, *_ in history) * p
    bound = sizing.discrete_bound(phi, q, options, start, 6)[-1]
    assert np.linalg.eigvalsh(bound - expected).min() > 0
    assert np.trace(bound) < 1.25 * np.trace(expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sizing.steady_bound(np.eye(2), np.eye(2), np.zeros((2, 2))), "does not settle"),
        (lambda: sizing.steady_bound(np.eye(2), np.eye(3), np.eye(2)), "process_noise must be"),
        (lambda: sizing.continuous_bound(-1, 1, 1, 1, [math.inf]), "steady_bound"),
        (lambda: sizing.discrete_bound(1, 1, [(0.5, 1, 1)], 1, 2), "sum to 1"),
        (lambda: sizing.size_fleet("lake"), "one target"),
        (lambda: sizing.size_fleet("lake", clarity=70), "below 1"),
        (lambda: sizing.size_fleet("lake", rmse=math.nan), "above 0"),
        (lambda: sizing.size_fleet("plume", rmse=1), "estimator.type=gp"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ff.InputError, match=message):
        call()


def test_table_iii():
    mission, eye = ff.load_mission(WIND), np.eye(len(NODES))
    assert tuple(unlimited_speed(mission).robots(1 / target - 1) for target in TARGETS) == ROBOTS
    bounds = [sizing.mission_clarity_bound(mission, robots) for robots in ROBOTS]
    assert bounds == pytest.approx([0.528, 0.632, 0.712, 0.803, 0.900], abs=0.001)
    general = sizing.steady_bound(-eye / TIME_SCALE, 2 * PRIOR / TIME_SCALE, 7 * eye / (len(eye) * NOISE * STEP))
    assert sizing.clarity_bound(general) == pytest.approx(bounds[2], abs=1e-9)


@pytest.mark.parametrize(("robots", "printed"), list(zip(ROBOTS, (0.511, 0.621, 0.704, 0.798, 0.897), strict=True)))
def test_the_simulated_expectation_is_the_papers_and_lies_below_its_bound(robots, printed):
    simulated = expected_clarity(robots, 400 / robots**0.7 + 90 / robots**0.5, np.random.default_rng(0))
    paper = unlimited_speed(ff.load_mission(WIND))
    assert simulated == pytest.approx(printed, abs=0.003)
    assert simulated == pytest.approx(1 / (1 + paper.corrected_variance(robots)), abs=0.006)
    assert simulated < 1 / (1 + paper.variance(robots))


def test_finer_grids_approach_the_limit():
    mission = ff.load_mission(WIND)
    limits = [sizing.mission_clarity_bound(mission, robots, fine_grid=True) for robots in ROBOTS]
    assert limits == pytest.approx([0.501, 0.580, 0.640, 0.713, 0.808], abs=0.002)


@pytest.mark.parametrize(("kernel", "length"), [("matern12", 16), ("matern32", 2), ("gaussian", 5)])
def test_many_nodes_are_approximated_closely(mission, monkeypatch, kernel, length):
    monkeypatch.setattr("fieldfleet.sizing.spectrum.MAX_EXACT_NODES", 0)
    loaded = mission(estimator={"fit": [], "kernel": kernel, "length_scale": length, "spacing": 0.7, "time_scale": 10})
    quick = unlimited_speed(loaded)
    nodes = Points(node_grid(0.7, loaded.area))
    exact = replace(quick, spectrum=Spectrum.of(quick.model.kernel(nodes, nodes)))
    assert quick.variance(1) == pytest.approx(exact.variance(1), rel=0.03)


@pytest.mark.parametrize("time", [{"time_scale": 40, "time_kernel": "matern32"}, {}])
def test_other_time_kernels_agree_with_theorem_1(mission, time):
    loaded = mission(estimator={"fit": [], "std": 2, "length_scale": 16, "spacing": 10, **time})
    paper = unlimited_speed(loaded)
    nodes = Points(node_grid(10, loaded.area))
    prior, eye, c = 4 * paper.model.kernel(nodes, nodes), np.eye(len(nodes)), math.sqrt(3) / 40
    information = 3 / 0.05**2 * eye / len(eye)
    if time:
        drift, noise = np.kron([[0, 1], [-(c**2), -2 * c]], eye), np.kron([[0, 0], [0, 4 * c**3]], prior)
        bound = sizing.steady_bound(drift, noise, np.kron([[1, 0], [0, 0]], information))[: len(eye), : len(eye)]
    else:
        (bound,) = sizing.continuous_bound(0 * eye, 0 * eye, information, prior, 30)
    assert paper.variance(3) == pytest.approx(bound.diagonal().mean(), rel=1e-6)


def test_crowds_are_counted_as_the_filter_counts_them():
    rng, timeline = np.random.default_rng(0), Timeline()
    taken = Observations.planned(rng.uniform(-2, 2, (400, 2)), np.sort(rng.integers(60, size=400)).astype(float), 1.0)
    timeline.insert(taken)
    for window in (5, math.inf):
        near = Neighbourhood(Matern32(1.0), 1, window)
        assert np.array_equal(near.earlier(taken), Crowding(timeline, near).earlier(taken))


def test_the_search_sees_past_a_jagged_curve():
    gaps = {size: 1.0 if size < 8 or size == 9 else -1.0 for size in range(1, 30)}
    assert least_sufficient(range(1, 30), gaps.get, 10, recheck=True) == 8
    assert least_sufficient(range(1, 8), gaps.get, 2) is None


def test_seven_real_robots_reach_what_a_tuned_patrol_does():
    found = evaluation.FleetEvaluator(WIND, {"estimator.spacing": 250}).forecast(evaluation.FleetSize(7, 3 * 3600))
    assert found.clarity == pytest.approx(0.421, rel=0.05)  # the best of seven lane counts, by a dense process


ADVISED = {
    "fast change, small teams": ({"estimator.time_scale": 100}, {"rmse": 0.42}),
    "smooth, with a slow probe": (
        {"estimator.kernel": "gaussian", "estimator.length_scale": 7, "estimator.time_scale": 60}
        | {"estimator.time_kernel": "matern32", "fleet.sensor.response_time": 2, "fleet.motion": "differential"},
        {"rmse": 0.2},
    ),
    "rough, round an island": (
        {"estimator.kernel": "matern12", "estimator.time_scale": 600, "area.holes": [[[12, 8], [18, 8], [15, 13]]]},
        {"clarity": 0.8},
    ),
    "buoys": ({"estimator.time_scale": 50, "planner.type": "stationary"}, {"rmse": 0.4}),
    "greedy": ({"estimator.time_scale": 200, "planner.type": "greedy", "duration": 15}, {"clarity": 0.9}),
}


@pytest.mark.parametrize("case", ADVISED)
def test_the_advice_holds(mission_file, monkeypatch, case):
    monkeypatch.setattr("fieldfleet.sizing.advice.UPGRADES", {})
    path, (keys, target) = mission_file(planner={"type": "lawnmower", "angle": 0}), ADVISED[case]
    count = sizing.size_fleet(path, overrides=SMALL | keys, **target)["robots"]
    enough, fewer = (
        ff.simulate(ff.load_mission(path, SMALL | keys | {"fleet.count": robots})).summary["quantities"]["field"]
        for robots in (count, math.floor(0.8 * count))
    )
    if "rmse" in target:
        assert enough["claimed_rmse"] <= target["rmse"] < fewer["claimed_rmse"]
    else:
        assert enough["clarity"] >= target["clarity"] > fewer["clarity"]


@pytest.mark.parametrize("keys", [{}, {"estimator.time_scale": 20, "fleet.sensor.rate": 10}])
def test_a_forecast_is_close_to_a_run(mission_file, keys):
    tried = evaluation.FleetEvaluator(mission_file(planner={"type": "lawnmower"}), {"fleet.separation": 0, **keys})
    assert tried.forecast(evaluation.FleetSize(3, 60)).rmse == pytest.approx(
        tried.rehearse(evaluation.FleetSize(3, 60)).rmse, rel=0.04
    )


def test_pooling_keeps_the_freshness_of_a_crowded_fleet(mission):
    estimator, rng = (
        ff.make_estimator(mission(estimator={"fit": [], "length_scale": 8, "spacing": 4, "time_scale": 2000})),
        np.random.default_rng(0),
    )
    readings = ff.Readings(rng.uniform(0, 30, 3000), rng.uniform(0, [30, 20], (3000, 2)), np.zeros(3000))
    forecast = estimator.posterior.posteriors[0].forecast(
        estimator.observations(readings), Points(readings.xy[:200], 30)
    )
    estimator.update(readings)
    assert np.mean(forecast**2) == pytest.approx(np.mean(estimator.predict(readings.xy[:200], 30)[1] ** 2), rel=0.06)


def test_a_static_field_is_timed_and_a_faster_robot_halves_that(mission_file, tmp_path):
    path = mission_file(
        planner={"type": "lawnmower", "angle": 0}, estimator={"fit": [], "length_scale": 16, "spacing": 3}
    )
    done = cli("size", path, "--rmse", 0.12, "--json", "--plot", tmp_path / "size.svg")
    advice = json.loads(done.stdout)
    for share, is_met in ((1, True), (0.8, False)):
        run = ff.simulate(ff.load_mission(path, {"duration": share * advice["survey_time"], "output.frames": 2}))
        assert (run.summary["quantities"]["field"]["claimed_rmse"] <= 0.12) == is_met
    assert advice["by_time"]["upgrades"]["twice_the_speed"] == pytest.approx(advice["survey_time"] / 2, rel=0.3)
    assert "Survey time" in (tmp_path / "size.svg").read_text()


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"estimator": {"fit": [], "length_scale": 8, "spacing": 8, "time_scale": 100}}, "Lower estimator.spacing"),
        ({"area": {"size": [30, 20], "keep_out": [[[0, 0], [20, 0], [20, 20], [0, 20]]]}}, "keep-outs"),
    ],
)
def test_it_says_when_no_fleet_will_do(mission_file, monkeypatch, capsys, keys, reason):
    from fieldfleet.cli.sizing import size_mission

    monkeypatch.setattr("fieldfleet.sizing.advice._finer_spacing", lambda _: None)
    size_mission(
        str(mission_file(**keys, planner={"type": "lawnmower", "angle": 0})), [], 0.2, None, False, None, False, False
    )
    printed = capsys.readouterr().out
    assert reason in printed
    assert "It takes" not in printed


def test_a_fleet_that_failed_its_rehearsal_is_not_advised(mission_file, monkeypatch):
    def rehearse(self, fleet):
        if self.rehearsals:
            raise evaluation.TooLargeToEvaluate
        return self.rehearsals.setdefault(fleet, Accuracy(9.0, 0.0))

    monkeypatch.setattr(evaluation.FleetEvaluator, "rehearse", rehearse)
    monkeypatch.setattr(
        evaluation.FleetEvaluator, "forecast", lambda _, fleet, upgrade=None: Accuracy(0.3 + 1 / fleet.robots, 0.5)
    )
    advice = sizing.size_fleet(
        mission_file(planner={"type": "lawnmower"}), rmse=0.5, overrides={"estimator.time_scale": 9}
    )
    assert advice["robots"] is None
    assert "with 5 robots the map reaches 9 in a simulation" in advice["by_robots"]["obstacle"]


def test_the_papers_figure_alone():
    assert json.loads(cli("size", WIND, "--clarity", 0.7, "--paper-only", "--json").stdout) == {
        "format": 1,
        "quantity": "field",
        "unit": "",
        "target": {"measure": "clarity", "value": 0.7},
        "robots_unlimited_speed": 7,
        "robots_corrected": 7,
        "robots_fine_grid": 18,
    }


def test_a_users_planner_with_fixed_routes_is_forecast_along_them(mission_file, tmp_path):
    (tmp_path / "own.py").write_text(
        "from fieldfleet.planners.simple import StationaryPlanner\nclass Moored(StationaryPlanner): pass\n"
    )
    own, stationary = (
        evaluation.FleetEvaluator(mission_file(planner={"type": name}), {}).forecast(evaluation.FleetSize(3, 60))
        for name in ("own.py:Moored", "stationary")
    )
    assert own == stationary


def test_a_planner_that_claims_fixed_routes_must_give_them(mission_file, tmp_path):
    (tmp_path / "own.py").write_text(
        "import fieldfleet as ff\n"
        "class Own(ff.Planner):\n"
        "    has_fixed_routes = True\n"
        "    def plan(self, situation): return None\n"
    )
    path = mission_file(planner={"type": "own.py:Own"}, estimator={"std": 1, "length_scale": 8, "fit": []})
    with pytest.raises(ff.InputError, match="gives no itinerary"):
        evaluation.FleetEvaluator(path, {}).forecast(evaluation.FleetSize(2, 30))
