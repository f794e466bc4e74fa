"""Questions, their answers, and going home early."""

import json
from dataclasses import dataclass, replace

import netCDF4
import numpy as np
import pytest
import shapely
from scipy.stats import norm
from sklearn.gaussian_process.kernels import Matern

import fieldfleet as ff
from fieldfleet.errors import InputError
from fieldfleet.estimators import Belief
from fieldfleet.messages import Command, CommandKind, Mode, Pose, Reading
from fieldfleet.robot import Robot, make_estimator_role, make_pilot, make_planner_role
from fieldfleet.scoring.answers import hypsometry
from fieldfleet.scoring.record import Record
from fieldfleet.sim.settling import Phase
from fieldfleet.sim.simulator import drive
from fieldfleet.sim.world import World
from helpers import CASES, ROOT, blocks, cli, columns, summary_in, table
from surveys import run_map

STATED = {"std": 1, "length_scale": 8, "mean": 0, "fit": []}
XY = np.random.default_rng(0).uniform(0, [30, 20], (25, 2))
KERNEL = Matern(8, nu=1.5)


@dataclass
class Problem:
    """A few readings, and fields drawn from the exact posterior that they leave."""

    goal: ff.Goal
    belief: ff.Belief
    points: np.ndarray
    fields: np.ndarray


def problem(mission, goal, is_log=False):
    estimator = STATED | {"transform": "log" if is_log else "none"}
    loaded = mission(goal=goal, estimator=estimator, fleet={"sensor": {"noise_std": 0.01}})
    rng, points = np.random.default_rng(1), loaded.raster.points
    values = np.linalg.cholesky(KERNEL(XY) + 1e-4 * np.eye(25)) @ rng.normal(size=25)
    found = ff.make_estimator(loaded)
    found.update(ff.Readings(0, XY, np.exp(values) if is_log else values, 1e-4 * np.exp(2 * values * is_log)))
    gain = np.linalg.solve(KERNEL(XY) + 1e-4 * np.eye(25), KERNEL(XY, points))
    root = np.linalg.cholesky(KERNEL(points) - KERNEL(points, XY) @ gain + 1e-9 * np.eye(len(points)))
    fields = values @ gain + rng.normal(size=(4000, len(points))) @ root.T
    return Problem(loaded.make_goal(), ff.Belief(found, 0), points, np.exp(fields) if is_log else fields)


@pytest.mark.parametrize("is_log", [False, True])
@pytest.mark.parametrize(
    ("goal", "measure"),
    [
        ({"type": "threshold", "above": 0.6}, lambda fields: 600 * np.mean(fields > 0.6, axis=1)),
        ({"type": "threshold", "below": 0.6}, lambda fields: 600 * np.mean(fields < 0.6, axis=1)),
        ({"type": "peak"}, lambda fields: fields.max(axis=1)),
        ({"type": "peak", "seek": "lowest"}, lambda fields: fields.min(axis=1)),
        ({"type": "total"}, lambda fields: 600 * fields.mean(axis=1)),
    ],
)
def test_the_interval_holds_95_percent_of_the_exact_posterior(mission, goal, measure, is_log):
    it = problem(mission, goal, is_log)
    answer = it.goal.answer(it.belief, it.points)
    truths = measure(it.fields)
    assert answer.low <= answer.value <= answer.high
    assert 0.92 < np.mean((answer.low <= truths) & (truths <= answer.high)) < 0.985


@pytest.mark.parametrize("is_log", [False, True])
def test_the_probability_of_passing_the_limit_is_the_posteriors(mission, is_log):
    it = problem(mission, {"type": "threshold", "above": 0.6}, is_log)
    assert it.goal.probability(it.belief, it.points) == pytest.approx(np.mean(it.fields > 0.6, axis=0), abs=0.05)


def test_a_peaks_weight_times_the_variance_is_the_expected_improvement(mission):
    it = problem(mission, {"type": "peak"})
    mean, variance = it.belief.mean(it.points), it.belief.variance(it.points)
    widened = mean + 1.5 * np.sqrt(variance) * norm.ppf(np.linspace(0, 1, 20_002)[1:-1, None])
    improvement = np.maximum(widened - mean.max(), 0).mean(axis=0)
    found = it.goal.weights(it.belief, it.points) * variance
    assert found / found.max() == pytest.approx(improvement / improvement.max(), abs=0.01)


def test_the_area_and_volume_by_level_of_a_cone():
    x, y = np.meshgrid(*[np.linspace(-10, 10, 400)] * 2)
    radius = np.hypot(x, y)
    level, area, volume = hypsometry(-(5 - radius / 2)[radius < 10], 100 * np.pi).T
    assert area == pytest.approx(np.pi * (10 - 2 * level) ** 2, abs=0.5)
    assert volume == pytest.approx(area * (5 - level) / 3, abs=0.5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"goal": {"type": "threshold"}}, "below or above"),
        ({"goal": {"type": "threshold", "below": 1, "above": 2}}, "below or above"),
        ({"goal": {"type": "threshold", "below": 1, "stop_within": 2}}, "share"),
        ({"goal": {"type": "peek"}}, "peak"),
        ({"goal": {"quantity": "feld"}}, "field"),
        ({"goal": {"type": "total"}, "estimator": {"type": "rbf", "law": "full"}}, "covariance"),
    ],
)
def test_a_goal_that_cannot_work_is_refused(mission, keys, words):
    with pytest.raises(InputError, match=words):
        mission(**keys)


def test_a_goal_brings_its_planner_and_robots_compare_it(mission):
    peak, total = (mission(name="a", goal={"type": kind}) for kind in ("peak", "total"))
    assert (peak.planner.name, total.planner.name) == ("greedy", "survey")
    assert total.network.checksums != mission(name="a").network.checksums


def test_a_goal_about_the_second_quantity_draws_the_robot_to_its_peak(mission):
    quantities = {"a": {}, "b": {"sensor": {"noise_std": 0.02}}}
    loaded = mission(
        quantities=quantities, goal={"type": "peak", "quantity": "b"}, estimator=STATED, fleet={"count": 1}
    )
    assert loaded.team[0].noise_std == 0.02
    for side in (-1, 1):
        maps = make_estimator_role(loaded, 0)
        slopes = [-side, side]
        maps.update(
            Reading(0, 0, 0, quantity, 0, x, y, slopes[quantity] * (x - 15) / 6, 1e-4, 0)
            for x, y in XY
            for quantity in (0, 1)
        )
        route = make_planner_role(loaded, 0).step(0, Pose(0, 15, 10, 0), (), None, maps.belief(0))
        assert side * (route.waypoints[-1][0] - 15) > 3


@pytest.mark.long
def test_the_example_stops_with_all_at_home_and_the_same_answer(tmp_path):
    loaded = ff.load_mission("shallows", {"datum": {"lat": 50, "lon": 8}, "output.frames": 3})
    record = Record(loaded, "sim")
    robots = drive(record, lambda: None)
    assert {robot.pilot.modes.sortie.mode for robot in robots} == {Mode.HOME}
    answers = [loaded.make_goal().answer(robot.maps.belief(record.time), loaded.raster.points)[:3] for robot in robots]
    assert np.ptp(answers, axis=0) == pytest.approx(0, abs=1e-6)

    ff.Run(record).save(tmp_path)
    summary = summary_in(tmp_path)
    answer = summary["answer"]
    assert summary["duration"] < 0.6 * loaded.duration
    assert [answer[key] for key in ("value", "low", "high")] == pytest.approx(answers[0])
    assert answer["error"] < 0.03
    assert "was home after" in answer["notes"][0] and "rougher" in answer["notes"][1]
    features = json.loads((tmp_path / "depth.answer.geojson").read_text())["features"]
    shapes = [shapely.transform(shapely.geometry.shape(it["geometry"]), loaded.frame.datum.to_xy) for it in features]
    assert sum(shapely.area(shapes)) == pytest.approx(answer["value"], rel=0.05)
    with netCDF4.Dataset(tmp_path / "map.nc") as file:
        assert np.array_equal(file["depth_probability"][-1] > 0.5, file["depth"][-1] < 3)
    assert ff.load_mission(tmp_path / "fitted.yaml").goal == loaded.goal


def test_a_robot_that_has_seen_little_does_not_stop_however_sure_its_map(mission):
    loaded = mission(goal={"type": "threshold", "above": 50, "stop_within": 0.02}, estimator=STATED)
    maps = make_estimator_role(loaded, 0)
    maps.update(Reading(0, 0, n, 0, n, 5 + n % 3, 5, 0, 1e-4, 0) for n in range(500))
    assert loaded.make_goal().doubt(maps.belief(500), loaded.raster.points) < 1e-6
    assert not maps.belief(500).is_good_enough()
    maps.update(Reading(0, 0, 0, 0, 0, x, y, 0, 1e-4, 0) for x in range(30) for y in (3, 8, 13, 18))
    assert maps.belief(500).is_good_enough()


@pytest.mark.parametrize("is_deployed", [False, True])
def test_an_answer_ends_no_pause_and_a_new_start_overrules_it(mission, is_deployed):
    loaded = mission(
        duration=100, goal={"stop_within": 5}, estimator=STATED, planner={"type": "greedy"}, fleet={"count": 1}
    )
    loaded = replace(loaded, key=b"k" * 32) if is_deployed else loaded
    maps, role, pilot = make_estimator_role(loaded, 0), make_planner_role(loaded, 0), make_pilot(loaded, 0)
    maps.update(Reading(0, 0, 0, 0, 0, x, y, 0, 1e-4, 0) for x in range(30) for y in (3, 8, 13, 18))
    orders = {0: CommandKind.START, 4: CommandKind.PAUSE, 10: CommandKind.START, 30: CommandKind.START}
    progress, modes = None, []
    for time in range(50):
        pose = Pose(time, *loaded.robots[0].start, 0)
        route = role.step(time, pose, (), progress, maps.belief(time))
        _, progress = pilot.step(time, 1, pose, (), route, [Command(time, orders[time], 0)] if time in orders else [])
        modes.append(progress.sortie.mode)
    assert [modes[time] for time in (3, 9, 29, 49)] == [Mode.SURVEYING, Mode.PAUSED, Mode.HOME, Mode.SURVEYING]
    assert not role.has_answer


def test_a_pause_does_not_end_a_rehearsal_and_a_spent_battery_is_no_answer(mission):
    keys = {"duration": 100, "goal": {"stop_within": 5}, "estimator": STATED, "fleet": {"count": 1, "endurance": 30}}
    world, robot = World(mission(**keys)), Robot(mission(**keys), 0)
    robot.pilot.step(0, 1, world.inputs[0].pose, (), None, [Command(0, CommandKind.PAUSE, 0)])
    while world.phase == Phase.SURVEYING:
        output = robot.step(world.time, world.inputs[0])
        world.advance([output.velocity], output.envelopes)
    assert world.time >= 100
    answer = ff.simulate(mission(**keys)).summary["answer"]
    assert answer["doubt"] < 5 and not answer["is_good_enough"]
    assert "endurance" in answer["notes"][0]


def test_the_manuals_own_goal(mission, tmp_path):
    (tmp_path / "range.py").write_text(blocks(ROOT / "docs/extending.md", "py")[0])
    answer = ff.simulate(mission(goal={"type": "range.py:Range"}, estimator=STATED)).summary["answer"]
    assert answer["low"] < answer["value"] < answer["high"]
    assert answer["doubt"] == pytest.approx((answer["high"] - answer["low"]) / 2)


def test_a_study_scores_the_goal_over_distance(mission_file, tmp_path):
    path = mission_file(goal={"type": "threshold", "above": 0}, estimator=STATED, output={"frames": 4, "resolution": 1})
    done = cli(
        "study", path, "--vary", "planner.type=lawnmower,greedy", "--seeds", 2, "--workers", 1, "--out", tmp_path / "s"
    )
    assert "metres driven to reach" in done.stdout
    finals = columns(
        [row for row in table(tmp_path / "s/runs.csv") if "greedy" in row["variant"]], "goal_error", "distance_total"
    )
    assert columns(table(tmp_path / "s/goal.csv"), "goal_error", "distance")[-1] == pytest.approx(finals.mean(axis=0))
    assert (tmp_path / "s/goal.png").exists()


@pytest.mark.usefixtures("data")
def test_map_answers_from_a_log(tmp_path):
    run_map(CASES / "pond.csv", "--above", 3.2, "--out", tmp_path)
    answer = summary_in(tmp_path)["answer"]
    # The bed is 2 + 1.5 exp(-r^2 / 500).
    assert answer["low"] < np.pi * 500 * np.log(1.5 / 1.2) < answer["high"] < 1.2 * answer["low"]
    assert table(tmp_path / "depth.levels.csv")[0]["level"] == "0.0"
    run_map(CASES / "pond.csv", "--out", tmp_path, "--overwrite")
    assert not (tmp_path / "depth.answer.geojson").exists()


def test_a_peak_is_answered_on_a_plane_with_almost_no_noise(mission):
    loaded = mission(
        area={"size": [40, 30]}, goal={"type": "peak"}, estimator={}, fleet={"sensor": {"noise_std": 1e-6}}
    )
    xy = loaded.area.grid(2)
    estimator = ff.make_estimator(loaded)
    estimator.update(ff.Readings(np.arange(len(xy)) / 10, xy, xy[:, 0] / 40))
    answer = loaded.make_goal().answer(Belief(estimator, loaded.duration), loaded.raster.points)
    assert answer.value == pytest.approx(1, abs=0.05)
