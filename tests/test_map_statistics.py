"""What `fieldfleet map` says of its own map."""

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import fieldfleet as ff
from fieldfleet.cli.map_running import run_map
from fieldfleet.gp.observations import Points
from fieldfleet.mapping.field import NO_SKILL_CAUTION, best_model, map_field
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.survey import make_survey
from fieldfleet.tables.choices import Choices
from fieldfleet.truth import make_truths


def logged(data, file, column):
    survey = make_survey(Request((data / "logs" / file,), Choices(variables={"v": (column,)}), frozenset("v")))
    return survey.mission, survey.readings(0)


def lanes(mission, estimator=None, count=900):
    """Readings that leave the area's east third unvisited."""
    loaded = mission(area={"size": [60, 30]}, estimator=estimator or {}, truth={"length_scale": 10}, duration=count)
    rng, time, lane = np.random.default_rng(0), np.arange(float(count)), np.linspace(0, 10, count)
    xy = np.column_stack([4 * lane, 30 * np.abs((lane + 1) % 2 - 1)])
    (truth,) = make_truths(loaded)
    readings = ff.Readings(time, xy, truth.sample(xy, time) + 0.05 * rng.normal(size=count), robot=0)
    return loaded, readings, truth.sample(loaded.raster.points, np.zeros(len(loaded.raster.points)))


def held_out_errors(loaded, readings, held):
    """Ours, scikit-learn's, and our standard deviation."""
    known = ff.Readings(readings.time[~held], readings.xy[~held], readings.value[~held])
    model, _ = best_model(loaded, ff.make_estimator(loaded), known)
    mean, std = model.throughout.predict(Points(readings.xy[held], readings.time[held]))
    some, kernel = np.random.default_rng(0).permutation(len(known))[:500], ConstantKernel() * Matern(50, nu=0.5)
    peer = GaussianProcessRegressor(kernel + WhiteKernel(0.01), normalize_y=True).fit(known.xy[some], known.value[some])
    errors = np.array([mean, peer.predict(readings.xy[held])]) - readings.value[held]
    return np.vstack([errors, np.hypot(std, model.fit.model.noise.fitted_std)])


@pytest.mark.parametrize(("file", "column"), [("sgptools_lake_gt.csv", "DPTH.Depth"), ("iisd_ela_227_LA.csv", "z")])
def test_held_out_stretches_of_real_logs_against_scikit_learn(data, file, column):
    loaded, readings = logged(data, file, column)
    folds = np.arange(len(readings)) * 60 // len(readings) % 3
    ours, theirs, std = np.hstack([held_out_errors(loaded, readings, folds == fold) for fold in range(3)])
    assert np.mean(ours**2) < 1.03**2 * np.mean(theirs**2)
    assert 0.88 < np.mean(np.abs(ours) < 1.96 * std) < 0.98


def test_the_reported_error_is_that_between_tracks_and_the_next_places_are_in_the_gap(mission):
    loaded, readings, truth = lanes(mission, {"time_scale": float("inf")})
    found, is_surveyed = map_field(loaded, 0, readings), loaded.raster.points[:, 0] < 40
    error = found.series.mean[-1] - truth
    assert 1 < found.validation["rmse"] / np.std(error[is_surveyed]) < 3
    assert 0.9 < found.validation["coverage95"] < 0.99
    assert np.mean(np.abs(error) < 1.96 * found.series.std[-1]) > 0.9
    assert (found.next_places[:3, 0] > 44).all()
    assert not found.series.cautions


def test_noise_alone_is_called_so(mission):
    loaded, readings, _ = lanes(mission, count=200)
    noise = ff.Readings(readings.time, readings.xy, np.random.default_rng(1).normal(size=200))
    assert NO_SKILL_CAUTION in map_field(loaded, 0, noise).series.cautions


def test_another_estimator_is_validated_too(mission):
    loaded, readings, _ = lanes(mission, {"type": "rbf", "law": "exact", "centres": 8}, 300)
    assert map_field(loaded, 0, readings).validation["rmse"] < 0.7 * np.std(readings.value)


def test_an_estimator_without_error_bars_reports_no_coverage(mission, mission_file, tmp_path, capsys):
    _, readings, _ = lanes(mission, count=100)
    rows = np.column_stack([readings.time, readings.xy, readings.value])
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="time,x,y,value", comments="")
    path = mission_file(area={"size": [60, 30]}, estimator={"type": "rbf", "law": "full", "centres": 3})
    run_map(Request((tmp_path / "log.csv",), mission=str(path)), tmp_path / "map", False)
    assert "held-out blocks\n" in capsys.readouterr().out
