"""What users stored with a release must open in every later one. Add a folder for each; never change an old one."""

import json
import shutil
from importlib import metadata
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import fieldfleet as ff
from fieldfleet.io.from_log import record_from_log
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.survey import make_survey
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.mission.logs import as_logged, open_log
from fieldfleet.storage.log import LogReader
from fieldfleet.study.design import design_study
from fieldfleet.study.folder import open_study
from helpers import columns, summary_in, table
from sites import START, usual

RELEASES = sorted((Path(__file__).parent / "stored").iterdir())
SINCE_0_2 = pytest.mark.parametrize("stored", RELEASES[1:], indirect=True, ids=lambda folder: folder.name)


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_this_release_has_its_samples():
    assert metadata.version("fieldfleet").startswith(f"{RELEASES[-1].name}.")


@pytest.mark.parametrize("file", ["mission.yaml", "run/mission.yaml", "run/fitted.yaml"])
def test_a_mission_means_what_it_did(stored, file):
    """The stored readings give the stored map, so neither a key nor a default has shifted."""
    mission, rows = (
        ff.load_mission(stored / file),
        columns(table(stored / "run/readings.csv"), "time", "x", "y", "value"),
    )
    estimator = ff.make_estimator(mission)
    estimator.update(ff.Readings(rows[:, 0], rows[:, 1:3], rows[:, 3]))
    found = mission.raster.image(np.array(estimator.predict(mission.raster.points, mission.duration)))
    with netCDF4.Dataset(stored / "run/map.nc") as file:
        _, std = expected = np.array([file[name][-1].filled(np.nan) for name in ("depth", "depth_std")])
    # How a reading between nodes is approximated may change; what the mission means may not.
    np.testing.assert_allclose(found / std, expected / std, rtol=0, atol=0.1)
    assert (
        ff.simulate(mission).summary["quantities"]["depth"].keys()
        >= summary_in(stored / "run")["quantities"]["depth"].keys()
    )


@pytest.mark.parametrize("source", ["run", "coot.db"])
def test_a_run_folder_and_a_robots_log_can_be_mapped_whole(stored, source):
    readings = make_survey(Request((stored / source,))).readings(0)
    expected = columns(table(stored / "run/readings.csv"), "value", "x", "y")
    found = np.column_stack([readings.value, readings.xy])
    np.testing.assert_allclose(found[np.argsort(found[:, 0])], expected[np.argsort(expected[:, 0])], atol=1e-5)


def test_a_run_folders_map_serves_as_a_truth(stored):
    keys = {"truth": {"type": "file", "path": "run/map.nc", "variable": "depth_truth"}, "fleet.robots": []}
    assert ff.simulate(ff.load_mission(stored / "mission.yaml", keys)).summary["quantities"]["depth"]["rmse"] < 1


def test_a_robot_carries_on_from_its_log_with_its_key(stored):
    mission = load_for_hardware(stored / "mission.yaml")
    assert mission.key == bytes.fromhex("0123456789abcdef" * 4)
    log = open_log(mission, 0, stored / "coot.db")
    assert len(list(log.ids())) == len(table(stored / "run/readings.csv"))
    log.close()
    assert LogReader(stored / "coot.db").poses()[0][1].xy == (2, 2)


@pytest.mark.parametrize("kind", ["gp", "dmd"])
def test_a_model_gives_its_site(stored, mission, kind):
    estimator = {"type": kind, "model": str(stored / "lagoon.model")}
    site = mission(datum={"lat": -17, "lon": 180}, area={"size": [3000, 2000]}, estimator=estimator, output={})
    points = site.raster.points[::50]
    expected = usual(*site.frame.datum.to_lonlat(points).T, START)
    assert ff.make_estimator(site).mean(points, START) == pytest.approx(expected, abs=0.2)


def test_a_study_and_its_variants_open(stored):
    design = design_study(str(stored / "mission.yaml"), [], [], stored / "variants.yaml", 2)
    before = set(json.loads((stored / "study/study.json").read_text())["variants"])
    assert {variant.name for variant in design.variants} == before
    runs = set((stored / "study/runs").rglob("*.json"))
    with open_study(stored / "study", design, True):
        assert len(runs) == 4
    assert runs <= set((stored / "study/runs").rglob("*.json"))


@SINCE_0_2
def test_a_log_keeps_its_revision_and_its_incidents(stored):
    mission, log = load_for_hardware(stored / "mission.yaml"), stored / "field/coot.db"
    assert as_logged(mission, log).area.fence.area == pytest.approx(mission.area.fence.area - 4)
    ff.Run(record_from_log(mission, log)).save(stored / "again")
    assert len(table(stored / "again/incidents.csv")) > 3
    for name in ("revisions.json", "incidents.csv"):
        assert (stored / "again" / name).read_text() == (stored / "field/run" / name).read_text()


@SINCE_0_2
@pytest.mark.parametrize("folder", ["run", "field/run", "map"])
def test_a_run_folder_loads_and_draws_its_chart(stored, folder):
    run = ff.load_run(stored / folder)
    assert len(run.readings) == run.summary["quantities"]["depth"]["readings"] > 20
    assert run.maps["depth"].notnull().any()
    assert "Readings" in [text.get_text() for text in run.plot().texts]


@SINCE_0_2
def test_a_maps_folder_keeps_its_flags_and_is_not_corrected_twice(stored):
    again = ff.make_map(stored / "map")
    assert (again.summary["name"], again.summary["options"]["static"]) == ("Sample", True)
    soundings = columns(table(stored / "run/readings.csv"), "value").ravel()
    assert sorted(again.readings["value"]) == pytest.approx(sorted(soundings + 0.2))
