"""A `gp` that is told nothing about the field."""

import math

import numpy as np
import pytest
import yaml
from scipy.linalg import null_space
from scipy.stats import multivariate_normal
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import fieldfleet as ff
from fieldfleet.gp.fit import tuner
from fieldfleet.gp.fit.reml import Likelihood
from fieldfleet.gp.kalman.posterior import KalmanPosterior
from fieldfleet.gp.kernels import Matern32
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import Observations
from fieldfleet.gp.trend import ProbeOffsets, Trend
from fieldfleet.io.fitted import fitted_mission
from fieldfleet.truth import make_truths
from helpers import POND, summary_in

TRUTH = {"kernel": "matern32", "std": 3, "length_scale": 9, "mean": 1000}


def survey(mission, seed=0, noise=0.1, count=450, bias=0.0, estimator=None, **truth):
    """Three robots on crossing Lissajous tracks; an estimator that has their readings; and the truth."""
    loaded = mission(seed=seed, duration=150, area={"size": [40, 30]}, estimator=estimator or {}, truth=TRUTH | truth)
    rng, (field,) = np.random.default_rng(seed), make_truths(loaded)
    robot, time = np.arange(count) % 3, np.arange(count) // 3 * 450 / count
    xy = [20, 15] + [19, 14] * np.sin(time[:, None] * [0.071, 0.113] + 2.1 * robot[:, None] * [1, 1.6])
    value = field.sample(xy, time) + noise * rng.normal(size=count) + bias * (robot - 1)
    points = loaded.raster.points[::5]
    return loaded, ff.Readings(time, xy, value, robot=robot), points, field.sample(points, np.full(len(points), 150.0))


def mapped(loaded, readings):
    estimator = ff.make_estimator(loaded)
    estimator.update(readings)
    return estimator


@pytest.mark.parametrize(
    ("keys", "fit"),
    [
        ({}, ["kernel", "std", "length_scale", "time_scale", "spacing", "noise_std", "offsets"]),
        (
            {"estimator.kernel": "gaussian", "estimator.length_scale": 9, "fleet.sensor.noise_std": 1},
            ["std", "time_scale", "offsets"],
        ),
        ({"estimator.fit": []}, []),
    ],
)
def test_what_is_left_out_is_fitted_and_stays_so_in_the_run_folder(mission_file, tmp_path, keys, fit):
    loaded = ff.load_mission(mission_file(estimator={}), keys)
    (tmp_path / "again.yaml").write_text(loaded.to_yaml())
    for found in (loaded, ff.load_mission(tmp_path / "again.yaml")):
        assert found.document["estimator"]["fit"] == fit


def test_the_likelihood_and_its_gradient_are_the_textbooks():
    rng = np.random.default_rng(0)
    xy, time, robot, value = rng.uniform(0, 9, (40, 2)), rng.uniform(0, 9, 40), np.arange(40) % 3, rng.normal(size=40)
    sample = Observations(xy, time=time, value=value, variance=np.ones(40), probe=robot)
    model = Model(Matern32(1.0), trend=Trend(0.0, (ProbeOffsets(probes=(0, 1, 2)),)))
    values = {"std": 1.3, "length_scale": 4.0, "time_scale": 7.0, "noise_std": 0.3, "offsets": 0.2}
    covariance = 1.3**2 * Matern(4, nu=1.5)(xy) * Matern(7, nu=0.5)(time[:, None]) + 0.09 * np.eye(40)
    expected = multivariate_normal(np.zeros(40), covariance + 0.04 * (robot[:, None] == robot)).logpdf(value)

    def family(values):
        return model.with_hyperparameters(values).observation_covariance

    found = Likelihood(family, sample, value)(values).log_likelihood
    assert found == pytest.approx(expected + 20 * math.log(2 * math.pi), abs=1e-4)
    # The restricted likelihood is that of the contrasts which an unknown mean leaves alone.
    restricted, contrasts = Likelihood(family, sample, value, np.ones((40, 1))), null_space(np.ones((1, 40))).T
    among = contrasts @ (covariance + 0.04 * (robot[:, None] == robot)) @ contrasts.T
    expected = multivariate_normal(np.zeros(39), among).logpdf(contrasts @ value)
    here = restricted(values, list(values))
    assert here.log_likelihood == pytest.approx(expected + (39 * math.log(2 * math.pi) - math.log(40)) / 2, abs=1e-4)
    ahead = [restricted(values | {name: 1.00001 * values[name]}).log_likelihood for name in values]
    assert here.gradient == pytest.approx((np.array(ahead) - here.log_likelihood) / 1e-5, rel=1e-3, abs=1e-3)


def test_it_finds_the_field_and_maps_as_well_as_scikit_learn_fitted_to_all_readings(mission):
    errors, covered, within = [], [], []
    for seed in range(4):
        loaded, readings, points, truth = survey(mission, seed)
        estimator = mapped(loaded, readings)
        found, (mean, std) = estimator.parameters(150), estimator.predict(points, 150)
        assert set(found) == {"std", "length_scale", "noise_std"}
        true = {"std": 3, "length_scale": 9, "noise_std": 0.1}
        within += [found[name].low <= value <= found[name].high for name, value in true.items()]
        kernel = ConstantKernel() * Matern(10, nu=1.5) + WhiteKernel(1e-3)
        peer = GaussianProcessRegressor(kernel, normalize_y=True).fit(readings.xy, readings.value).predict(points)
        errors.append(np.mean((np.array([mean, peer]) - truth) ** 2, axis=1))
        covered.append(np.abs(mean - truth) < 1.96 * std)
    ours, theirs = np.sqrt(np.mean(errors, axis=0))
    assert ours < 1.05 * theirs
    assert 0.93 < np.mean(covered) < 0.99
    assert np.mean(within) > 0.8


@pytest.mark.parametrize("truth", [{"kernel": "matern12"}, {"kernel": "gaussian"}, {"time_scale": 200}])
def test_it_tells_kinds_of_field_apart(mission, truth):
    found = mapped(*survey(mission, noise=0.03, **truth)[:2]).fitted()
    assert found["kernel"] == truth.get("kernel", "matern32")
    assert found["time_scale"] == pytest.approx(truth.get("time_scale", math.inf), rel=0.6)


def test_offsets_between_probes_are_found_and_taken_out(mission):
    loaded, readings, points, truth = survey(mission, bias=0.8)
    estimator, clean = mapped(loaded, readings), mapped(loaded, survey(mission)[1])
    offsets = [estimator.parameters(150)[f"offset_{name}"].value for name in "012"]
    assert offsets == pytest.approx([-0.8, 0, 0.8], abs=0.1)
    assert np.std(estimator.mean(points, 150) - truth) < 1.1 * np.std(clean.mean(points, 150) - truth)


@pytest.mark.parametrize("truth", [{}, {"time_scale": 100}])
def test_the_same_readings_give_the_same_map_in_any_order(mission, truth):
    loaded, readings, points, _ = survey(mission, count=300, bias=0.5, **truth)
    expected, rng = mapped(loaded, readings).predict(points, 150), np.random.default_rng(1)
    tuner._remembered_fit.cache_clear()
    estimator = ff.make_estimator(loaded)
    for at in np.array_split(np.argsort(readings.time + rng.exponential(30, 300)), 12):
        estimator.update(ff.Readings(readings.time[at], readings.xy[at], readings.value[at], robot=readings.robot[at]))
        estimator.predict(points[:3], readings.time[at].max())
    np.testing.assert_allclose(estimator.predict(points, 150), expected, rtol=0, atol=1e-9)


def test_a_long_survey_moves_to_nodes_and_keeps_its_map(mission):
    loaded, readings, points, truth = survey(mission, count=9000, length_scale=20)
    estimator = mapped(loaded, readings)
    mean, std = estimator.predict(points, 150)
    assert isinstance(estimator.posterior.posteriors[0], KalmanPosterior)
    assert np.std(mean - truth) < 0.2
    assert np.mean(np.abs(mean - truth) < 1.96 * std) > 0.9


def test_a_concentration_is_mapped_better_by_its_logarithm(mission):
    loaded, readings, points, truth = survey(mission, std=2, mean=0)
    readings, truth = ff.Readings(readings.time, readings.xy, np.exp(readings.value)), np.exp(truth)
    plain = mapped(loaded, readings).mean(points, 150)
    estimator = mapped(survey(mission, estimator={"transform": "log"})[0], readings)
    mean, std = estimator.predict(points, 150)
    assert plain.min() < 0 < mean.min()
    assert np.median(np.abs(mean - truth)) < 0.6 * np.median(np.abs(plain - truth))
    assert np.mean(np.abs(mean - truth) < 1.96 * std) > 0.9
    assert estimator.covariance(points[:9], points[:9], 150).diagonal() == pytest.approx(std[:9] ** 2)


@pytest.mark.parametrize("transform", ["none", "log"])
@pytest.mark.parametrize("case", ["constant", "each probe constant", "zeros", "one spot", "one moment", "outside"])
def test_dull_readings_give_a_finite_map(mission, case, transform):
    rng = np.random.default_rng(0)
    time, xy, value = np.arange(60.0), rng.uniform(0, 20, (60, 2)), rng.normal(2, 1, 60)
    value = {"constant": 0 * value + 7, "zeros": 0 * value, "each probe constant": 18.25 + time % 2 / 4}.get(
        case, value
    )
    xy = {"one spot": 0 * xy + 5, "outside": xy - 100}.get(case, xy)
    readings = ff.Readings(0 * time if case == "one moment" else time, xy, value, robot=["a", "b"] * 30)
    estimator = mapped(mission(estimator={"transform": transform}), readings)
    assert np.isfinite(estimator.predict([[5, 5], [29, 19]], 60)).all()


def test_two_parked_robots_with_perfect_probes_map_and_constant_readings_fit_nothing(mission):
    keys = {"estimator": {}, "fleet": {"count": 2, "sensor": {"noise_std": 0}}, "output": {"frames": 2}}
    assert ff.simulate(mission(**keys, planner={"type": "stationary"})).summary["quantities"]["field"]["rmse"] < 3
    assert mapped(mission(estimator={}), ff.Readings(0, np.eye(40, 2), np.zeros(40))).fitted() == {}


def test_a_zero_does_not_spoil_faint_concentrations(mission):
    loaded, readings, points, _ = survey(mission, count=60, std=1, mean=-9, estimator={"transform": "log"})
    values = np.exp(readings.value) * (np.arange(60) != 30)
    assert mapped(loaded, ff.Readings(readings.time, readings.xy, values)).mean(points, 0).max() < 3 * values.max()


def test_a_fitted_noise_lands_where_it_counts_and_robots_must_share_its_guess(mission, tmp_path):
    def stating(noise):
        return mission(quantities={"a": {"sensor": {"noise_std": noise}}}, estimator={"fit": ["noise_std"]})

    assert stating(0.01).network.settings != stating(0.02).network.settings
    (tmp_path / "next.yaml").write_text(fitted_mission(stating(0.01), [{"noise_std": 0.2}]))
    assert ff.load_mission(tmp_path / "next.yaml").quantities[0].noise_std == 0.2


def test_the_pond_with_nothing_to_tune_and_the_mission_that_it_leaves(data, tmp_path):
    keys = {"planner.type": "lawnmower", "output.frames": 11}
    fixed = ff.simulate(ff.load_mission(POND, keys | {"output.frames": 2})).summary["quantities"]["depth"]
    run = ff.simulate(ff.load_mission(POND, keys | {"estimator": {"type": "gp"}, "fleet.sensor.noise_std": None}))
    run.save(tmp_path)
    tuned = summary_in(tmp_path)["quantities"]["depth"]
    assert tuned["rmse"] < 1.15 * fixed["rmse"]
    assert tuned["coverage95"] > 0.88
    assert run._results.metrics[0]["coverage95"][1] > 0.8
    assert tuned["disagreement"] < 1e-9
    assert tuned["parameters"]["noise_std"]["value"] == pytest.approx(0.05, rel=0.2)
    written, again = yaml.safe_load((tmp_path / "fitted.yaml").read_text()), ff.load_mission(tmp_path / "fitted.yaml")
    assert written["estimator"]["length_scale"] == tuned["fitted"]["length_scale"]
    assert again.quantities[0].noise_std == tuned["fitted"]["noise_std"]
    assert again.quantities[0].estimator.settings.fit == ("offsets",)
