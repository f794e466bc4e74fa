"""Processes whose parent goes without a word, as `ros2 launch` does on SIGTERM."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from geometry_msgs.msg import Twist
from test_backend import is_running

import fieldfleet as ff
from fieldfleet.storage.log import LogReader
from fieldfleet.team.key import write_key
from fieldfleet_ros.deployment import robot_process, station_process
from helpers import COMMAND, RUN_FILES, summary_in, until

# Like launch, it holds the far end of its child's output.
PARENT = """
import os, subprocess, sys
from fieldfleet_ros.parent import child_environment
tie = child_environment() if sys.argv[1] == "launch" else {}
child = subprocess.Popen(sys.argv[2:], env=os.environ | tie, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
print(child.pid, flush=True)
child.stdout.read()
"""


@pytest.fixture
def start(bench):
    """Returns the parent, and its child's id."""
    children = []

    def start(kind, *arguments):
        parent = bench.start("-c", PARENT, kind, *COMMAND, *arguments, program=[sys.executable], stdout=subprocess.PIPE)
        children.append(int(parent.stdout.readline()))
        return parent, children[-1]

    yield start
    for child in filter(is_running, children):
        with suppress(ProcessLookupError):
            os.kill(child, signal.SIGKILL)


def test_a_launched_robot_stops_and_a_launched_station_saves(bench, start, mission_file, tmp_path):
    planner = {"type": "waypoints", "points": [[25, 5]]}
    mission = mission_file(duration="1 h", fleet={"count": 1}, planner=planner, output={"frames": 2})
    speeds = []
    bench.node.create_subscription(Twist, "cmd_vel", lambda message: speeds.append(message.linear.x), 10)
    bench.stand_at(5.0, 5.0, simulated=False)
    heard = tmp_path / "station.db"
    robots_parent, robot = start("launch", "robot", mission, "robot1")
    stations_parent, station = start("launch", "station", mission, "--out", tmp_path / "run", "--log", heard)
    bench.run_until(lambda: heard.exists() and any(LogReader(heard).new_readings()))
    bench.run_until(lambda: bench.call("start").success)
    bench.run_until(lambda: speeds and speeds[-1] > 0.5)

    robots_parent.terminate()
    stations_parent.terminate()
    bench.run_until(lambda: speeds[-1] == 0 and not is_running(robot) and not is_running(station))
    assert {file.name for file in (tmp_path / "run").iterdir()} == {*RUN_FILES, "incidents.csv"}


def test_a_robot_started_by_hand_outlives_its_shell(bench, start, mission_file):
    bench.stand_at(5.0, 5.0, simulated=False)
    shell, robot = start("nohup", "robot", mission_file(fleet={"count": 1}), "robot1", "--log", bench.log)
    bench.run_until(lambda: bench.log.exists() and bench.readings())
    shell.terminate()
    shell.wait()
    before = len(bench.readings())
    bench.run_until(lambda: len(bench.readings()) > before + 2 or not is_running(robot))
    assert is_running(robot)


def test_a_launched_rehearsal_ends_and_keeps_its_run(bench, start, mission_file, tmp_path):
    mission = mission_file(duration="10 h", fleet={"count": 1}, planner={"type": "random"}, output={"frames": 2})
    commands = []
    bench.node.create_subscription(Twist, "cmd_vel", commands.append, 10)
    launch, run = start("launch", "run", mission, "--backend", "ros", "--out", tmp_path / "run")
    bench.run_until(lambda: len(commands) > 20)
    launch.kill()
    until(lambda: not is_running(run))
    summary = summary_in(tmp_path / "run")
    assert summary["stopped"] == "interrupted" and summary["quantities"]["field"]["readings"] > 0


def test_what_ros_cannot_start_is_refused_in_terms_that_suit_a_launch_file(mission_file, tmp_path):
    write_key(tmp_path / "team.key")
    with pytest.raises(ff.InputError, match=r"is not empty\. Choose another folder\.$"):
        station_process(str(mission_file()), tmp_path, None, False)
    latin_1 = mission_file().rename(tmp_path / os.fsdecode(b"\xe9tang.yaml"))
    with pytest.raises(ff.InputError, match="only paths in printable UTF-8"):
        robot_process(str(latin_1), "robot1", None, False)
