"""The run folder's files agree with each other, and with what they claim."""

import netCDF4
import numpy as np
import pyproj
import pytest
from scipy.stats import norm

import fieldfleet as ff
from helpers import RUN_FILES, columns, summary_in, table

KEYS = {
    "datum": {"lat": 50, "lon": 10},
    "epoch": "2015-06-01T12:00Z",
    "area": {"size": [30, 20], "holes": [[[10, 8], [14, 8], [14, 12], [10, 12]]]},
    "quantities": {
        "depth": {"unit": "m"},
        "heat": {"unit": "degC", "valid": [-0.5, 0.5], "sensor": {"rate": 2}, "estimator": {"time_scale": 100}},
    },
    "fleet": {"radio": {"loss": 0.3}},
}


@pytest.fixture
def folder(mission, tmp_path):
    ff.simulate(mission(**KEYS)).save(tmp_path / "run")
    return tmp_path / "run"


def test_the_figures_follow_from_the_map_and_tracks(folder):
    summary, metrics, tracks = summary_in(folder), table(folder / "metrics.csv"), table(folder / "tracks.csv")
    assert {file.name for file in folder.iterdir()} == RUN_FILES
    assert (summary["format"], summary["backend"], summary["stopped"]) == (1, "sim", None)
    paths = [columns([row for row in tracks if row["robot"] == f"robot{n}"], "x", "y") for n in (1, 2, 3)]
    assert summary["distance_total"] == pytest.approx(np.linalg.norm(np.diff(paths, axis=1), axis=2).sum())
    with netCDF4.Dataset(folder / "map.nc") as file:
        for name, figures in summary["quantities"].items():
            mean, std, truth = (file[name + suffix][-1].compressed() for suffix in ("", "_std", "_truth"))
            assert len(mean) == 600 - 16
            assert figures["rmse"] == pytest.approx(np.sqrt(np.mean((mean - truth) ** 2)))
            assert figures["coverage95"] == pytest.approx(np.mean(np.abs(mean - truth) <= norm.ppf(0.975) * std))
            assert figures["clarity"] == pytest.approx(np.mean(1 / (1 + std**2)))
            assert figures["disagreement"] < 1e-9
            rmse, density = columns([m for m in metrics if m["quantity"] == name], "rmse", "log_predictive_density").T
            assert figures["rmse_time_avg"] == pytest.approx(np.mean(rmse[1:] + rmse[:-1]) / 2)
            assert density[-1] == pytest.approx(norm.logpdf(truth, mean, std).mean())


def test_the_readings_give_the_map_again(folder):
    mission, rows = ff.load_mission(folder / "mission.yaml"), table(folder / "readings.csv")
    assert list(rows[0]) == ["robot", "time", "quantity", "x", "y", "value", "variance", "raw", "lat", "lon"]
    with netCDF4.Dataset(folder / "map.nc") as file:
        for name in ("depth", "heat"):
            own = [row for row in rows if row["quantity"] == name]
            time, x, y, value, variance = columns(own, "time", "x", "y", "value", "variance").T
            robot = [mission.robot_index(row["robot"]) for row in own]
            estimator = ff.make_estimator(mission, name)
            estimator.update(ff.Readings(time, np.column_stack([x, y]), value, variance, robot))
            found = estimator.predict([file["x"][3], file["y"][17]], 30)
            np.testing.assert_allclose(
                np.ravel(found), [file[name][-1, 17, 3], file[f"{name}_std"][-1, 17, 3]], atol=1e-9
            )


def test_every_value_is_either_used_or_rejected_with_its_reason(folder):
    heat, rejected = summary_in(folder)["quantities"]["heat"], table(folder / "rejected.csv")
    assert heat["rejected"] == {"out_of_range": len(rejected)}
    assert heat["readings"] + len(rejected) == 3 * 61
    assert np.abs(columns(rejected, "raw")).min() > 0.5


def test_maps_and_readings_are_placed_on_the_earth_and_in_time(folder):
    x, y, lat, lon = columns(table(folder / "readings.csv"), "x", "y", "lat", "lon")[-1]
    bearing, _, distance = pyproj.Geod(ellps="WGS84").inv(10, 50, lon, lat)
    assert (distance, bearing) == pytest.approx((np.hypot(x, y), np.degrees(np.arctan2(x, y))), abs=0.01)
    with netCDF4.Dataset(folder / "map.nc") as file:
        assert (file["depth"].dimensions, file["heat"].units) == (("time", "y", "x"), "degC")
        assert str(netCDF4.num2date(file["time"][-1], file["time"].units)) == "2015-06-01 12:00:30"
        to_degrees = pyproj.Transformer.from_crs(pyproj.CRS.from_cf(file["crs"].__dict__), "OGC:CRS84", always_xy=True)
        expected = to_degrees.transform(float(file["x"][7]), float(file["y"][2]))
        assert (file["lon"][2, 7], file["lat"][2, 7]) == pytest.approx(expected, abs=1e-9)


def test_the_saved_mission_gives_the_same_run(folder):
    assert ff.simulate(ff.load_mission(folder / "mission.yaml")).summary == summary_in(folder)


def test_a_run_is_overwritten_only_on_request(mission, folder):
    before, other = summary_in(folder), ff.simulate(mission(duration=5))
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(ff.InputError, match="already exists"):
        other.save(folder)
    assert summary_in(folder) == before
    other.save(folder, overwrite=True)
    assert (summary_in(folder)["duration"], (folder / "notes.txt").read_text()) == (5, "mine")
