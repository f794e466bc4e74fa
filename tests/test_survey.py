"""The `survey` planner, judged by scikit-learn's Gaussian process on the readings that the robots really took."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

import fieldfleet as ff
from fieldfleet.geo import lines
from fieldfleet.gp.kernels import KERNELS, TimeKernel
from fieldfleet.gp.model import Model
from fieldfleet.messages import Pose, Velocity
from fieldfleet.mission.mission import prior_belief
from fieldfleet.planners.survey.error import ExpectedError, MeanError, Samples, cells_of
from fieldfleet.robot import Outputs, Robot, make_planner_role
from fieldfleet.sim.routes import plan_routes
from helpers import record_of

GP = {"fit": [], "kernel": "matern32", "std": 1, "length_scale": 12, "time_scale": math.inf, "spacing": 6}
DEPOT = [{"start": [3 + 3 * i, 3]} for i in range(3)]
ISLAND = {"size": [50, 40], "holes": [[[20, 15], [30, 15], [30, 25], [20, 25]]], "margin": 0.5}
WALL = {"size": [50, 40], "keep_out": [[[24, -1], [24.2, -1], [24.2, 30], [24, 30]]]}


def variance_left(xy, points, noise=0.05**2, level=100):
    kernel = ConstantKernel(level) + Matern(12, nu=1.5)
    process = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(xy, np.zeros(len(xy)))
    return np.mean(process.predict(points, return_std=True)[1] ** 2)


def error_of(record):
    return math.sqrt(variance_left([(r.x, r.y) for r in record.readings], record.mission.raster.points))


@pytest.fixture
def site(mission):
    def make(planner="survey", area=None, duration=100, estimator=None, **fleet):
        keys = {"area": area or {"size": [50, 40]}, "estimator": GP | (estimator or {}), "duration": duration}
        return mission(**keys, fleet={"robots": DEPOT, "separation": 1, **fleet}, planner={"type": planner})

    return make


@pytest.fixture
def trouble(monkeypatch):
    """Between two times, the second robot is off, or else drives at a share of its speed."""
    step = Robot.step

    def cause(begins, ends=math.inf, pace=None):
        def troubled(robot, now, inputs):
            if robot.planner_role._index != 1 or not begins <= now < ends:
                return step(robot, now, inputs)
            if pace is None:
                return Outputs(Velocity(), [], [], [], [], None)
            outputs = step(robot, now, inputs)
            return replace(outputs, velocity=Velocity(*(pace * part for part in outputs.velocity)))

        monkeypatch.setattr(Robot, "step", troubled)

    return cause


def scattered(count):
    rng = np.random.default_rng(0)
    return Samples(rng.uniform(0, [50, 40], (count, 2)), np.full(count, 0.01), rng.uniform(0, 100, count))


@pytest.mark.parametrize(("count", "tolerance"), [(30, 1e-3), (300, 0.03)])
def test_the_expected_error_is_a_dense_gaussian_processes(site, count, tolerance):
    cells, samples = cells_of(site(area=ISLAND).area, 1.5), scattered(count)
    assert cells.size.sum() == pytest.approx(1900, rel=0.01)
    error = ExpectedError(cells._replace(size=np.ones(len(cells.xy))), Model(KERNELS["matern32"](12)), 0)
    assert error(samples)[0] == pytest.approx(variance_left(samples.xy, cells.xy, 0.01, level=1), rel=tolerance)


@pytest.mark.parametrize("kernel", ["matern12", "matern52", "gaussian"])
def test_its_gradient_is_that_of_finite_differences(site, kernel):
    error = MeanError(
        cells_of(site().area, 3), Model(KERNELS[kernel](12), 1, TimeKernel(200)), {50: 1, 100: 2}, ageing=0.1
    )
    samples, nudge = scattered(80), 1e-6 * np.random.default_rng(1).normal(size=(80, 2))
    after, before = (error(samples._replace(xy=samples.xy + sign * nudge))[0] for sign in (1, -1))
    assert np.vdot(error(samples)[1], nudge) == pytest.approx((after - before) / 2, rel=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"area": ISLAND, "motion": "differential", "radio": {"loss": 1}, "separation": 0},
        {
            "area": WALL,
            "robots": [{"start": [5, 5], "speed": 0.6}, {"start": [9, 5], "speed": 2}],
            "radio": {"range": 15},
        },
        {"robots": DEPOT[:1], "duration": 200},
    ],
    ids=["island, no radio", "wall, unequal speeds, short radio", "alone"],
)
def test_it_beats_the_lawnmower_and_drives_the_routes_that_it_exports(site, keys):
    record = record_of(survey := site(**keys))
    assert error_of(record) < 0.97 * error_of(record_of(site("lawnmower", **keys)))
    for itinerary, track in zip(plan_routes(survey).by_robot.values(), record.tracks, strict=True):
        route, driven = (shapely.LineString(rows[:, 1:]) for rows in (itinerary.lead, track))
        assert survey.area.allowed.covers(route)
        assert shapely.hausdorff_distance(route, driven) < 4


@pytest.mark.parametrize("fault", [(10,), (10, math.inf, 0.3)], ids=["drops out", "is slow"])
def test_the_team_makes_up_for_a_robot_that(site, trouble, fault):
    trouble(*fault)
    # Without a radio, the others keep to the agreed plan.
    told, untold = (error_of(record_of(site(radio={"loss": loss}))) for loss in (0.3, 1))
    assert told < 0.9 * untold


def test_a_robot_that_comes_back_is_given_work_again(site, trouble):
    trouble(10, 50)
    record = record_of(site())
    others = shapely.MultiLineString([record.tracks[i][:, 1:] for i in (0, 2)])
    assert np.median(shapely.distance(others, shapely.points(record.tracks[1][-30:, 1:]))) > 4


def test_robots_of_short_endurance_spend_it_on_the_way_home_too(site):
    robots = [{"start": [20, 20], "endurance": 70}, {"start": [30, 20], "endurance": 120}]
    record = record_of(site(robots=robots, duration=130))
    for robot, track in zip(robots, record.tracks, strict=True):
        assert math.dist(track[track[:, 0] >= robot["endurance"]][0, 1:], robot["start"]) < 2
    assert error_of(record) < 0.85 * error_of(record_of(site("lawnmower", robots=robots, duration=130)))


def test_a_restarted_robot_carries_on_and_one_launched_elsewhere_plans_afresh(site):
    survey = site()
    track = plan_routes(survey).by_robot["robot1"].lead

    def route_from(time, xy):
        route = make_planner_role(survey, 0).step(time, Pose(time, *xy, 0), (), None, prior_belief(survey))
        return np.array(route.waypoints)

    np.testing.assert_allclose(route_from(track[5, 0], track[5, 1:])[-len(track) + 6 :], track[6:, 1:], atol=0.01)
    elsewhere = route_from(0, [47, 37])
    assert elsewhere[0] == pytest.approx([47, 37])
    assert lines.length(elsewhere) == pytest.approx(100, abs=3)


def test_a_new_fit_bends_the_route_and_one_that_finds_change_ends_it(site, monkeypatch):
    def tracks(**fitted):
        monkeypatch.setattr(ff.Belief, "model", property(lambda belief: replace(belief.prior_model, **fitted)))
        return record_of(site(robots=DEPOT[:1], duration=150)).tracks[0][:, 1:]

    agreed = tracks()
    assert np.array_equal(tracks(kernel=KERNELS["matern32"](14)), agreed)
    assert np.abs(tracks(kernel=KERNELS["gaussian"](60)) - agreed).max() > 0.3
    assert np.abs(tracks(time_kernel=TimeKernel(50)) - agreed).max() > 10


@pytest.mark.parametrize(("duration", "time_scale"), [(150, 600), (600, 40)], ids=["a few rounds", "endless laps"])
def test_on_a_changing_field_it_beats_the_lawnmowers_patrol(site, duration, time_scale):
    def error(planner):
        patrol = site(planner, duration=duration, estimator={"time_scale": time_scale, "spacing": 4})
        estimator, times, errors = ff.make_estimator(patrol), np.arange(0.0, duration), []
        for track in (route.track(duration) for route in plan_routes(patrol).by_robot.values()):
            xy = np.column_stack([np.interp(times, track[:, 0], column) for column in track[:, 1:].T])
            estimator.update(ff.Readings(times, xy, 0 * times))
        errors = estimator.predict(patrol.raster.points, duration)[1]
        return math.sqrt(np.mean(errors**2))

    assert error("survey") < error("lawnmower")


def test_fifty_robots_each_get_a_route_that_fits(site):
    survey = site(area={"size": [300, 200]}, robots=[], count=50, duration=60, estimator={"spacing": 20})
    lengths = [lines.length(route.lead[:, 1:]) for route in plan_routes(survey).by_robot.values()]
    assert len(lengths) == 50
    assert 55 < min(lengths) <= max(lengths) <= 60.001


@pytest.mark.parametrize("planner", ["lawnmower", "survey"])
def test_a_robot_that_turns_slowly_still_reaches_the_last_corner(site, planner):
    survey = site(planner, robots=DEPOT[:1], duration=300, motion="differential", turn_rate=0.25)
    driven = shapely.LineString(record_of(survey).tracks[0][:, 1:])
    assert shapely.distance(driven, shapely.points(survey.raster.points)).max() < 9
