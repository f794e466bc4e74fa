"""What must hold for every setting of the `gp` estimator, and for a kernel or a regressor of one's own."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RationalQuadratic

import fieldfleet as ff
from fieldfleet.gp import kernels
from fieldfleet.gp.design import Design
from fieldfleet.gp.fit import tuner
from fieldfleet.gp.kalman.posterior import KalmanPosterior
from fieldfleet.gp.kriging.tiles import TiledPosterior
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import Observations, Points
from fieldfleet.gp.trend import Intercept, Regressor, Trend
from fieldfleet.messages import Pose
from fieldfleet.robot import make_planner_role
from fieldfleet.sim.routes import plan_routes

STATED = {"fit": [], "std": 0.5, "length_scale": 12, "spacing": 4}
SETTINGS = {
    "default": {},
    **{kernel: STATED | {"kernel": kernel} for kernel in kernels.KERNELS},
    "known mean": STATED | {"mean": 3},
    "changing": STATED | {"time_scale": 80},
    "smoothly changing": STATED | {"time_scale": 80, "time_kernel": "matern32"},
    "tiles": STATED | {"length_scale": 3, "spacing": 0.3},
    "changing tiles": STATED | {"length_scale": 3, "spacing": 0.3, "time_scale": 80},
    "offsets on nodes": STATED | {"fit": ["offsets"]},
    "offsets on tiles": STATED | {"fit": ["offsets", "length_scale"]},
    "shore": {"shore": "area"},
    "shore on nodes": STATED | {"shore": "area"},
    "walls": STATED | {"walls": True},
    "fitted noise": STATED | {"fit": ["noise_std"]},
    "logarithm": STATED | {"transform": "log"},
    "logarithm with a mean": STATED | {"transform": "log", "mean": 1, "time_scale": 80},
    "fitted logarithm": {"transform": "log"},
}
every_setting = pytest.mark.parametrize("setting", SETTINGS)
engines = pytest.mark.parametrize("engine", [KalmanPosterior.on_nodes, TiledPosterior])
POINTS = np.random.default_rng(0).uniform(0, [30, 20], (25, 2))


def readings(unit=1.0, count=200):
    """Two probes that differ by 0.3, on crossing tracks."""
    robot, time = np.arange(count) % 2, np.arange(count) / 2
    xy = [15, 10] + [14, 9] * np.sin(time[:, None] * [0.11, 0.17] + 2.1 * robot[:, None] * [1, 1.6])
    value = 3 + np.sin(xy[:, 0] / 6) * np.cos(xy[:, 1] / 5) + 0.3 * robot
    return time, xy, unit * (value + 0.02 * np.random.default_rng(1).normal(size=count)), robot


def in_unit(mission, setting, unit=1.0, **keys):
    estimator = dict(SETTINGS[setting])
    for key in {"std", "mean"} & set(estimator):
        if estimator.get("transform") != "log":
            estimator[key] *= unit
        elif key == "mean":
            estimator[key] += math.log(unit)
    sensor = {"noise_std": 0.02 * unit} if estimator.get("fit") is not None else {}
    return mission(estimator=estimator, fleet={"count": 2, "sensor": sensor}, **keys)


def mapped(loaded, unit=1.0, batches=(slice(None),)):
    (time, xy, value, robot), estimator = readings(unit), ff.make_estimator(loaded)
    for at in batches:
        estimator.update(ff.Readings(time[at], xy[at], value[at], robot=robot[at]))
        estimator.predict(POINTS[:1], time[at].max())
    return estimator


@every_setting
def test_the_covariances_diagonal_is_the_variance(mission, setting):
    estimator = mapped(in_unit(mission, setting))
    for time in (40, 100):
        covariance = estimator.covariance(POINTS, POINTS, time)
        np.testing.assert_allclose(covariance.diagonal(), estimator.predict(POINTS, time)[1] ** 2, rtol=1e-7)
        np.testing.assert_allclose(covariance[:, :4], estimator.covariance(POINTS, POINTS[:4], time), atol=1e-10)


@pytest.mark.parametrize("setting", ["offsets on nodes", "offsets on tiles"])
def test_nobody_knows_which_of_two_probes_is_right(mission, setting):
    estimator = mapped(in_unit(mission, setting))
    assert estimator.parameters(100)["offset_1"].value == pytest.approx(0.15, abs=0.03)
    assert estimator.covariance(POINTS, POINTS, 100).diagonal().min() > 0.1**2


@every_setting
def test_the_order_of_arrival_changes_nothing(mission, setting):
    loaded, rng = in_unit(mission, setting), np.random.default_rng(2)
    expected = mapped(loaded).predict(POINTS, 100)
    tuner._remembered_fit.cache_clear()
    found = mapped(loaded, batches=np.array_split(rng.permutation(200), 4)).predict(POINTS, 100)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


@every_setting
def test_a_change_of_unit_scales_the_map_and_leaves_the_next_route_alone(mission, setting):
    def results(unit):
        loaded = in_unit(mission, setting, unit, planner={"type": "greedy"})
        estimator = mapped(loaded, unit)
        route = make_planner_role(loaded, 0).step(0, Pose(0, 5, 5, 0), (), None, ff.Belief(estimator, 100))
        return np.array(estimator.predict(POINTS, 100)) / unit, np.array(route.waypoints)

    for found, expected in zip(results(1000.0), results(1.0), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-6)


@every_setting
@pytest.mark.parametrize("planner", ["survey", "lawnmower"])
def test_a_change_of_unit_leaves_the_planned_routes_alone(mission, setting, planner):
    plans = (plan_routes(in_unit(mission, setting, unit, planner={"type": planner})) for unit in (1.0, 1000.0))
    for expected, found in zip(*(plan.by_robot.values() for plan in plans), strict=True):
        np.testing.assert_allclose(found.lead, expected.lead, atol=1e-3)


@pytest.mark.parametrize("unit", [1.0, 1000.0])
def test_planners_get_the_fitted_noise(mission, unit):
    belief = ff.Belief(mapped(mission(fleet={"count": 2}), unit), 100)
    assert belief.noise_at(0.05, POINTS) == pytest.approx(0.02 * unit, rel=0.2)
    assert belief.model.noise_to_signal(0.05) * belief.model.std == pytest.approx(0.02 * unit, rel=0.2)


def test_the_variance_reduction_is_the_drop_in_a_dense_processes_variance():
    kernel, weights = RationalQuadratic(8), np.linspace(0, 1, 15)
    candidates, targets = POINTS[:10], POINTS[10:]

    def left(read):
        process = GaussianProcessRegressor(kernel, alpha=0.1, optimizer=None).fit(candidates[read], np.zeros(len(read)))
        return weights @ process.predict(targets, return_std=True)[1] ** 2

    design = Design(kernel(candidates), kernel(candidates, targets), 0.1, weights)
    design.condition(np.array([0, 1]))
    expected = [left([0, 1]) - left([0, 1, *read]) for read in ([7], [7, 3])]
    assert design.variance_reduction(np.array([[7, 3]]))[0] == pytest.approx(expected)


@pytest.mark.parametrize("kind", [kernels.Matern12, kernels.Matern32, kernels.Matern52, kernels.Gaussian])
def test_a_spectrum_found_from_the_correlation_alone_is_the_closed_form(kind):
    class Unnamed(kernels.Kernel):
        correlation = staticmethod(kind.correlation)

    squares = np.geomspace(0.01, 10, 20)
    assert Unnamed.spectral_tail(squares) == pytest.approx(kind.spectral_tail(squares), rel=0.01)
    assert Unnamed.squared_wavenumber(kind.spectral_tail(squares[5:])) == pytest.approx(squares[5:], rel=0.02)


def on_a_grid(value_of):
    xy = np.array([[x, y] for x in range(0, 31, 6) for y in range(0, 21, 4)], dtype=float)
    return replace(Observations.planned(xy, np.zeros(len(xy)), 0.01), value=value_of(xy))


@engines
def test_a_kernel_of_ones_own_needs_only_its_correlation(mission, engine):
    class Quadratic(kernels.Kernel):
        @staticmethod
        def correlation(r):
            return 1 / (1 + r * r / 2)

    loaded = mission()
    taken, posterior = (
        on_a_grid(lambda xy: np.sin(xy[:, 0] / 5)),
        engine(Model(Quadratic(5), trend=Trend(0, ())), loaded.area, 2),
    )
    posterior.add(taken)
    peer = GaussianProcessRegressor(RationalQuadratic(5), alpha=0.01, optimizer=None).fit(taken.position, taken.value)
    np.testing.assert_allclose(posterior.predict(Points(POINTS)), peer.predict(POINTS, return_std=True), atol=1e-6)


@engines
def test_a_regressor_of_ones_own_carries_a_slope_beyond_the_readings(mission, engine):
    @dataclass(frozen=True, kw_only=True)
    class Eastward(Regressor):
        def design(self, points):
            return points.position[:, :1]

    loaded = mission()
    posterior = engine(Model(kernels.Matern32(3), trend=Trend(0, (Intercept(), Eastward()))), loaded.area, 2)
    posterior.add(on_a_grid(lambda xy: 7 + 2 * xy[:, 0])[:18])
    assert posterior.mean(Points(POINTS)) == pytest.approx(7 + 2 * POINTS[:, 0])


@engines
def test_a_barrier_in_the_covariance_keeps_pools_and_stencils_apart(mission, engine):
    class Walled(kernels.Matern32):
        def coordinates(self, position):
            return position + 1000 * (position[..., :1] > 15.4)

    loaded, y = mission(), np.tile(np.linspace(0, 20, 2000), 2)
    xy = np.column_stack([np.repeat([15.3, 15.5], 2000), y])
    posterior = engine(Model(Walled(20), trend=Trend(0, ())), loaded.area, 2)
    posterior.add(replace(Observations.planned(xy, 0 * y, 0.01), value=np.sign(xy[:, 0] - 15.4)))
    assert posterior.mean(Points(np.array([[15.3, 9], [15.5, 9]]))) == pytest.approx([-1, 1], abs=0.02)
