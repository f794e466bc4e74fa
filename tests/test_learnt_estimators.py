"""The `dmd` estimator, and `gp` with a model."""

import io
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy.linalg import expm
from sklearn.gaussian_process.kernels import Matern

import fieldfleet as ff
from fieldfleet.gp.kalman.dynamics import Modal
from fieldfleet.gp.kalman.linear import LinearModel
from fieldfleet.gp.kalman.state import Block, MeasurementMatrix, State
from fieldfleet.gp.learnt.file import read_model
from sites import HOURS, START, lagoon, usual, write_lagoon

SITE = {
    "datum": {"lat": -17, "lon": 180},
    "area": {"polygon": [[-2000, -3000], [4000, -3000], [4000, 2000], [-2000, 2000]]},
    "duration": "12 h",
    "fleet": {"count": 2, "sensor": {"rate": "4 /h"}},
    "output": {"resolution": 500, "frames": 3},
}
LATER = START + 200 * 3600
both = pytest.mark.parametrize("kind", ["dmd", "gp"])


@pytest.fixture
def learnt(mission, lagoon_model):
    return lambda kind, model=lagoon_model, **keys: mission(
        **{**SITE, "estimator": {"type": kind, "model": str(model)}, **keys}
    )


def survey(mission, count, hours):
    """Readings in seconds since 1970, at no frame and on no cell."""
    rng = np.random.default_rng(1)
    time, xy = LATER + 3600 * rng.uniform(0, hours, count), mission.area.random_points(rng, count)
    return time, xy, lagoon(*mission.frame.datum.to_lonlat(xy).T, time) + 0.05 * rng.standard_normal(count)


def test_modal_dynamics_filter_as_a_textbook_kalman_filter_does():
    rng = np.random.default_rng(0)
    spin, loss = rng.normal(size=(2, 5, 5))
    generator = spin - spin.T - 0.1 * loss @ loss.T
    times, features, values = np.sort(rng.uniform(0, 9, 30)).round(1), rng.normal(size=(5, 30)), rng.normal(size=30)
    state = State.prior(Modal(generator), 5, 1, 0.0)
    for part in (slice(0, 11), slice(11, 30)):
        matrix = MeasurementMatrix(np.arange(5), features[:, part], features[:, part], 0 * times[part])
        state.update(Block(times[part], matrix, values[part, None], np.full(30, 0.1)[part]))

    mean, covariance = np.zeros(5), np.eye(5)
    for dt, row, value in zip(np.diff(times, prepend=0), features.T, values, strict=True):
        step = expm(generator * dt)
        mean, covariance = step @ mean, step @ (covariance - np.eye(5)) @ step.T + np.eye(5)
        gain = covariance @ row / (row @ covariance @ row + 0.1)
        mean, covariance = mean + gain * (value - row @ mean), covariance - np.outer(gain, row @ covariance)
    assert state.mean[:, 0] == pytest.approx(mean, abs=1e-9)
    assert np.eye(5) - state.explain(np.eye(5)) == pytest.approx(covariance, abs=1e-9)


@pytest.mark.parametrize(
    ("transition", "expected"),
    [
        ([[0.9, 0.6], [-0.1, 0.7]], [[0.9, 0.6], [-0.1, 0.7]]),
        ([[0.8, 0.5], [0, 0.8]], [[0.8, 0.5], [0, 0.8]]),
        ([[1.05, 0], [0, -0.5]], [[1, 0], [0, 0.5]]),
    ],
    ids=["turning", "defective", "growing and flipping"],
)
def test_continuous_dynamics_keep_the_step_and_never_gain_variance(transition, expected):
    model = LinearModel(np.eye(2), np.zeros(2), np.array(transition), 0.2 * np.eye(2), np.eye(2))
    dynamics, root = Modal.through(model, 60.0)
    assert root @ dynamics.forward(np.linalg.inv(root), 60.0) == pytest.approx(np.array(expected), abs=1e-4)
    assert all(np.linalg.norm(dynamics.forward(np.eye(2), dt), 2) <= 1 + 1e-9 for dt in (0.1, 7.0, 1e9))


def test_the_learnt_covariance_is_the_blend_of_its_parts(learnt, lagoon_model):
    mission, model = learnt("gp"), read_model(lagoon_model)
    xy, blend = mission.frame.datum.to_xy(model.grid.centres), model.blend
    history = model.patterns @ model.patterns.T * Matern(blend.taper, nu=1.5)(xy)
    expected = blend.history_share * history + blend.stationary_share * Matern(blend.length_scale, nu=1.5)(xy)
    expected = blend.std**2 * (expected + blend.unshared_share * np.eye(len(xy)))
    estimator = ff.make_estimator(mission)
    assert estimator.covariance(xy, xy, 0) == pytest.approx(expected, abs=1e-6)
    assert estimator.predict(xy, 0)[1] ** 2 == pytest.approx(expected.diagonal(), abs=1e-6)


@both
def test_the_same_readings_give_the_same_map_in_any_order_and_from_any_epoch(learnt, kind):
    mission = learnt(kind)
    (time, xy, value), points = survey(mission, 300, 20), mission.raster.points
    whole, piecemeal = ff.make_estimator(mission), ff.make_estimator(mission)
    shifted = ff.make_estimator(learnt(kind, epoch="2026-03-01T00:00Z"))
    whole.update(ff.Readings(time, xy, value))
    shifted.update(ff.Readings(time - START, xy, value))
    for part in np.split(np.argsort(time + np.random.default_rng(2).exponential(20_000, 300)), 10):
        piecemeal.update(ff.Readings(time[part], xy[part], value[part]))
        piecemeal.predict(points[:1], time[part].max())
    for moment in LATER + 3600 * np.array([9.3, 20, 23]):
        _, std = expected = np.array(whole.predict(points, moment))
        assert np.array(piecemeal.predict(points, moment)) == pytest.approx(expected, abs=1e-7)
        assert np.array(shifted.predict(points, moment - START)) == pytest.approx(expected, abs=1e-7)
    assert whole.covariance(points, points, moment).diagonal() == pytest.approx(std**2)
    assert whole.cautions(moment) == []


@both
def test_with_no_readings_the_map_is_the_usual_day(learnt, kind):
    mission = learnt(kind)
    lon, lat = mission.frame.datum.to_lonlat(mission.raster.points).T
    for moment in (LATER, LATER + 30_000):
        mean, std = ff.make_estimator(mission).predict(mission.raster.points, moment)
        assert mean == pytest.approx(usual(lon, lat, moment), abs=0.2)
        assert (std > 0.5).all()


def test_dmd_forecasts_the_wave(learnt):
    mission = learnt("dmd")
    estimator, moment = ff.make_estimator(mission), LATER + 3600 * 9.4
    estimator.update(ff.Readings(*survey(mission, 30, 5)))
    mean, std = estimator.predict(mission.raster.points, moment)
    error = mean - lagoon(*mission.frame.datum.to_lonlat(mission.raster.points).T, moment)
    assert np.sqrt(np.mean(error**2)) < 0.2  # the wave's own is 0.71
    assert np.mean(np.abs(error) < 1.96 * std) > 0.85


@pytest.mark.parametrize("kind", ["dmd", "gp", "stationary"])
def test_the_dynamics_that_a_planner_gets_are_the_priors(learnt, kind):
    smooth = {"std": 2, "mean": 0, "time_scale": "5 h", "time_kernel": "matern32", "spacing": 500, "fit": []}
    mission = learnt(kind, **({"estimator": smooth} if kind == "stationary" else {}))
    estimator, points = ff.make_estimator(mission), mission.raster.points
    for states in (2, 40):
        model = estimator.dynamics(points, 3600, states)
        assert len(model.prior) <= states
        variance = np.sum(model.features @ model.prior * model.features, axis=1) + model.residual
        assert variance == pytest.approx(estimator.predict(points, 0)[1] ** 2)
        assert np.linalg.eigvalsh(model.process_noise).min() > -1e-9

    # One reading, and its effect a step later.
    before = estimator.predict(points, 3600)[0]
    estimator.update(ff.Readings(0, points[50], estimator.predict(points[50], 0)[0] + 1, variance=0.1))
    effect = model.features @ model.transition @ model.prior @ model.features[50] / (variance[50] + 0.1)
    assert estimator.predict(points, 3600)[0] - before == pytest.approx(effect, abs=0.03)


@both
def test_a_team_maps_with_it_and_its_run_folder_loads_again(learnt, kind, tmp_path):
    truth = {"type": "file", "path": str(write_lagoon(tmp_path / "later.nc", 200 + HOURS[:13]))}
    mission = learnt(kind, truth=truth, step=900, fleet={**SITE["fleet"], "radio": {"loss": 0.3}})
    (run := ff.simulate(mission)).save(tmp_path / "run")
    figures = run.summary["quantities"]["field"]
    assert figures["rmse"] < 0.25
    assert figures["disagreement"] < 1e-9
    again = ff.load_mission(tmp_path / "run" / "mission.yaml")
    assert (again.document, again.notes) == (mission.document, ())


@both
def test_robots_must_share_a_models_content_but_not_its_path(learnt, kind, lagoon_model, tmp_path):
    copy, other = shutil.copy(lagoon_model, tmp_path / "copy"), tmp_path / "other"
    other.write_bytes(altered(lagoon_model, mean=read_model(lagoon_model).mean + 1))
    assert learnt(kind).network.settings == learnt(kind, copy).network.settings != learnt(kind, other).network.settings


def test_a_robot_needs_neither_the_truth_nor_the_learning(mission_file, lagoon_model):
    script = (
        "import sys; from fieldfleet.mission.load import load_without_truth; from fieldfleet.robot import Robot;"
        "Robot(load_without_truth(sys.argv[1]), 0); print(*sys.modules)"
    )
    path = mission_file(**SITE, estimator={"type": "dmd", "model": str(lagoon_model)})
    modules = subprocess.check_output([sys.executable, "-c", script, path], text=True).split()
    assert not {"fieldfleet.truth", "fieldfleet.learning", "netCDF4"} & set(modules)


def test_warnings(learnt, lagoon_model):
    assert learnt("dmd", fleet={"sensor": {"rate": "1 /h"}}).notes == ()
    assert "too slow for the fastest change" in learnt("dmd", fleet={"sensor": {"rate": "4 /d"}}).notes[0]
    assert "std, 1, replaces" in learnt("gp", estimator={"model": str(lagoon_model), "std": 1}).notes[0]
    estimator = ff.make_estimator(mission := learnt("dmd"))
    time, xy, value = survey(mission, 20, 5)
    estimator.update(ff.Readings(time, xy, value + 273.15))
    assert "temperature in K" in estimator.cautions(time.max())[0]


@both
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"datum": {"lat": -17, "lon": 170}}, "no data for 100% of it"),
        ({"area": {"size": [12_000, 2000]}}, r"no data for 4\d% of it, such as at longitude 180.11"),
        ({"datum": None}, "Add datum"),
    ],
)
def test_a_model_of_another_place_is_refused(learnt, kind, keys, message):
    with pytest.raises(ff.InputError, match=f"estimator: model: .*{message}"):
        learnt(kind, **keys)


def altered(path, version=1, **arrays):
    with np.load(path) as archive:
        header = json.dumps({**json.loads(str(archive["header"])), "version": version})
        np.savez(content := io.BytesIO(), **{**archive, "header": header, **arrays})
    return content.getvalue()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: b"", "not a fieldfleet model"),
        (lambda path: altered(path, header="[]"), "not a fieldfleet model"),
        (lambda path: altered(path, version=2), "version 2"),
        (lambda path: path.read_bytes()[:5000], "damaged"),
        (lambda path: path.read_bytes()[:9000] + b"12345678" + path.read_bytes()[9008:], "damaged"),
        (lambda path: altered(path, residual=np.ones(3)), "'residual' does not fit"),
        (lambda path: altered(path, mean=np.array([print])), "damaged"),
    ],
)
def test_a_file_that_is_no_sound_model_is_refused(learnt, lagoon_model, tmp_path, spoil, message):
    (tmp_path / "spoilt").write_bytes(spoil(lagoon_model))
    with pytest.raises(ff.InputError, match=message):
        learnt("dmd", tmp_path / "spoilt")
