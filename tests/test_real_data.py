"""Surveys of a real pond and a real sea."""

import netCDF4
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import fieldfleet as ff
from helpers import POND, columns, table


@pytest.mark.parametrize(("planner", "limit"), [("greedy", 0.11), ("survey", 0.07)])
def test_the_pond_over_two_more_seeds(data, planner, limit):
    """The next test and ROS's have seed 1, and benchmarks/validate.py has five."""
    errors = []
    for seed in (2, 3):
        summary = ff.simulate(
            ff.load_mission(POND, {"seed": seed, "planner.type": planner, "output.frames": 2})
        ).summary
        errors.append(summary["quantities"]["depth"]["rmse"])
        assert summary["fence_violations"] == 0
        assert summary["min_separation"] >= 2
        assert summary["quantities"]["depth"]["disagreement"] <= 1e-6
        assert summary["bytes_per_robot_s"] <= 400
    assert np.mean(errors) <= limit


def test_the_ponds_map_lies_where_the_survey_file_does(data, tmp_path):
    ff.simulate(ff.load_mission(POND, {"planner.type": "lawnmower", "output.frames": 2})).save(tmp_path)
    with netCDF4.Dataset(data / "fields" / "pond_depth.nc") as survey, netCDF4.Dataset(tmp_path / "map.nc") as run:
        grid, depth = (survey["lat"][:].data, survey["lon"][:].data), survey["depth"][:].filled(np.nan).astype(float)
        surveyed = RegularGridInterpolator(grid, depth, bounds_error=False)((run["lat"][:].data, run["lon"][:].data))
        error = run["depth"][-1].filled(np.nan) - surveyed
    assert np.isfinite(error).sum() > 3000
    assert np.sqrt(np.nanmean(error**2)) <= 0.09


def test_ninety_days_off_tasmania(data, tmp_path):
    mission = ff.load_mission(POND.with_name("tasmania.yaml"), {"output.frames": 7})
    run = ff.simulate(mission)
    run.save(tmp_path)
    sst = run.summary["quantities"]["sst"]
    assert run.summary["fence_violations"] == 0
    assert run.summary["distance_total"] > 0.9 * 4 * 0.6 * 90 * 86400
    assert sst["disagreement"] <= 1e-6

    lon, lat = mission.frame.datum.to_lonlat(columns(table(tmp_path / "tracks.csv"), "x", "y")).T
    with netCDF4.Dataset(data / "fields" / "oisst_tasmania_daily_2015-2016.nc") as file:
        row, column = (np.abs(file[axis][:] - at[:, None]).argmin(axis=1) for axis, at in (("lat", lat), ("lon", lon)))
        last_day = file["sst"][90]
    assert last_day.mask.sum() == 83
    assert not last_day.mask[row, column].any()
    assert sst["rmse"] < 0.5 * last_day.std()
    assert sst["coverage95"] > 0.85
