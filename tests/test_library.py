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
import shapely
import xarray as xr
from pyproj import Transformer
from scipy import stats

import fieldfleet as ff
from helpers import ROOT, columns, summary_in, table
from surveys import LAT, LON, STEP, VALUE, WHEN, X, Y, lines, run_map, written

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


def test_dropped_rows_give_one_warning_and_nothing_speaks_as_the_command(tmp_path):
    depth = np.where(STEP % 20 == 3, np.nan, VALUE)
    tide = {"time": [WHEN[0], WHEN[-1]], "level": [0, 1]}
    with pytest.warns(UserWarning) as caught:
        run = ff.make_map({"time": WHEN, "x": X, "y": Y, "depth": depth}, water_level=tide, static=True)
    said = [str(warning.message) for warning in caught]
    assert [text[:34] for text in said if "dropped" in text] == ["3 of 60 rows of depth were dropped"]
    assert not re.search(r"--|\.csv", json.dumps([said, run.summary["sources"]]))
    (tmp_path / "other").touch()
    with pytest.raises(ff.InputError, match="overwrite=True"):
        run.save(tmp_path)


@pytest.mark.parametrize("form", ["records", "dataset", "bare dataset", "durations", "index of durations"])
def test_other_tables_give_the_same_readings(form):
    frame = pd.DataFrame({"time": STEP * 90.0, "x": X, "y": Y, "v": VALUE})
    timed = frame.assign(time=pd.to_timedelta(frame["time"], unit="s"))
    given = {
        "records": frame.to_dict("records"),
        "dataset": frame.set_index("time").to_xarray(),
        "bare dataset": frame.to_xarray(),
        "durations": timed,
        "index of durations": timed.set_index("time").rename_axis(None),
    }[form]
    readings = ff.make_map(given, static=True, resolution=4).readings
    assert readings[["time", "x", "y", "value"]].to_numpy() == pytest.approx(frame.to_numpy())


@pytest.mark.parametrize("is_loaded", [False, True])
def test_a_map_takes_its_mission_as_a_dict_or_loaded(is_loaded):
    keys = {"duration": 9, "area": {"size": [20, 40]}, "quantities": {"v": {"unit": "kg"}}, "output": {"resolution": 2}}
    run = ff.make_map({"x": X, "y": Y, "v": VALUE}, mission=ff.load_mission(keys) if is_loaded else keys)
    figures = run.summary["quantities"]["v"]
    assert (figures["unit"], figures["readings"], run.maps.sizes["x"]) == ("kg", np.count_nonzero(X < 20), 10)


@pytest.mark.parametrize("system", ["metres", "degrees", "EPSG:32619"])
def test_an_area_is_in_the_tables_own_coordinates(system):
    east, north = (X, Y) if system == "metres" else (LON, LAT)
    if system.startswith("EPSG"):
        east, north = Transformer.from_crs(4326, system).transform(LAT, LON)
    hull = shapely.MultiPoint(np.column_stack([east, north])[X < 20]).convex_hull.buffer(np.ptp(east) / 50)
    area = hull if system == "degrees" else list(hull.exterior.coords)
    run = ff.make_map({"x": east, "y": north, "v": VALUE}, area=area, coordinates=system, resolution=2)
    assert sorted(run.readings["value"]) == pytest.approx(sorted(VALUE[X < 20]))


def test_the_tutorials_lines_read_a_map_at_a_latitude_and_longitude():
    text = re.search(r"```python\n(.*?)# ```", (ROOT / "docs" / "tutorial.py").read_text(), re.DOTALL)[1]
    table = {"lat": LAT - LAT[25] + 46.5002, "lon": LON - LON[25] + 9.8004, "v": VALUE}
    names = {"np": np, "final": ff.make_map(table).maps.isel(time=-1)}
    exec(text.replace("# ", ""), names)
    assert float(names["here"]["v"]) == pytest.approx(VALUE[25], abs=0.05)


def test_a_dict_is_simulated_as_it_is():
    assert ff.simulate(MISSION).summary["duration"] == 20


def test_a_planner_that_takes_no_settings_is_told_how_to():
    class Own(going_to([0, 0])):
        def __init__(self, k=3):
            self.k = k

    with pytest.raises(ff.InputError, match="__init__ of Own must take `settings`"):
        ff.load_mission(MISSION, {"planner": Own})


def test_an_error_in_a_study_gives_its_line_in_the_notebooks_cell():
    names = {"ff": ff, "__name__": "notebook"}
    cell = "class Bad(ff.Planner):\n    def plan(self, situation):\n        return [situation.positon]"
    exec(compile(cell, "/nowhere/ipykernel_7/123.py", "exec"), names)
    with pytest.raises(ff.RunError, match=r"positon.*\(in plan, line 3 of its cell\)"):
        ff.run_study(MISSION, {"a": {"planner": names["Bad"]}}, seeds=1)


@pytest.mark.parametrize(
    ("logs", "options", "said"),
    [
        ({"x": X, "y": Y, "v": VALUE}, {"varable": "v"}, "[Dd]id you mean 'variable'"),
        ({"x": X, "y": Y, "v": VALUE}, {"out": "here"}, "save"),
        ({"x": X, "y": Y, "v": VALUE}, {"static": "no"}, "True or False"),
        ({"x": X, "y": Y, "v": VALUE}, {"below": [1, 2]}, "expected a number"),
        ({"x": X, "y": Y, "v": VALUE}, {"variable": "w"}, "^the table has no column 'w' for variable=;"),
        ([{"x": X, "y": Y, "v": VALUE}, {"x": X, "y": Y}], {}, "^table 2 has only .* with track=\\.$"),
        ({"x": X, "y": Y, "v": VALUE}, {"draft": -1}, "^draft: must"),
        ({"x": X, "y": Y, "v": -VALUE}, {"draft": 1}, "with scale=-1\\.$"),
        ({"x": X, "y": Y, "v": VALUE}, {"water_level": 400}, "add bed_level=True"),
        ({"x": X, "y": Y, "v": VALUE}, {"area": [1, 2]}, "three corners"),
        ({"x": X, "y": Y, "v": VALUE}, {"area": [[0, 0], [9, 9], [9, 0], [0, 9]]}, "corners in order"),
        ({"lon": LON, "lat": LAT, "v": VALUE}, {"area": shapely.box(0, 0, 400, 300)}, "read as degrees"),
        ({"x": X, "y": Y, "v": VALUE}, {"mission": {"estimator": "gp"}}, "{'type': 'gp'}"),
        ({"a": pd.DataFrame({"x": X}), "b": pd.DataFrame({"x": X})}, {}, r"list\(tables.values\(\)\)"),
        ({"x": [], "y": [], "v": []}, {}, "the table has no rows"),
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
        ({"seeds": [1, 5]}, ff.InputError, "the mission's `seed`"),
        ({"variants": {"a": {"planner": "greedy"}}}, ff.InputError, "{'type': 'greedy'}"),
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
