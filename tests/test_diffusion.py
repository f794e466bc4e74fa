"""The diffusion truth against closed forms, and the estimator against those and a dense Gaussian process."""

import functools
import pickle

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist
from scipy.special import j0, jn_zeros, jnp_zeros

import fieldfleet as ff
import orbit
from diffusion_paper import GUESSES, TRUTHS, open_loop
from fieldfleet.estimators.diffusion.modes import Eigenmodes
from fieldfleet.truth import make_truths
from fieldfleet.truth.mesh import Mesh

BLOB = {"amplitude": 10, "at": [22, 30], "width": 4}
DISC = shapely.Point(0, 0).buffer(30, 64)


def truth_of(**keys):
    return make_truths(ff.load_mission(orbit.MISSION, keys))[0]


def some_of(readings, which):
    return ff.Readings(readings.time[which], readings.xy[which], readings.value[which])


def test_the_closed_form_meets_its_published_anchors():
    points, spreads = np.array([[20, 30], [20, 30], [27, 35]]), np.array([0, 36, 45])
    np.testing.assert_allclose(orbit.blobs(points, spreads), [10.000036, 4.095999, 2.993442], atol=1e-6)


@pytest.mark.parametrize(("boundary", "mirror"), [("zero", -1), ("no_flux", 1)])
@pytest.mark.parametrize("diffusivity", [0, 0.2, 1.5, 12])
def test_the_truth_follows_the_closed_form_up_to_the_edge(boundary, mirror, diffusivity):
    truth = truth_of(**{"truth.boundary": boundary, "truth.diffusivity": diffusivity, "truth.blobs": [BLOB]})
    rng = np.random.default_rng(0)
    xy, times = rng.uniform(0, [70, 90], (3000, 2)), rng.uniform(0, 60, 3000)
    xy[:100, 0] = 0
    exact = orbit.blobs(xy, diffusivity * times, [(10, 22, 30, 4)], mirror)
    np.testing.assert_allclose(truth.sample(xy, times), exact, rtol=0.003, atol=0.004)


def test_a_curved_edge_absorbs_at_bessels_rate():
    mesh, wavenumber = Mesh(DISC, 0.7, absorbs=True), jn_zeros(0, 1)[0] / 30
    field = first = mesh.inside * j0(wavenumber * np.linalg.norm(mesh.centres, axis=-1))
    for _ in range(200):
        field = mesh.step(field, 0.5)
    np.testing.assert_allclose(field, first * np.exp(-100 * wavenumber**2), atol=1e-3)


def test_a_wall_thinner_than_a_cell_is_not_crossed_and_loses_nothing():
    wall = [[34.99, 0.01], [35.01, 0.01], [35.01, 89], [34.99, 89]]
    keys = {"area.holes": [wall], "truth.boundary": "no_flux", "truth.blobs": [BLOB | {"width": 2}], "truth.mean": 3}
    truth = truth_of(**keys, **{"truth.diffusivity": 1.5, "truth.cell": 0.5})
    before, behind = truth.sample(np.array([[34.98, 30], [35.02, 30]]), np.full(2, 60.0)) - 3
    assert before == pytest.approx(2 * 40 / 184 * np.exp(-(13**2) / 368), rel=0.02)  # the blob and its image
    assert abs(behind) < 1e-4
    cells = np.stack(np.meshgrid(np.arange(0.5, 70), np.arange(0.5, 90)), axis=-1).reshape(-1, 2)
    assert np.sum(truth.sample(cells, np.full(len(cells), 60.0)) - 3) == pytest.approx(2 * np.pi * 40, rel=0.002)


def test_drawn_blobs_follow_the_seed_and_not_the_order_of_sampling():
    points = np.random.default_rng(0).uniform(0, [70, 90], (200, 2))
    first, again, other = (truth_of(**{"seed": seed, "truth.blobs": 3}) for seed in (1, 1, 2))
    again.sample(points, np.full(200, 50.0))
    first, again, other = (truth.sample(points, np.full(200, 5.0)) for truth in (first, again, other))
    assert np.array_equal(first, again)
    assert np.abs(first - other).max() > 1


def test_the_modes_of_a_disc_decay_at_bessels_rates():
    absorbing, walled = (Eigenmodes(DISC, boundary, 100).rates * 30**2 for boundary in ("zero", "no_flux"))
    np.testing.assert_allclose(absorbing[[0, 1, 5]], np.square([*jn_zeros(0, 1), *jn_zeros(1, 1), 5.52008]), rtol=2e-3)
    np.testing.assert_allclose(walled[[0, 1, 3]], np.square([0, *jnp_zeros(1, 1), *jnp_zeros(2, 1)]), 2e-3, 1e-5)


@pytest.mark.parametrize("truth", TRUTHS)
def test_an_orbiting_cross_identifies_the_diffusivity_from_any_guess(truth):
    errors, covered = np.array([open_loop(truth, seed, {}, {}) for seed in range(15)]).T
    assert np.median(np.abs(errors)) <= 1.5
    assert np.percentile(np.abs(errors), 90) <= 3
    assert covered.mean() >= 0.85


def test_the_interval_is_that_of_a_dense_heat_kernel_process():
    readings = some_of(orbit.readings(0.6, np.random.default_rng(1)), np.arange(2400) // 4 % 8 == 0)
    squared, ages = cdist(readings.xy, readings.xy, "sqeuclidean"), readings.time[:, None] + readings.time
    grid = np.linspace(0.52, 0.68, 81)

    def likelihood(diffusivity, length):
        variance = length**2 + 2 * diffusivity * ages
        root = np.linalg.cholesky(25 * length**2 / variance * np.exp(-squared / 2 / variance) + 0.01 * np.eye(300))
        return -np.sum(np.linalg.solve(root, readings.value) ** 2) / 2 - np.log(root.diagonal()).sum()

    scores = np.array([[likelihood(diffusivity, length) for length in (7.3, 10.6)] for diffusivity in grid])
    density = np.exp(scores - scores.max()).sum(axis=1)
    expected = np.interp([0.025, 0.5, 0.975], (np.cumsum(density) - density / 2) / density.sum(), grid)
    found = orbit.fitted(readings, mean=0, std=5).parameters(60)["diffusivity"]
    np.testing.assert_allclose([found.low, found.value, found.high], expected, rtol=0.005)


def test_the_map_and_its_forecast_hold_the_truth_over_an_unknown_background():
    readings = orbit.readings(0.6, np.random.default_rng(2))
    estimator = orbit.fitted(ff.Readings(readings.time, readings.xy, readings.value + 400))
    points = orbit.mission().raster.points[::5]
    near = np.linalg.norm(points - [22, 32], axis=1) < 8
    for time, tolerance in ((10, 0.04), (60, 0.03), (120, 0.15)):
        mean, std = estimator.predict(points, time)
        error = np.abs(mean - 400 - orbit.blobs(points, 0.6 * time))
        assert np.sqrt(np.mean(error[near] ** 2)) < tolerance
        assert np.mean(error <= 1.96 * std) > 0.9
        assert std[near].mean() < 3 * tolerance
    np.testing.assert_allclose(np.diag(estimator.covariance(points[:50], points[:50], 120)), std[:50] ** 2, rtol=1e-6)


def test_any_order_and_batching_give_the_same_map_in_memory_that_stops_growing():
    rng = np.random.default_rng(3)
    laps = [orbit.readings(1.5, rng) for _ in range(5)]
    readings = ff.Readings(*(np.concatenate([getattr(r, key) for r in laps]) for key in ("time", "xy", "value")))
    at_once, piecemeal, sizes = orbit.fitted(readings, modes=150), ff.make_estimator(orbit.mission(modes=150)), []
    for batch in np.array_split(np.argsort(-readings.time), 24):  # the earliest last
        piecemeal.update(some_of(readings, batch))
        piecemeal.parameters(60)
        sizes.append(len(pickle.dumps(piecemeal._bank._backlog)))
    points = rng.uniform(0, [70, 90], (200, 2))
    np.testing.assert_allclose(piecemeal.predict(points, 45), at_once.predict(points, 45), atol=1e-6)
    np.testing.assert_allclose(*(e.parameters(60)["diffusivity"] for e in (piecemeal, at_once)), rtol=1e-7)
    assert max(sizes[12:]) <= 1.01 * max(sizes[:12])


@pytest.mark.parametrize("truth", TRUTHS)
def test_a_parked_cross_is_refused_and_a_robot_in_the_middle_mends_it(truth):
    parked = functools.partial(orbit.readings, truth, np.random.default_rng(4), path=orbit.park)
    cross, triangle = (orbit.fitted(parked(formation=shape)) for shape in (orbit.CROSS, orbit.TRIANGLE_CENTRE))
    assert np.isnan(cross.parameters(60)["diffusivity"]).all()
    assert "unidentifiable" in cross.cautions(60)[0]
    assert triangle.parameters(60)["diffusivity"].value == pytest.approx(truth, rel=0.05)
    assert triangle.cautions(60) == []


def test_it_says_when_the_field_does_not_diffuse_or_the_probe_is_noisier_than_stated():
    rng = np.random.default_rng(5)
    frozen, noisy = orbit.fitted(orbit.readings(0, rng)), orbit.fitted(orbit.readings(0.6, rng, noise=0.3))
    assert np.isnan(frozen.parameters(60)["diffusivity"].value)
    assert "the end of the range" in frozen.cautions(60)[0]
    assert "stray 3 times" in noisy.cautions(60)[0]
    assert noisy.parameters(60)["diffusivity"].low < 0.6 < noisy.parameters(60)["diffusivity"].high


@pytest.mark.parametrize("guess", [0.001, 1000])
def test_a_guess_that_is_far_out_gives_no_diffusivity_and_says_why(guess):
    estimator = orbit.fitted(orbit.readings(0.6, np.random.default_rng(5)), diffusivity=guess, modes=150)
    assert np.isnan(estimator.parameters(60)["diffusivity"].value)
    assert "the end of the range" in estimator.cautions(60)[0]


def test_the_quantitys_unit_does_not_matter():
    readings, found = orbit.readings(0.6, np.random.default_rng(5)), []
    for unit in (1, 1e-6):
        estimator = ff.make_estimator(ff.load_mission(orbit.MISSION, {"fleet.sensor.noise_std": 0.1 * unit}))
        estimator.update(ff.Readings(readings.time, readings.xy, unit * readings.value))
        found.append(estimator.parameters(60)["diffusivity"])
    np.testing.assert_allclose(*found, rtol=1e-6)


def test_a_plume_that_drains_over_the_outline_does_not_bias_it():
    def near_the_edge(xy, spread):
        return orbit.blobs(xy, spread, [(10, 14, 30, 6)])

    readings = orbit.readings(1.5, np.random.default_rng(0), orbit.TRIANGLE_CENTRE, field=near_the_edge, noise=0)
    found = orbit.fitted(readings).parameters(60)["diffusivity"]
    assert abs(found.value - 1.5) < found.std


def test_with_no_readings_it_gives_its_prior():
    estimator = ff.make_estimator(orbit.mission(mean=2, std=3))
    mean, std = estimator.predict([[35, 45]], 0)
    assert (mean[0], std[0]) == pytest.approx((2, 3), rel=0.02)
    assert np.isnan(estimator.parameters(0)["diffusivity"].value)


@pytest.mark.parametrize("guess", GUESSES[::2])
def test_an_island_beside_the_plume_does_not_bias_it(guess):
    island = list(shapely.Point(40, 32).buffer(9, 4).exterior.coords)
    keys = {"area.holes": [island], "truth.blobs": [BLOB | {"width": 6}], "truth.diffusivity": 1.0}
    mission = ff.load_mission(orbit.MISSION, {**keys, "estimator.diffusivity": guess})
    (truth,), estimator = make_truths(mission), ff.make_estimator(mission)
    estimator.update(orbit.readings(1.0, np.random.default_rng(6), field=truth.sample))
    assert estimator.parameters(60)["diffusivity"].value == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"truth.blobs.0.at": [80, 5]}, r"blobs.0.at: \[80, 5\] is outside"),
        ({"truth.blobs.0.width": 0.01}, "too coarse"),
        ({"truth.blobs": []}, "blobs is empty"),
        ({"truth.cell": 0.001}, "over 160,000 cells"),
        ({"truth.diffusivity": "3 m/s"}, "not a unit of diffusivity"),
        ({"truth.blobs": [{"amplitude": 1, "at": [5, 5]}]}, "blobs.0.width: missing"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(ff.InputError, match=message):
        ff.load_mission(orbit.MISSION, keys)


@pytest.mark.parametrize("text", ["6000 cm2/s", "0.6 m²/s", "0.6m^2/s", "2160 m2/h"])
def test_a_diffusivity_may_carry_a_unit(text):
    assert orbit.mission(diffusivity=text).quantities[0].estimator.settings.diffusivity == pytest.approx(0.6)
