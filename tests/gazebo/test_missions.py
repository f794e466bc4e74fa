"""Whole missions in a real, headless Gazebo."""

import signal
import subprocess

import numpy as np
import pytest

import fieldfleet as ff
from consoles import Client, link_in, practise
from diffusion_paper import misses
from fieldfleet.scoring.record import Record
from fieldfleet_gazebo.graph import GazeboGraph
from helpers import COMMAND, RUN_FILES, cli, columns, summary_in, table, until
from validate import MISSIONS

WORLD = """<?xml version="1.0"?>
<sdf version="1.9"><world name="dock">
  <physics name="coarse" type="dart"><max_step_size>0.01</max_step_size></physics>
  <model name="quay"><static>true</static><link name="deck"/></model>{}
</world></sdf>"""
BUOY = """<sdf version="1.9"><model name="buoy">
  <link name="float"><gravity>false</gravity></link>
  <plugin filename="gz-sim-velocity-control-system" name="gz::sim::systems::VelocityControl"/>
</model></sdf>"""
BROKEN = """<plugin filename="gz-sim-python-system-loader-system" name="gz::sim::systems::PythonSystemLoader">
  <module_name>no_such_module</module_name></plugin>"""


def run(mission, folder, *keys):
    return cli("run", mission, "--backend", "gazebo", "--out", folder, *(f"--set={key}" for key in keys))


def test_four_rovers_map_nearly_as_well_as_in_the_fast_simulator(gazebo, tmp_path):
    result = run(MISSIONS / "rovers.yaml", tmp_path / "run", "gazebo.real_time_factor=2")
    assert result.returncode == 0, result.stderr
    assert gazebo() == []
    assert {file.name for file in (tmp_path / "run").iterdir()} == RUN_FILES
    summary, fast = summary_in(tmp_path / "run"), ff.simulate(ff.load_mission(MISSIONS / "rovers.yaml")).summary
    field = summary["quantities"]["field"]
    assert (summary["backend"], summary["fence_violations"]) == ("gazebo", 0)
    assert field["rmse"] <= 1.3 * fast["quantities"]["field"]["rmse"]
    assert field["disagreement"] < 1e-9
    assert field["readings"] >= 4 * 88


def test_a_formation_of_rovers_identifies_the_diffusivity(gazebo, tmp_path):
    result = run(MISSIONS / "rover_formation.yaml", tmp_path / "run")
    assert result.returncode == 0, result.stderr
    miss, error = misses(ff.load_mission(MISSIONS / "rover_formation.yaml"), summary_in(tmp_path / "run"))
    assert error <= 10
    assert miss <= 2
    assert gazebo() == []


def test_a_users_own_world_and_model(gazebo, mission_file, tmp_path):
    (tmp_path / "dock & bay.sdf").write_text(WORLD.format(""))
    (tmp_path / "my buoy.sdf").write_text(BUOY)
    mission = mission_file(
        duration=12,
        quantities={"depth": None, "heat": None},
        fleet={"robots": [{"start": [5, 5], "heading": 1}]},
        planner={"type": "waypoints", "points": [[12, 5]]},
        gazebo={"world": "dock & bay.sdf", "model": "my buoy.sdf", "real_time_factor": 3},
    )
    result = run(mission, tmp_path / "run")
    assert result.returncode == 0, result.stderr
    np.testing.assert_allclose(columns(table(tmp_path / "run" / "tracks.csv"), "x", "y")[-1], [12, 5], atol=0.6)
    assert all(quantity["readings"] >= 11 for quantity in summary_in(tmp_path / "run")["quantities"].values())


def test_a_plugin_that_fails_to_load_stops_the_run_and_is_named(gazebo, mission_file, tmp_path):
    (tmp_path / "dock.sdf").write_text(WORLD.format(BROKEN))
    result = run(mission_file(fleet={"count": 1}, gazebo={"world": "dock.sdf"}), tmp_path / "run")
    assert (result.returncode, "Traceback" in result.stderr) == (1, False)
    assert "No module named 'no_such_module'" in result.stderr
    assert gazebo() == []


def test_gazebo_does_not_outlive_a_killed_command(gazebo, mission_file, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    mission = mission_file(duration="1 h", fleet={"count": 1})
    with subprocess.Popen([*COMMAND, "run", mission, "--backend", "gazebo", "--out", tmp_path / "run"]) as process:
        until(lambda: any(journal.stat().st_size for journal in tmp_path.glob("*/journal")))
        assert any("world.sdf" in command for command in gazebo())
        process.send_signal(signal.SIGKILL)
    until(lambda: not gazebo())


def test_a_gazebo_without_python_bindings_is_refused_before_anything_starts(mission_file, tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "gz").touch(0o755)
    (tmp_path / "gz.py").write_text("raise ImportError('built without Python')")
    monkeypatch.setenv("FIELDFLEET_GAZEBO", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    result = run(mission_file(), tmp_path / "run")
    assert (result.returncode, (tmp_path / "run").exists()) == (2, False)
    assert "has no bindings for python3" in result.stderr
    assert "gz_sim_vendor" in result.stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"duration": "3 d"}, "up to a day"),
        ({"fleet": {"sensor": {"rate": 200}}}, "0.02 s apart"),
        ({"gazebo": {"model": "nowhere.sdf"}}, "neither an SDF file"),
        ({"gazebo": {"world": "nowhere.sdf"}}, "cannot be read"),
        ({"gazebo": {"world": "buoy.sdf"}}, "must hold one <world"),
        ({"gazebo": {"world": "mission0.yaml"}}, "is not XML"),
        ({"gazebo": {"world": "dock.sdf"}, "fleet": {"robots": [{"name": "quay"}]}}, "already has a model named"),
    ],
)
def test_mistakes_are_named(mission, tmp_path, keys, message):
    (tmp_path / "buoy.sdf").write_text(BUOY)
    (tmp_path / "dock.sdf").write_text(WORLD.format(""))
    with pytest.raises(ff.InputError, match=message):
        GazeboGraph(Record(mission(**keys), "gazebo"))


def test_rovers_with_vanes_find_a_leak(gazebo, mission_file, tmp_path):
    truth = {"type": "puffs", "at": [8, 12], "rate": 0.05, "wind_speed": 2, "wind_from": 270}
    path = mission_file(duration=90, fleet={"count": 2}, goal={"type": "source", "height": 1.5}, truth=truth)
    result = run(path, tmp_path / "run", "gazebo.real_time_factor=2")
    assert result.returncode == 0, result.stderr
    answer = summary_in(tmp_path / "run")["answer"]
    assert answer["error"] < 4
    assert answer["wind"] == {"speed": pytest.approx(2, abs=0.8), "from": pytest.approx(270, abs=30)}


def test_a_watched_run_serves_the_console(gazebo, mission_file, tmp_path):
    fleet = {"robots": [{"start": [3, 3]}]}
    mission = mission_file(duration="1 h", fleet=fleet, planner={"type": "random"}, output={"frames": 2})
    command = [*COMMAND, "run", mission, "--backend", "gazebo", "--watch", "--out", tmp_path / "run"]
    with (output := tmp_path / "output").open("w") as file, subprocess.Popen(command, stdout=file) as process:
        try:
            practise(Client(link_in(output)))
        finally:
            process.send_signal(signal.SIGINT)
    assert (process.returncode, gazebo()) == (128 + signal.SIGINT, [])
    assert (tmp_path / "run" / "revisions.json").exists()
