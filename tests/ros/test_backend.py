"""Whole missions on a real ROS 2 graph, and things going wrong in them."""

import os
import signal
import subprocess
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fieldfleet as ff
from diffusion_paper import misses
from fieldfleet.scoring.record import Record
from fieldfleet_ros.backend import supervise
from fieldfleet_ros.graph import ProcessGraph
from helpers import COMMAND, POND, RUN_FILES, cli, columns, summary_in, table, until

PLANNERS = """
import os, random, time
from pathlib import Path
import fieldfleet as ff
from fieldfleet.planners.greedy import GreedyPlanner

class Slow(GreedyPlanner):
    def plan(self, situation):
        time.sleep(random.random() / 5)
        return super().plan(situation)

class Telling(ff.Planner):
    stride = 1

    def plan(self, situation):
        if situation.time > 10:
            Path(__file__).with_name("under_way").touch()
        return situation.area.random_points(situation.rng, 1)

class Hanging(ff.Planner):
    def plan(self, situation):
        time.sleep(600 * situation.index)

class Failing(Telling):
    def plan(self, situation):
        return 1 / 0 if situation.time > 10 and situation.index else super().plan(situation)
"""


@pytest.fixture(autouse=True)
def planners(tmp_path):
    (tmp_path / "own.py").write_text(PLANNERS)


def children_of(pid):
    """By namespace."""
    found = {}
    for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
        arguments = Path(f"/proc/{child}/cmdline").read_text().split("\0")
        found[next(word for word in arguments if word.startswith("__ns:=")).removeprefix("__ns:=/") or "world"] = int(
            child
        )
    return found


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.fixture
def under_way(mission_file, tmp_path):
    mission = mission_file(duration="1 h", fleet={"count": 2}, planner={"type": "own:Telling"})
    command = [*COMMAND, "run", mission, "--backend", "ros", "--out", tmp_path / "run"]
    with subprocess.Popen(command, start_new_session=True, env={**os.environ, "TMPDIR": str(tmp_path)}) as process:
        try:
            until(lambda: (tmp_path / "under_way").exists() or process.poll() is not None)
            yield process, children_of(process.pid)
        finally:
            process.kill()


@pytest.mark.long
def test_the_pond(data, tmp_path):
    result = cli("run", POND, "--backend", "ros", "--out", tmp_path / "run")
    assert result.returncode == 0, result.stderr
    summary = summary_in(tmp_path / "run")
    depth = summary["quantities"]["depth"]
    assert (summary["backend"], summary["fence_violations"], depth["readings"]) == ("ros", 0, 603)
    assert depth["rmse"] <= 0.13
    assert depth["disagreement"] <= 1e-6
    assert summary["bytes_per_robot_s"] <= 400


def test_slow_robots_on_dds_repeat_the_simulators_run(mission_file, tmp_path):
    mission = mission_file(
        quantities={"depth": None, "heat": {"valid": [-0.5, 0.5], "estimator": {"time_scale": 100}}},
        fleet={"radio": {"loss": 0.3, "range": 15, "delay": 1.2}},
        planner={"type": "own:Slow"},
    )
    for backend in ("sim", "ros"):
        result = cli("run", mission, "--backend", backend, "--out", tmp_path / backend)
        assert result.returncode == 0, result.stderr
    for name, keys in (
        ("tracks", ["x", "y"]),
        ("readings", ["x", "value"]),
        ("rejected", ["raw"]),
        ("metrics", ["rmse"]),
    ):
        on_ros, on_sim = (
            columns(table(tmp_path / backend / f"{name}.csv"), "time", *keys) for backend in ("ros", "sim")
        )
        np.testing.assert_allclose(on_ros, on_sim, atol=1e-6)
    on_ros, on_sim = summary_in(tmp_path / "ros"), summary_in(tmp_path / "sim")
    assert on_ros["bytes_per_robot_s"] == pytest.approx(on_sim["bytes_per_robot_s"], rel=0.05)
    assert on_ros["quantities"]["heat"]["disagreement"] == pytest.approx(
        on_sim["quantities"]["heat"]["disagreement"], abs=1e-6
    )


def test_robots_in_their_own_processes_derive_the_simulators_patrol(mission_file, tmp_path):
    mission = mission_file(
        fleet={"count": 2},
        estimator={"fit": [], "length_scale": 20, "time_scale": 200},
        planner={"type": "periodic", "period": 20},
    )
    tracks = []
    for backend in ("sim", "ros"):
        result = cli("run", mission, "--backend", backend, "--out", tmp_path / backend)
        assert result.returncode == 0, result.stderr
        tracks.append(columns(table(tmp_path / backend / "tracks.csv"), "time", "x", "y"))
    assert np.ptp(tracks[0][:60, 1:], axis=0).max() > 3
    np.testing.assert_allclose(*tracks, atol=1e-4)


def test_each_node_also_runs_in_a_process_of_its_own(mission):
    record = Record(mission(fleet={"count": 2, "motion": "differential", "radio": {"loss": 0.3}}), "ros")
    roles = ("sensor", "consensus", "estimator", "planner", "pilot")
    with closing(ProcessGraph(record)) as graph:
        world, station, whole, split = graph.processes
        world.parameters["followers"] = ["station", "robot1", *(f"robot2/{role}" for role in roles)]
        graph.processes = [world, station, whole, *(replace(split, executable=role) for role in roles)]
        supervise(graph, lambda: None)
    summary = ff.Run(record).summary
    assert summary["quantities"]["field"]["readings"] == 2 * 31
    assert summary["quantities"]["field"]["disagreement"] < 1e-9
    assert np.ptp(record.tracks[1][:, 1:], axis=0).max() > 8
    assert summary["fence_violations"] == 0


@pytest.mark.parametrize("victim", [None, "robot2", "station", "world"])
def test_ctrl_c_or_a_crash_ends_every_process_and_still_writes_the_run(under_way, tmp_path, victim):
    process, children = under_way
    if victim:
        os.kill(children[victim], signal.SIGKILL)
    else:
        os.killpg(process.pid, signal.SIGINT)
    assert process.wait(300) == (1 if victim else 130)
    assert set(children) == {"world", "station", "robot1", "robot2"}
    assert not any(map(is_running, children.values()))
    assert {file.name for file in (tmp_path / "run").iterdir()} == RUN_FILES
    summary = summary_in(tmp_path / "run")
    assert summary["stopped"] == (f"{victim} was killed by SIGKILL" if victim else "interrupted")
    assert summary["quantities"]["field"]["readings"] >= 16


def test_no_node_outlives_a_killed_command(under_way):
    process, children = under_way
    assert all(map(is_running, children.values()))
    process.kill()
    until(lambda: not any(map(is_running, children.values())))


@pytest.mark.parametrize(
    ("planner", "timeout", "cause"),
    [
        ("Hanging", "15", "robot2 at mission time 0 s"),
        ("Failing", "600", "Failing failed on robot2 at 11 s: ZeroDivision"),
    ],
)
def test_a_robot_that_hangs_or_fails_is_named(mission_file, tmp_path, planner, timeout, cause):
    mission = mission_file(fleet={"count": 2}, planner={"type": f"own:{planner}"})
    result = cli(
        "run", mission, "--backend", "ros", "--out", tmp_path / "run", env={**os.environ, "FIELDFLEET_TIMEOUT": timeout}
    )
    assert (result.returncode, "Traceback" in result.stderr) == (1, False)
    assert cause in result.stderr
    assert cause in summary_in(tmp_path / "run")["stopped"]


@pytest.mark.long
@pytest.mark.parametrize("law", ["full", "relayed"])
def test_estimates_alone_bring_every_robot_to_the_true_weights_at_30_percent_loss(tmp_path, law):
    keys = [f"estimator.law={law}", "fleet.sensor.noise_std=0", "fleet.radio.loss=0.3"]
    result = cli("run", "leaks", "--backend", "ros", "--out", tmp_path / "run", *(f"--set={key}" for key in keys))
    assert result.returncode == 0, result.stderr
    methane = summary_in(tmp_path / "run")["quantities"]["methane"]
    found = [weight["value"] for weight in methane["parameters"].values()]
    np.testing.assert_allclose(found, [2.0, 1.0, 1.5, 1.8, 1.2, 1.6, 2.5, 1.1], atol=1e-3)
    assert methane["disagreement"] <= 1e-6


@pytest.mark.long
@pytest.mark.parametrize(("example", "tolerance"), [("plume", 5), ("formation", 50)])
def test_a_formation_finds_the_source_and_the_diffusivity_at_20_percent_loss(tmp_path, example, tolerance):
    result = cli("run", example, "--backend", "ros", "--out", tmp_path / "run", "--set", "output.frames=2")
    assert result.returncode == 0, result.stderr
    miss, error = misses(ff.load_mission(example), summary_in(tmp_path / "run"))
    assert miss <= 2
    assert error <= tolerance


def test_twelve_robots_on_dds_end_with_one_map(mission_file, tmp_path):
    mission = mission_file(
        duration=3,
        step=1,
        fleet={"count": 12},
        estimator={"fit": [], "length_scale": 16, "spacing": 10},
        planner={"type": "random"},
        output={"frames": 2, "resolution": 2},
    )
    result = cli("run", mission, "--backend", "ros", "--out", tmp_path / "run")
    assert result.returncode == 0, result.stderr
    on_ros, on_sim = summary_in(tmp_path / "run"), ff.simulate(ff.load_mission(mission)).summary
    assert on_ros["quantities"]["field"]["disagreement"] <= 1e-9
    assert on_ros["quantities"]["field"]["readings"] == on_sim["quantities"]["field"]["readings"] > 40
    assert on_ros["distance_total"] == pytest.approx(on_sim["distance_total"], abs=1e-4)


@pytest.mark.long
def test_a_goal_mission_stops_by_itself_with_all_at_home(mission_file, tmp_path):
    goal = {"type": "threshold", "below": 0, "stop_within": 0.05}
    path = mission_file(duration=300, fleet={"count": 2, "radio": {"loss": 0.3}}, goal=goal)
    result = cli("run", path, "--backend", "ros", "--out", tmp_path / "run")
    assert result.returncode == 0, result.stderr
    summary = summary_in(tmp_path / "run")
    assert summary["duration"] < 200
    assert summary["answer"]["error"] < 0.05
    assert "The team was home after" in result.stdout
    for name in ("robot1", "robot2"):
        track = columns([row for row in table(tmp_path / "run/tracks.csv") if row["robot"] == name], "x", "y")
        assert np.ptp(track, axis=0).max() > 10
        assert track[-1] == pytest.approx(track[0], abs=0.5)


def test_robots_on_the_graph_agree_on_a_source_and_go_home(tmp_path):
    result = cli("run", "leak", "--backend", "ros", "--out", tmp_path / "run")
    assert result.returncode == 0, result.stderr
    summary = summary_in(tmp_path / "run")
    assert summary["answer"]["truth"]["is_in_region"]
    assert summary["duration"] < 400
    # Each robot's map is the plume of its own answer: that place, with that rate.
    assert summary["quantities"]["methane"]["disagreement"] < 1e-6
