"""Maps too large for one covariance."""

import numpy as np
import pytest
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

import fieldfleet as ff
from fieldfleet.gp.kriging import tiles
from fieldfleet.truth import make_truths
from test_gp import LENGTH, NOISE, SPACE, STD, kriging

SIDE = 11 * LENGTH


@pytest.fixture(autouse=True)
def no_dense_maps(monkeypatch):
    monkeypatch.setattr("fieldfleet.estimators.gp.MAX_DENSE_STATES", 0)


def site(mission, count, side=SIDE, **keys):
    estimator = {"fit": [], "std": STD, "length_scale": LENGTH, "spacing": LENGTH / 4, **keys}
    loaded = mission(area={"size": [side, side]}, estimator=estimator, truth={"mean": 40}, output={})
    rng, (truth,), lane = np.random.default_rng(0), make_truths(loaded), np.linspace(0, 12, count)
    time = 100 * (lane % 2)
    xy = side * np.column_stack([np.abs((lane + 1) % 2 - 1), (lane + 0.25) / 12.5])
    points = rng.uniform(0, side, (1200, 2))
    value = truth.sample(xy, time) + NOISE * rng.normal(size=count)
    return loaded, (time, xy, value), points, truth.sample(points, np.full(len(points), 200.0))


@pytest.mark.parametrize(
    ("kernel", "time_scale"), [("matern12", np.inf), ("matern32", np.inf), ("gaussian", np.inf), ("matern32", 600)]
)
def test_tiles_come_within_three_percent_of_a_dense_process(mission, kernel, time_scale):
    loaded, readings, points, truth = site(mission, 1000, kernel=kernel, time_scale=time_scale)
    estimator = ff.make_estimator(loaded)
    estimator.update(ff.Readings(*readings))
    mean, std = estimator.predict(points, 200)
    in_time = ConstantKernel(1.0) if np.isinf(time_scale) else Matern(time_scale, nu=0.5)
    dense, covariance = kriging(SPACE[kernel], in_time, *readings, NOISE**2, points, 200, None)
    assert np.std(mean - truth) < 1.03 * np.std(dense - truth)
    assert np.mean(std**2) == pytest.approx(covariance.diagonal().mean(), rel=0.08)
    ours = estimator.covariance(points[:300], points[:300], 200)
    np.testing.assert_allclose(ours.diagonal(), std[:300] ** 2, atol=1e-9)
    np.testing.assert_allclose(ours[:, :50], estimator.covariance(points[:300], points[:50], 200), atol=1e-9)
    assert np.linalg.eigvalsh(ours).min() > -1e-9


def test_one_tile_is_the_dense_process_at_any_time(mission):
    loaded, (time, xy, value), points, _ = site(mission, 100, side=4 * LENGTH, time_scale=90, spacing=0.1)
    estimator = ff.make_estimator(loaded)
    estimator.update(ff.Readings(time, xy, value))
    for when in (60, 260):
        mean, covariance = kriging(
            SPACE["matern32"], Matern(90, nu=0.5), time, xy, value, NOISE**2, points[:99], when, None
        )
        np.testing.assert_allclose(
            estimator.predict(points[:99], when), [mean, covariance.diagonal() ** 0.5], atol=1e-9
        )


def test_no_seam_shows(mission):
    loaded, readings, _, _ = site(mission, 300)
    estimator = ff.make_estimator(loaded)
    estimator.update(ff.Readings(*readings))
    for values in estimator.predict(np.linspace([0, 9], [SIDE, SIDE - 20], 5000), 200):
        assert np.abs(np.diff(values, 2)).max() < 2e-3


@pytest.mark.parametrize("time_scale", [np.inf, 300])
def test_robots_agree_whatever_the_order_and_however_little_is_kept(mission, monkeypatch, time_scale):
    loaded, (time, xy, value), points, _ = site(mission, 1500, time_scale=time_scale)
    central, robot = ff.make_estimator(loaded), ff.make_estimator(loaded)
    central.update(ff.Readings(time, xy, value))
    expected = central.predict(points, 190)
    monkeypatch.setattr(tiles, "HELD_BYTES", 1e5)
    for batch in np.array_split(np.argsort(time + np.random.default_rng(1).exponential(40, len(time))), 15):
        robot.update(ff.Readings(time[batch], xy[batch], value[batch]))
        robot.predict(points[:9], 190)
    np.testing.assert_allclose(robot.predict(points, 190), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("kernel", ["matern52", "gaussian"])
def test_a_reading_reaches_every_tile_whose_halo_holds_it(mission, kernel):
    loaded, (time, xy, value), points, _ = site(mission, 40, side=7.2 * LENGTH, kernel=kernel, spacing=2)
    xy[-1] = 3.6 * LENGTH  # in the middle tile of nine
    central, robot = ff.make_estimator(loaded), ff.make_estimator(loaded)
    central.update(ff.Readings(time, xy, value))
    for one in (slice(0, -1), slice(-1, None)):
        robot.update(ff.Readings(time[one], xy[one], value[one]))
        robot.mean(points[:1], 200)
    np.testing.assert_allclose(robot.predict(points, 200), central.predict(points, 200), rtol=0, atol=1e-9)


def test_a_team_maps_a_site_fifty_length_scales_across(mission):
    keys = {
        "duration": 40,
        "area": {"size": [200, 200]},
        "estimator": {"fit": [], "length_scale": 4},
        "output": {"frames": 2},
    }
    found = ff.simulate(mission(**keys, planner={"type": "greedy"})).summary["quantities"]["field"]
    assert found["disagreement"] < 1e-9
    assert 0.92 < found["coverage95"] < 0.98
