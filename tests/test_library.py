"""What a notebook can do."""

import json
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import fieldfleet as ff
from helpers import ROOT, columns, summary_in, table
from surveys import LAT, LON, VALUE, WHEN, X, Y, lines, run_map, written

MISSION = {
    "duration": 20,
    "area": {"size": np.array([30, 20])},
    "fleet": {"robots": [{"name": "NA"}, {"name": "null"}]},
    "estimator": {"fit": [], "length_scale": 10},
    "planner": {"type": "lawnmower"},
    "output": {"frames": 3},
}


def going_to(corner):
    """Its classes share one name, and no file could import them."""

    class Corner(ff.Planner):
        @dataclass(frozen=True)
        class Settings:
            inset: float = 3.0

        def plan(self, situation):
            return [np.array(corner) + self.settings.inset * np.sign(np.array([15, 10]) - corner)]

    return Corner


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    run = ff.simulate(ff.load_mission(MISSION, {"epoch": "2025-06-17T09:00Z", "datum": {"lat": 46.5, "lon": 9.8}}))
    run.save(folder := tmp_path_factory.mktemp("library") / "run")
    return run, folder


def test_a_run_holds_what_its_files_do_before_it_is_saved_and_after(saved):
    run, folder = saved
    rows = table(folder / "readings.csv")
    for own in (run, ff.load_run(folder)):
        assert own.summary == summary_in(folder)
        assert own.readings["robot"].tolist() == [row["robot"] for row in rows]
        numbers = ["time", "x", "y", "value", "lat", "lon"]
        assert own.readings[numbers].to_numpy() == pytest.approx(columns(rows, *numbers), rel=1e-12)
        assert own.readings["date"].iloc[-1] == pd.Timestamp("2025-06-17T09:00:20Z")
        assert own.maps["time"].values.tolist() == [0, 10, 20]
        assert own.maps["date"].values[1] == np.datetime64("2025-06-17T09:00:10")
        with netCDF4.Dataset(folder / "map.nc") as file:
            for name in ("field", "field_std", "field_truth", "lat", "x"):
                np.testing.assert_array_equal(own.maps[name].values, np.ma.filled(file[name][:], np.nan))
    xr.testing.assert_identical(run.maps, ff.load_run(folder).maps)


def test_the_maps_can_be_saved_by_xarray(saved, tmp_path):
    saved[0].maps.to_netcdf(tmp_path / "own.nc")
    with xr.open_dataset(tmp_path / "own.nc") as again:
        np.testing.assert_array_equal(again["field"], saved[0].maps["field"])


def test_a_loaded_run_draws_the_same_chart_and_saves_the_same_files(tmp_path):
    run = ff.simulate(ff.load_mission(MISSION, {"goal": {"type": "threshold", "below": 0}}))
    run.save(tmp_path / "a")
    loaded = ff.load_run(tmp_path / "a")
    assert loaded.plot()._repr_png_() == run.plot()._repr_png_() != run.plot(interval=1)._repr_png_()
    loaded.save(tmp_path / "b")
    first, second = ({file.name: file.read_bytes() for file in (tmp_path / name).iterdir()} for name in "ab")
    assert first == second
    with pytest.raises(ff.InputError, match="did you mean 'field'"):
        run.plot("feild")
    with pytest.raises(ff.InputError, match="did you mean 'title'"):
        run.plot(titel="A")


def test_the_first_releases_run_folder_loads():
    run = ff.load_run(ROOT / "tests" / "stored" / "0.1" / "run")
    final = run.maps.isel(time=-1)
    assert len(run.readings) == 26
    assert float(np.sqrt(((final["depth"] - final["depth_truth"]) ** 2).mean())) == pytest.approx(0.30035535)
    assert "Error (RMS)" in [text.get_text() for text in run.plot().texts]


def test_a_folder_that_is_no_run_is_named_for_what_it_lacks(saved, tmp_path):
    shutil.copytree(saved[1], folder := tmp_path / "run")
    (folder / "map.nc").write_text("cut")
    with pytest.raises(ff.InputError, match=r"map\.nc cannot be read"):
        ff.load_run(folder).plot()
    (folder / "summary.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(ff.InputError, match=r"format 2.*Upgrade"):
        ff.load_run(folder)
    for path, said in ((tmp_path, "no summary.json"), (folder / "readings.csv", "use make_map")):
        with pytest.raises(ff.InputError, match=said):
            ff.load_run(path)


def test_a_log_a_frame_and_arrays_all_give_the_commands_map(tmp_path):
    log = written(tmp_path / "boat.csv", lines("time,lat,lon,depth (m)", "{unix},{lat},{lon},{v}"))
    run_map(log, "--draft", "0.2", "--static", "--below", "17", "--out", tmp_path / "out")
    arrays = {"lat": LAT, "lon": LON, "depth (m)": VALUE}
    for given in (log, str(log), {"time": WHEN, **arrays}, [pd.DataFrame(arrays, index=pd.DatetimeIndex(WHEN))]):
        run = ff.make_map(given, draft=0.2, static=True, below=np.float32(17))
        assert run.readings["value"].to_numpy() == pytest.approx(VALUE + 0.2)
        assert run.readings["date"].tolist() == WHEN
        xr.testing.assert_allclose(run.maps, ff.load_run(tmp_path / "out").maps)
        assert "fieldfleet-" not in json.dumps(run.summary)
    run.save(tmp_path / "own")
    assert {file.name for file in (tmp_path / "own").iterdir()} == {file.name for file in (tmp_path / "out").iterdir()}


def test_a_note_is_not_lost_in_a_notebook():
    with pytest.warns(UserWarning, match="metres are assumed"):
        assert "date" not in ff.make_map({"x": X, "y": Y, "depth": VALUE}).readings


@pytest.mark.parametrize(
    ("logs", "options", "said"),
    [
        ({"x": X, "y": Y, "v": VALUE}, {"varable": "v"}, "[Dd]id you mean 'variable'"),
        ({"x": X, "y": Y, "v": VALUE}, {"out": "here"}, "save"),
        ({"x": X, "y": Y, "v": VALUE}, {"static": "no"}, "True or False"),
        ({"x": X, "y": Y, "v": VALUE}, {"below": [1, 2]}, "expected a number"),
        ({"x": X, "y": Y, "v": VALUE}, {"variable": "w"}, "^table1.csv: has no"),
        ({"x": X, "y": Y, "v": VALUE[1:]}, {}, "one length"),
        (np.column_stack([X, Y, VALUE]), {}, "dict of arrays"),
        ([], {}, "needs a log"),
    ],
)
def test_a_call_that_cannot_be_meant_says_why(logs, options, said):
    with pytest.raises(ff.InputError, match=said):
        ff.make_map(logs, **options)


def test_a_dict_is_the_mission_that_its_file_is(tmp_path, monkeypatch):
    (tmp_path / "mission.yaml").write_text(json.dumps(MISSION, default=np.ndarray.tolist))
    monkeypatch.chdir(tmp_path)
    assert ff.load_mission(MISSION, {"seed": 4}).to_yaml() == ff.load_mission("mission.yaml", {"seed": 4}).to_yaml()
    with pytest.raises(ff.InputError, match="did you mean 'duration'"):
        ff.load_mission({"duraton": 3})


class Mean(ff.Goal):
    def answer(self, belief, xy):
        return ff.Answer(belief.mean(xy).mean())


@pytest.mark.parametrize("form", ["block", "type", "override", "dotted"])
def test_a_class_serves_as_planner_and_goal(form, tmp_path):
    planner = going_to([30, 20])
    keys, overrides = {
        "block": ({"planner": planner, "goal": Mean}, {"planner.inset": 4}),
        "type": ({"planner": {"type": planner, "inset": 4}, "goal": {"type": Mean}}, {}),
        "override": ({}, {"planner": {"type": planner, "inset": 4}, "goal": Mean}),
        "dotted": ({}, {"planner.type": planner, "planner.inset": 4, "goal.type": Mean}),
    }[form]
    ff.simulate(ff.load_mission(MISSION | {"fleet": {"count": 1}, "duration": 40} | keys, overrides)).save(tmp_path)
    run = ff.load_run(tmp_path)
    assert run.readings[["x", "y"]].iloc[-1].tolist() == pytest.approx([26, 16], abs=0.6)
    assert run.summary["answer"]["value"] == pytest.approx(float(run.maps["field"][-1].mean()))


def test_a_class_of_the_wrong_kind_is_refused():
    with pytest.raises(ff.InputError, match=r"subclass of fieldfleet\.Planner"):
        ff.load_mission(MISSION, {"planner": Mean})


def test_a_study_runs_the_users_classes_and_pairs_their_metric():
    variants = {"west": {"planner": going_to([0, 0])}, "east": {"planner": {"type": going_to([30, 0]), "inset": 5}}}
    metrics = {"last_x": lambda run: run.readings["x"].iloc[-1], "read": lambda run: run.readings["value"].mean()}
    mission = MISSION | {"fleet": {"count": 1}, "duration": 40}
    study = ff.run_study(mission, variants, seeds=3, metrics=metrics, workers=2)
    runs = study.runs.set_index(["variant", "seed"])
    assert runs["last_x"].tolist() == pytest.approx([3] * 3 + [25] * 3, abs=0.6)
    alone = ff.simulate(ff.load_mission(mission, variants["east"] | {"seed": (seed := runs.index[-1][1])}))
    assert runs.loc[("east", seed), ["read", "rmse"]].tolist() == pytest.approx(
        [metrics["read"](alone), alone.summary["quantities"]["field"]["rmse"]]
    )
    row = study.differences.set_index("figure").loc["read"]
    paired = stats.ttest_rel(runs.loc["east", "read"], runs.loc["west", "read"])
    assert [row["low"], row["high"], row["p"]] == pytest.approx([*paired.confidence_interval(), paired.pvalue])


@pytest.mark.parametrize(
    ("arguments", "error", "said"),
    [
        ({"metrics": {"mine": lambda run: run.maps["absent"]}}, ff.RunError, "a, seed .*'mine' gave no number: KeyE"),
        ({"metrics": {"rmse": len}}, ff.InputError, "Choose another name"),
        ({"metrics": len}, ff.InputError, "functions by name"),
        ({"seeds": 0}, ff.InputError, "seeds: expected"),
        ({"variants": {"a": {"fleet.sped": 1}}}, ff.InputError, "variant 'a'.*did you mean 'speed'"),
        ({"variants": ["a"]}, ff.InputError, "under its name"),
    ],
)
def test_a_study_that_cannot_work_says_why(arguments, error, said):
    with pytest.raises(error, match=said):
        ff.run_study(MISSION, **{"variants": {"a": {}}, "seeds": 1} | arguments)


def test_the_tutorial_runs(tmp_path):
    printed = subprocess.check_output([sys.executable, ROOT / "docs" / "tutorial.py"], cwd=tmp_path, text=True)
    assert float(re.search(r"it is (\S+) m deep", printed)[1]) == pytest.approx(4.2, abs=0.05)
    assert re.search(r"regret +hotspot( +-?\d\S*){3}", printed)
    assert (tmp_path / "runs" / "tutorial" / "mill-pond.pdf").read_bytes().startswith(b"%PDF")
