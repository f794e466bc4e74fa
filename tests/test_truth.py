"""Simulated fields against their closed forms."""

from datetime import datetime, timezone

import numpy as np
import pytest
import shapely
from sklearn.gaussian_process.kernels import RBF, Matern

import fieldfleet as ff
from fieldfleet.truth import make_truths
from fieldfleet.truth.gp import GaussianProcessTruth
from helpers import POND, write_netcdf

X, Y, HOURS = np.arange(0, 31.0, 2), np.arange(0, 21.0, 4), np.arange(3.0)
PLANE = X + 10 * Y[:, None]
AXES = {"y": (Y, "m"), "x": (X, "m")}
TIMED = {"time": (HOURS, "hours since 2015-06-01"), **AXES}


@pytest.mark.parametrize(
    ("kernel", "space", "time_kernel", "in_time"),
    [
        ("matern12", Matern(10, nu=0.5), "exponential", Matern(60, nu=0.5)),
        ("matern32", Matern(10, nu=1.5), "matern32", Matern(60, nu=1.5)),
        ("matern52", Matern(10, nu=2.5), "exponential", Matern(60, nu=0.5)),
        ("gaussian", RBF(10), "matern32", Matern(60, nu=1.5)),
    ],
)
def test_the_gp_truth_has_its_kernels_variogram_down_to_fine_scales(mission, kernel, space, time_kernel, in_time):
    survey, rng = mission(), np.random.default_rng(0)
    prior = GaussianProcessTruth.Settings(
        kernel=kernel, std=2, length_scale=10, time_scale=60, time_kernel=time_kernel, mean=5
    )
    lags = np.array([[0, 0, 0], [0.3, 0, 0], [0, 3, 0], [7, 7, 0], [0, 0, 2], [0, 0, 60], [5, 0, 30]])
    values = []
    for _ in range(60):
        truth = GaussianProcessTruth(prior, survey.area, survey.frame, rng)
        places = (rng.uniform(0, 5000, (50, 1, 3)) + lags).reshape(-1, 3)
        values.append(truth.sample(places[:, :2], places[:, 2]).reshape(50, -1))
    values = np.vstack(values)
    expected = 2 * 2**2 * (1 - space(lags[:, :2])[0] * in_time(lags[:, 2:])[0])
    np.testing.assert_allclose(np.mean((values - values[:, :1]) ** 2, axis=0), expected, rtol=0.1)
    np.testing.assert_allclose([values.mean(), values.std()], [5, 2], atol=0.1)


def test_the_map_is_scored_against_the_field_that_the_probes_read(mission):
    survey = mission(truth={"time_scale": 50})
    (truth,), points = make_truths(survey), survey.raster.points
    one_by_one = [truth.sample(point[None], np.array([12.0]))[0] for point in points[::17]]
    np.testing.assert_allclose(truth.sample(points, np.full(len(points), 12.0))[::17], one_by_one, atol=1e-9)


@pytest.mark.parametrize(
    ("coordinates", "values"),
    [
        (AXES, PLANE),
        ({"x": (X, "metres"), "y": (Y, "")}, PLANE.T),
        ({"y": (Y[::-1], "m"), "x": (X, "m")}, PLANE[::-1]),
        ({"Y": (Y / 1000, "km"), "X": (X / 1000, "km")}, PLANE),
        ({"time": ([4], "days since 2000-01-01"), "level": ([0], "m"), **AXES}, PLANE[None, None]),
    ],
)
def test_a_plane_saved_many_ways(mission, tmp_path, coordinates, values):
    path = write_netcdf(tmp_path / "f.nc", coordinates, heat=values)
    survey = mission(area=None, truth={"type": "file", "path": path})
    assert survey.area.shape.bounds == pytest.approx((0, 0, 30, 20))
    assert survey.quantities[0].unit == "K"
    assert make_truths(survey)[0].sample(np.array([[3.3, 7.1]]), np.zeros(1)) == pytest.approx([74.3])


def test_time_is_interpolated_from_the_epoch_and_over_a_missing_frame(mission, tmp_path):
    frames = PLANE + 100 * HOURS[:, None, None]
    frames[1] = np.nan
    truth = {"type": "file", "path": write_netcdf(tmp_path / "f.nc", TIMED, heat=frames)}
    assert mission(truth=truth).frame.epoch == datetime(2015, 6, 1, tzinfo=timezone.utc)
    for epoch, first in (("2015-06-01T02:30+02:00", 61), ("2015-06-01T01:00Z", 111)):
        (field,) = make_truths(mission(truth=truth, duration="15 min", epoch=epoch))
        assert field.sample(np.ones((2, 2)), np.array([0, 900.0])) == pytest.approx([first, first + 25])


@pytest.mark.parametrize("longitudes", [[178, 179, 180, 181, 182], [178, 179, -180, -179, -178]])
def test_degrees_across_the_date_line(mission, tmp_path, longitudes):
    coordinates = {"latitude": ([1, 0, -1], "degrees_north"), "longitude": (longitudes, "degrees_east")}
    path = write_netcdf(tmp_path / "f.nc", coordinates, heat=np.arange(5.0) + np.array([[10], [0], [-10]]))
    survey = mission(area=None, truth={"type": "file", "path": path}, estimator={}, output={})
    xy = survey.frame.datum.to_xy([[-179.5, 0.25], [178.5, -0.5]])
    assert make_truths(survey)[0].sample(xy, np.zeros(2)) == pytest.approx([5.0, -4.5])
    assert survey.area.size == pytest.approx(4 * 111_320 * 2 * 110_574, rel=0.01)


def test_an_area_on_the_seam_of_a_global_file(mission, tmp_path):
    lon, lat = np.arange(0, 360.0), np.arange(-80, 81.0)
    values = (lon + 180) % 360 - 180 + 0 * lat[:, None]
    path = write_netcdf(tmp_path / "f.nc", {"lat": (lat, "degrees_north"), "lon": (lon, "degrees_east")}, heat=values)
    survey = mission(datum={"lat": 0, "lon": -0.0001}, truth={"type": "file", "path": path})
    assert survey.area.size == 600
    found = make_truths(survey)[0].sample(np.array([[0, 0], [22.264, 0]]), np.zeros(2))
    assert found == pytest.approx([-0.0001, 0.0001], abs=1e-8)


def test_the_area_is_cut_to_the_cells_with_data(mission, tmp_path):
    values = PLANE.copy()
    values[2, 5], values[:, -2:] = np.nan, np.nan
    survey = mission(truth={"type": "file", "path": write_netcdf(tmp_path / "f.nc", AXES, heat=values)})
    assert survey.area.shape.equals(shapely.box(0, 0, 27, 20).difference(shapely.box(9, 6, 11, 10)))
    assert "89% of it is kept" in survey.notes[0]
    assert np.isfinite(make_truths(survey)[0].sample(survey.raster.points, np.zeros(len(survey.raster.points)))).all()


def test_the_ponds_area_and_depth_are_as_published(data):
    pond = ff.load_mission(POND)
    depth = make_truths(pond)[0].sample(pond.raster.points, np.zeros(len(pond.raster.points)))
    assert pond.area.size == pytest.approx(1945, abs=5)
    assert (depth.mean(), depth.std()) == pytest.approx((2.52, 0.91), abs=0.01)


@pytest.mark.parametrize(
    ("coordinates", "truth", "keys", "message"),
    [
        (AXES, {"variable": "haet"}, {}, "has no variable 'haet'; did you mean 'heat'?"),
        (AXES, {"variable": None}, {}, "say which variable to use; choose from heat, salt"),
        (AXES, {"path": "gone.nc"}, {}, "gone.nc: no such file"),
        (AXES, {"path": __file__}, {}, "not a readable NetCDF file"),
        (AXES, {}, {"area": {"polygon": [[50, 50], [60, 50], [60, 60]]}}, "no data inside the area"),
        (AXES, {}, {"area": {"size": [40, 20]}, "fleet": {"robots": [{"start": [35, 5]}]}}, "where the truth has data"),
        (TIMED, {}, {"duration": "3 h"}, "runs from 2015-06-01 00:00:00 to 2015-06-01 02:00:00"),
        (TIMED, {}, {"epoch": "2015-05-31"}, "Change the epoch"),
        ({"level": ([0, 5], "m"), **AXES}, {}, {}, "varies along 'level'"),
        ({"y": (Y, "m"), "x": ([0, 1, 1], "m")}, {}, {}, "repeated values"),
        ({"lat": (Y, "degrees_north"), "lon": (X, "degrees_east")}, {}, {}, "is in degrees, but the area is in metres"),
    ],
)
def test_files_that_do_not_fit_are_explained(mission, tmp_path, coordinates, truth, keys, message):
    values = np.zeros([len(axis) for axis, _ in coordinates.values()])
    path = write_netcdf(tmp_path / "f.nc", coordinates, heat=values, salt=values)
    with pytest.raises(ff.InputError, match=message):
        mission(truth={"type": "file", "path": path, "variable": "heat", **truth}, **keys)


def test_a_second_quantity_does_not_borrow_the_files_only_variable(mission, tmp_path):
    truth = {"type": "file", "path": write_netcdf(tmp_path / "f.nc", AXES, heat=PLANE)}
    with pytest.raises(ff.InputError, match=r"quantities.salt.truth: .* has no variable 'salt'"):
        mission(truth=truth, quantities={"heat": None, "salt": {"truth": {"type": "file"}}})
