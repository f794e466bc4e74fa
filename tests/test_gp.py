"""The `gp` estimator against dense Gaussian processes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

import fieldfleet as ff
from fieldfleet.truth import make_truths

STD, LENGTH, NOISE = 1.2, 16.0, 0.05
SPACE = {
    "matern12": Matern(LENGTH, nu=0.5),
    "matern32": Matern(LENGTH, nu=1.5),
    "matern52": Matern(LENGTH, nu=2.5),
    "gaussian": RBF(LENGTH),
}
TIME = {
    "static": ({}, ConstantKernel(1.0)),
    "exponential": ({"time_scale": 70}, Matern(70, nu=0.5)),
    "matern32": ({"time_scale": 70, "time_kernel": "matern32"}, Matern(70, nu=1.5)),
}


def prior(**keys):
    return {"fit": [], "std": STD, "length_scale": LENGTH, **keys}


def on_nodes(estimator, rng, count):
    xy = estimator.nodes[rng.integers(len(estimator.nodes), size=count)]
    time = rng.uniform(0, 200, count)
    return time, xy, 2 + np.sin(xy[:, 0] / 9 + time / 50) + np.cos(xy[:, 1] / 7) + NOISE * rng.normal(size=count)


def kriging(space, in_time, time, xy, value, noise, points, when, mean):
    """The textbook solution. An unknown mean is a Lagrange multiplier, as in ordinary kriging."""
    among = STD**2 * space(xy) * in_time(time[:, None]) + np.diag(noise * np.ones(len(time)))
    cross = STD**2 * space(xy, points) * in_time(time[:, None], np.full((len(points), 1), when))
    if mean is None:
        among = np.block([[among, np.ones((len(time), 1))], [np.ones((1, len(time))), 0]])
        cross, value, mean = np.vstack([cross, np.ones(len(points))]), np.append(value, 0), 0
    weights = np.linalg.solve(among, cross)
    return mean + weights.T @ (value - mean), STD**2 * space(points) - cross.T @ weights


@pytest.mark.parametrize("kernel", SPACE)
def test_readings_on_nodes_match_scikit_learn(mission, kernel):
    estimator = ff.make_estimator(mission(estimator=prior(kernel=kernel, mean=2)))
    rng = np.random.default_rng(1)
    time, xy, value = on_nodes(estimator, rng, 400)
    points = rng.uniform(0, [30, 20], (200, 2))
    estimator.update(ff.Readings(time=time, xy=xy, value=value))
    dense = GaussianProcessRegressor(ConstantKernel(STD**2) * SPACE[kernel], alpha=NOISE**2, optimizer=None)
    mean, std = dense.fit(xy, value - 2).predict(points, return_std=True)
    np.testing.assert_allclose(estimator.predict(points, 200), [mean + 2, std], rtol=0, atol=1e-9)


@pytest.mark.parametrize("mean", [2.0, None])
@pytest.mark.parametrize("in_time", TIME)
@pytest.mark.parametrize("kernel", SPACE)
def test_past_present_and_future_match_a_dense_process_in_any_order(mission, kernel, in_time, mean):
    keys, time_kernel = TIME[in_time]
    estimator = ff.make_estimator(mission(estimator=prior(kernel=kernel, mean=mean, spacing=4, **keys)))
    rng = np.random.default_rng(2)
    time, xy, value = on_nodes(estimator, rng, 600)
    noise, points = rng.uniform(0.5, 4, 600) * NOISE**2, rng.uniform(0, [30, 20], (30, 2))
    for batch in np.array_split(np.argsort(time + rng.exponential(15, 600)), 25):
        estimator.update(ff.Readings(time[batch], xy[batch], value[batch], noise[batch]))
        estimator.predict(points, time[batch].max())
    for when in (-20, 80, time.max(), 260):
        expected, covariance = kriging(SPACE[kernel], time_kernel, time, xy, value, noise, points, when, mean)
        found = estimator.predict(points, when)
        np.testing.assert_allclose(found, [expected, np.sqrt(covariance.diagonal())], rtol=0, atol=1e-9)
        np.testing.assert_allclose(estimator.covariance(points, points[:7], when), covariance[:, :7], rtol=0, atol=1e-9)


@pytest.mark.parametrize("layout", ["scattered", "lanes"])
@pytest.mark.parametrize("kernel", SPACE)
def test_readings_anywhere_come_within_three_percent_of_scikit_learn(mission, kernel, layout):
    errors = []
    for seed in range(4):
        survey = mission(seed=seed, area={"size": [40, 30]}, estimator=prior(kernel=kernel, mean=0))
        rng, (truth,), points = np.random.default_rng(seed), make_truths(survey), survey.raster.points
        time = np.arange(300.0)
        lane = 7 * time / 300
        xy = np.column_stack([40 * np.abs((lane + 1) % 2 - 1), 1.3 + 4 * lane])
        xy = xy if layout == "lanes" else rng.uniform(0, [40, 30], (300, 2))
        value = truth.sample(xy, time) + NOISE * rng.normal(size=300)
        estimator = ff.make_estimator(survey)
        estimator.update(ff.Readings(time, xy, value))
        dense = GaussianProcessRegressor(ConstantKernel(STD**2) * SPACE[kernel], alpha=NOISE**2, optimizer=None)
        maps = estimator.predict(points, 300)[0], dense.fit(xy, value).predict(points)
        errors.append(np.mean((maps - truth.sample(points, np.zeros(len(points)))) ** 2, axis=1))
    ours, theirs = np.sqrt(np.mean(errors, axis=0))
    assert ours <= 1.03 * theirs


@pytest.mark.parametrize("in_time", TIME)
def test_the_map_depends_only_on_the_set_of_readings(mission, in_time):
    keys = {key: 9000 if key == "time_scale" else value for key, value in TIME[in_time][0].items()}
    survey = mission(estimator=prior(spacing=6, **keys))
    rng = np.random.default_rng(3)
    # Crowded, off the nodes, and with equal times: the cases in which order could leak in.
    time, xy, value = rng.integers(0, 60, 150), rng.uniform(0, [9, 6], (150, 2)), 101_325 + rng.normal(size=150)
    central, points = ff.make_estimator(survey), survey.raster.points[::20]
    central.update(ff.Readings(time, xy, value))

    @given(st.permutations(range(150)), st.sets(st.integers(1, 149), max_size=20))
    def check(order, cuts):
        estimator = ff.make_estimator(survey)
        for batch in np.split(np.array(order), sorted(cuts)):
            estimator.update(ff.Readings(time[batch], xy[batch], value[batch]))
            estimator.predict(points[:1], 60)
        np.testing.assert_allclose(estimator.predict(points, 60), central.predict(points, 60), rtol=0, atol=1e-9)

    check()


@pytest.mark.parametrize("kernel", ["matern12", "matern32"])
def test_a_robot_bobbing_on_one_spot_keeps_honest_error_bars_there(mission, kernel):
    covered = []
    for seed in range(40):
        survey = mission(seed=seed, area={"size": [12, 12]}, estimator=prior(kernel=kernel))
        rng, (truth,), time = np.random.default_rng(seed), make_truths(survey), np.arange(500.0)
        spot = rng.uniform(3, 9, 2)
        xy, near = spot + 0.1 * rng.normal(size=(500, 2)), spot + rng.uniform(-2, 2, (100, 2))
        estimator = ff.make_estimator(survey)
        estimator.update(ff.Readings(time, xy, truth.sample(xy, time) + NOISE * rng.normal(size=500)))
        mean, std = estimator.predict(near, 500)
        covered.append(np.abs(mean - truth.sample(near, np.zeros(100))) <= 1.96 * std)
    assert 0.92 <= np.mean(covered) <= 0.98


def test_thousands_of_time_scales_do_not_underflow(mission):
    estimator = ff.make_estimator(mission(estimator=prior(time_scale=70, mean=2, spacing=10)))
    rng = np.random.default_rng(4)
    for start in range(0, 400_000, 2000):
        time, xy, value = on_nodes(estimator, rng, 3)
        estimator.update(ff.Readings(start + time, xy, value))
        found = estimator.predict(xy, start + 200)
    mean, covariance = kriging(SPACE["matern32"], TIME["exponential"][1], time, xy, value, NOISE**2, xy, 200, 2)
    np.testing.assert_allclose(found, [mean, np.sqrt(covariance.diagonal())], atol=1e-9)


def test_before_any_reading_it_gives_the_prior(mission):
    np.testing.assert_allclose(ff.make_estimator(mission(estimator=prior(mean=7))).predict([3.3, 4], 0), [[7], [STD]])
    assert ff.make_estimator(mission(estimator=prior())).predict([3.3, 4], 0)[1] > 50 * STD


def test_perfect_readings_of_one_spot_are_no_contradiction(mission):
    estimator = ff.make_estimator(mission(estimator=prior(kernel="gaussian")))
    estimator.update(ff.Readings(time=0, xy=[[0, 0]] * 50, value=[3.0] * 50, variance=0))
    np.testing.assert_allclose(estimator.predict([0, 0], 0), [[3], [0]], atol=1e-4)


@pytest.mark.parametrize(
    ("kernel", "per_length"), [("matern12", 12), ("matern32", 8), ("matern52", 6), ("gaussian", 3)]
)
def test_node_spacing_follows_the_length_scale(mission, kernel, per_length):
    nodes = ff.make_estimator(mission(estimator=prior(kernel=kernel))).nodes
    np.testing.assert_allclose(np.diff(np.unique(nodes[:, 0])), LENGTH / per_length)


def test_the_papers_grid_has_its_121_nodes(mission):
    survey = mission(
        area={"size": ["5 km", "5 km"]}, estimator={"fit": [], "length_scale": "2 km", "spacing": 500}, output={}
    )
    assert len(ff.make_estimator(survey).nodes) == 121


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"value": [1, np.nan]}, "value of reading 1 is nan"),
        ({"value": np.ma.array([1, 2], mask=[1, 0])}, "value of reading 0 is nan"),
        ({"value": [1, 2, 3]}, "but xy holds 2 points"),
        ({"xy": [[0, 0, 0], [1, 1, 1]]}, r"shape \(n, 2\)"),
        ({"time": np.array(["2020-01-01"] * 2, dtype="datetime64")}, "seconds since the epoch"),
        ({"variance": -1}, "cannot be negative"),
    ],
)
def test_bad_readings_are_refused(change, message):
    with pytest.raises(ff.InputError, match=message):
        ff.Readings(**{"time": [0, 1], "xy": [[0, 0], [1, 1]], "value": [1, 2], **change})
