"""No name, text or failing file costs a finished run its folder."""

import errno
import json
import os
import shutil
import tempfile

import netCDF4
import numpy as np
import pytest
import rasterio

import fieldfleet as ff
from fieldfleet.cli.map_running import run_map
from fieldfleet.cli.studying import run_study
from fieldfleet.errors import RunError
from fieldfleet.io.run import save_somewhere
from fieldfleet.mapping.request import Request
from fieldfleet.study.design import design_study
from helpers import EXPORTS, RUN_FILES, summary_in, table, write_netcdf

BRIEF = {"duration": 10, "area": {"size": [20, 15]}, "planner": {"type": "random"}, "output": {"frames": 2}}
LATIN_1 = os.fsdecode("étang".encode("latin-1"))


def files_in(folder):
    return {file.name for file in folder.iterdir()}


def fail(*_):
    raise ValueError("no ink")


@pytest.fixture
def run(mission):
    return ff.simulate(mission(**BRIEF))


def test_any_text_reaches_every_file_of_a_run_and_its_map(tmp_path):
    text = "pond \N{GRINNING FACE} $^ \ud83d \udce9 \0 \x1b[2J"
    shown = "pond \N{GRINNING FACE} $^ \ufffd \ufffd \ufffd \ufffd[2J"
    keys = {**BRIEF, "name": text, "datum": {"lat": 50, "lon": 10}, "quantities": {"depth": {"unit": text}}}
    (file := tmp_path / "mission.json").write_text(json.dumps(keys))
    ff.simulate(ff.load_mission(file)).save(tmp_path / "run")
    run_map(Request(logs=(tmp_path / "run",), mission=str(file)), tmp_path / "map", False)

    assert files_in(tmp_path / "map") == RUN_FILES | {f"depth.{kind}" for kind in EXPORTS}
    for folder in (tmp_path / "run", tmp_path / "map"):
        assert summary_in(folder)["name"] == ff.load_mission(folder / "mission.yaml").name == shown
        with netCDF4.Dataset(folder / "map.nc") as maps:
            assert maps.title == maps["depth"].units == shown
    with rasterio.open(tmp_path / "map" / "depth.tif") as image:
        assert image.units[0] == shown


def test_a_mission_its_truth_and_its_run_may_have_latin_1_names(mission_file, tmp_path):
    (folder := tmp_path / LATIN_1).mkdir()
    axis = (np.arange(30), "m")
    shutil.move(write_netcdf(tmp_path / "field.nc", {"y": axis, "x": axis}, field=np.ones((30, 30))), folder)
    file = mission_file(**BRIEF, truth={"type": "file", "path": "field.nc"}).rename(folder / f"{LATIN_1}.yaml")
    ff.simulate(ff.load_mission(file)).save(folder / "run")
    assert files_in(folder / "run") == RUN_FILES
    assert ff.load_mission(folder / "run" / "mission.yaml").name == "\ufffdtang"


def test_a_study_takes_any_text(mission_file, tmp_path):
    file = mission_file(**BRIEF, quantities={"depth": {"unit": "\ud83d\0"}})
    run_study(design_study(str(file), [], [r'name=a,"\udce9"'], None, 1), tmp_path / "study", 1, None, False)
    assert [row["variant"] for row in table(tmp_path / "study" / "runs.csv")] == ["name=a", "name=\ufffd"]
    assert (tmp_path / "study" / "error_depth.pdf").exists()


@pytest.mark.parametrize("name", ["a\0.geojson", "\ud83d.geojson"])
def test_a_path_that_no_file_can_have_is_refused(mission, name):
    with pytest.raises(ff.InputError, match=r"area\.file: .* no file's name can"):
        mission(area={"file": name})


@pytest.mark.parametrize(("maker", "name"), [("render_report", "report.html"), ("write_map", "map.nc")])
def test_a_file_that_fails_costs_no_other_and_leaves_no_stale_one(run, tmp_path, monkeypatch, maker, name):
    run.save(tmp_path / "run")
    monkeypatch.setattr(f"fieldfleet.io.run.{maker}", fail)
    with pytest.raises(RunError, match=rf"could not write {name} \(ValueError: no ink\)"):
        save_somewhere(run, tmp_path / "run", overwrite=True)
    assert files_in(tmp_path / "run") == RUN_FILES - {name}
    assert summary_in(tmp_path / "run") == run.summary


def test_a_picture_that_fails_costs_a_map_nothing_else(run, tmp_path, monkeypatch):
    run.save(tmp_path / "run")
    monkeypatch.setattr("fieldfleet.io.exports.draw_picture", fail)
    with pytest.raises(RunError, match=r"field\.png"):
        run_map(Request(logs=(tmp_path / "run",)), tmp_path / "map", False)
    assert files_in(tmp_path / "map") == RUN_FILES | {"field.tif", "field.chart.png", "field.chart.pdf"}


def test_a_disk_that_fills_keeps_the_readings_and_the_whole_run_goes_elsewhere(run, tmp_path, monkeypatch):
    def write_map(path, _):
        path.write_text("the first half")
        if path.is_relative_to(tmp_path / "card"):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("fieldfleet.io.run.write_map", write_map)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    saved_in = save_somewhere(run, tmp_path / "card" / "run", overwrite=False)
    assert (saved_in.parent, files_in(saved_in)) == (tmp_path, RUN_FILES)
    assert files_in(tmp_path / "card" / "run") == RUN_FILES - {"map.nc"}
