"""Logs on which a map could be confidently wrong."""

import numpy as np
import pytest
import rasterio
import yaml
from scipy.spatial import KDTree

from fieldfleet.errors import InputError
from fieldfleet.gp.fit.latency import fit_latency
from fieldfleet.io.fitted import fitted_mission
from fieldfleet.mapping.field import map_field
from fieldfleet.mission.load import load_without_truth
from helpers import CASES, summary_in
from surveys import run_map, survey_of


def mapped(*arguments):
    survey = survey_of(*arguments)
    return survey, map_field(survey.mission, 0, survey.readings(0))


def at_readings(survey, field):
    return field.series.mean[-1][KDTree(survey.mission.raster.points).query(survey.readings(0).xy)[1]]


@pytest.mark.parametrize(
    "rows", [slice(None), slice(None, None, 2), slice(None, None, 5), slice(7000), slice(1, 10_000, 20)], ids=str
)
def test_the_ponds_bed_is_static_and_true_to_its_soundings(data, tmp_path, rows):
    header, *lines = (data / "logs/sgptools_lake_gt.csv").read_text().splitlines()
    (tmp_path / "pond.csv").write_text("\n".join([header, *lines[rows]]))
    survey, field = mapped(tmp_path / "pond.csv", "--variable", "Depth", "--area", data / "areas/sgptools_lake.plan")
    assert field.series.fitted["time_scale"] == np.inf
    assert np.sqrt(np.mean((at_readings(survey, field) - survey.readings(0).value) ** 2)) < 0.15
    (tmp_path / "next.yaml").write_text(fitted_mission(survey.mission, [field.series.fitted]))
    assert 0.02 < load_without_truth(tmp_path / "next.yaml").quantities[0].noise_std < 0.2
    if rows == slice(None):
        assert 0.5 <= survey.values[0][0].fitted_latency <= 1.1


def lanes(time):
    return np.column_stack([time / 15, 40 * np.abs((time / 60 + 1) % 2 - 1)])


def read_late(time, latency):
    x, y = lanes(np.maximum(time - latency, 0)).T
    return np.sin(x / 9) + np.cos(y / 6 + x / 20) + np.random.default_rng(0).normal(0, 0.03, len(time))


@pytest.mark.parametrize("latency", [0.0, 2.0, -1.5])
def test_a_latency_is_found_and_none_is_invented(latency):
    time = np.arange(900.0)
    assert fit_latency(lanes, time, read_late(time, latency)) == pytest.approx(latency, rel=0.1)


def test_a_latency_in_one_part_of_a_log_alone_is_not_taken():
    time = np.arange(900.0)
    assert fit_latency(lanes, time, read_late(time, 3.0 * (time < 300))) == 0


def test_a_fitted_latency_is_reported_and_kept_for_the_next_mission(tmp_path, capsys):
    time = np.arange(900.0)
    rows = np.column_stack([time, lanes(time), read_late(time, 2)])
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="time,x,y,value", comments="")
    run_map(tmp_path / "log.csv", "--out", tmp_path / "map")
    assert "placed for a latency of" in capsys.readouterr().out
    latency = yaml.safe_load((tmp_path / "map/fitted.yaml").read_text())["fleet"]["sensor"]["latency"]
    assert latency == pytest.approx(2, rel=0.1)


@pytest.mark.usefixtures("data")
def test_a_narrow_steady_plume_is_on_the_map():
    assert mapped(CASES / "narrow_plume.csv", "--variable", "ppm")[1].series.mean[-1].max() > 35


def test_forgotten_places_are_said_to_be_and_are_offered_as_surveyed(tmp_path):
    time = np.arange(0, 900.0, 2)
    xy = lanes(time)
    apart = np.linalg.norm(xy - xy[:, None], axis=2) ** 2 / 200 + np.abs(time - time[:, None]) / 150
    value = np.linalg.cholesky(np.exp(-apart) + 1e-3 * np.eye(450)) @ np.random.default_rng(0).normal(size=450)
    np.savetxt(tmp_path / "log.csv", np.column_stack([time, xy, value]), delimiter=",", header="t,x,y,gas", comments="")
    out = tmp_path / "map"
    arguments = tmp_path / "log.csv", "--out", out, "--overwrite"
    run_map(*arguments)
    figures = summary_in(out)["quantities"]["gas"]
    assert 0.7 < figures["forgotten"] < 1
    assert any("too long before the end" in caution and "--static" in caution for caution in figures["cautions"])
    errors = []
    for name in ("gas.as-surveyed.tif", "gas.tif"):
        with rasterio.open(out / name) as file:
            errors.append(np.nanstd(np.array(list(file.sample(xy, 1)))[:, 0] - value))
    assert errors[0] < 0.2 < 0.5 < errors[1]
    run_map(*arguments, "--static")
    assert not list(out.glob("*as-surveyed*"))


@pytest.mark.usefixtures("data")
def test_zeros_are_below_detection_and_pull_the_map_down():
    survey, field = mapped(CASES / "narrow_plume.csv", "--variable", "ppm", "--log-transform", "--static")
    values, found = survey.readings(0).value, at_readings(survey, field)
    assert survey.mission.area.size == pytest.approx(89, abs=1)
    assert np.median(found[values == 0]) < values[values > 0].min()
    assert found.max() > 25


@pytest.mark.usefixtures("data")
def test_the_held_out_error_does_not_depend_on_the_order_of_rows():
    by_x, as_driven = (mapped(CASES / f"lanes_{order}.csv")[1].validation for order in ("sorted", "in_order"))
    assert by_x["rmse"] == pytest.approx(as_driven["rmse"], rel=0.02)
    assert 0.086 / 2 < by_x["rmse"] < 2 * 0.086  # the map's true RMSE


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("rise", [0, 0.4])
def test_a_tide_is_found_where_tracks_cross(tmp_path, rise):
    time = np.arange(0, 1800.0, 2)
    xy = np.where(time[:, None] < 900, lanes(time) * [2 / 3, 1], lanes(time - 900)[:, ::-1] * [1, 2 / 3])
    noise = np.random.default_rng(0).normal(0, 0.02, len(time))
    depth = 3 + np.sin(xy[:, 0] / 9) * np.cos(xy[:, 1] / 7) + rise * time / 1800 + noise
    np.savetxt(
        tmp_path / "log.csv", np.column_stack([time, xy, depth]), delimiter=",", header="time,x,y,depth", comments=""
    )
    assert np.isfinite(mapped(tmp_path / "log.csv")[1].series.fitted["time_scale"]) == bool(rise)


def test_the_offset_between_two_sounders_is_found(tmp_path):
    run_map(CASES / "two_sounders.csv", "--variable", "Depth", "--out", tmp_path)
    parameters = summary_in(tmp_path)["quantities"]["Depth"]["parameters"]
    low, high = sorted(found["value"] for name, found in parameters.items() if name.startswith("offset_"))
    assert high - low == pytest.approx(0.4, abs=0.02)
    assert summary_in(tmp_path)["quantities"]["Depth"]["cross_validation"]["rmse"] < 0.1  # the offset is no map error
    assert "time_scale" not in parameters


def test_a_log_of_zeros(tmp_path):
    time = np.arange(0, 900.0, 15)
    rows = np.column_stack([lanes(time + time % 7), 4.0 * (time == 450)])
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="x,y,ppm", comments="")
    assert np.median(mapped(tmp_path / "log.csv", "--log-transform")[1].series.mean) < 0.1
    with pytest.raises(InputError, match="below detection"):
        mapped(tmp_path / "log.csv", "--log-transform", "--gate", "ppm < 1")
