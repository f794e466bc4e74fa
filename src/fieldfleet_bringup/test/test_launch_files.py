"""The three launch files under `ros2 launch`. The ROS wheels lack it, so these run on an installed ROS 2."""

import json
import os
import re
import signal
import subprocess
import time
from contextlib import suppress
from urllib.request import ProxyHandler, build_opener

import pytest
from domain_coordinator import domain_id

from fieldfleet.team.key import write_key
from fieldfleet_ros.isolation import isolated_environment

pytest.importorskip("launch_ros", reason="ROS 2's launch is not installed")

PATIENCE = 200
MISSION = "{duration: 5, area: {size: [30, 20]}, fleet: {count: 1}, planner: {type: random}, output: {frames: 2}}"


class Launch:
    """One `ros2 launch`, in a process group of its own."""

    def __init__(self, folder, environment, name, *arguments):
        self._output = folder / f"{name}.txt"
        command = ["ros2", "launch", "fieldfleet_bringup", f"{name}.launch.py", *arguments]
        with self._output.open("w") as file:
            self._process = subprocess.Popen(
                command, cwd=folder, env=environment, stdout=file, stderr=file, start_new_session=True
            )

    @property
    def output(self):
        return self._output.read_text()

    def says(self, pattern):
        deadline = time.monotonic() + PATIENCE
        while not (match := re.search(pattern, self.output, re.DOTALL)):
            assert time.monotonic() < deadline, self.output
            time.sleep(0.1)
        return match

    def exit_code(self):
        return self._process.wait(PATIENCE)

    def signal(self, number):
        """To the whole group, as a terminal sends Ctrl-C."""
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, number)


@pytest.fixture
def launch(tmp_path):
    (tmp_path / "pond.yaml").write_text(MISSION)
    write_key(tmp_path / "team.key")
    started = []
    with domain_id() as domain:
        own = {"ROS_DOMAIN_ID": str(domain), "XDG_STATE_HOME": str(tmp_path), "ROS_LOG_DIR": str(tmp_path / "ros")}
        environment = {**os.environ, **isolated_environment(tmp_path), **own, "PYTHONUNBUFFERED": "1"}

        def start(name, *arguments):
            started.append(Launch(tmp_path, environment, name, "mission:=pond.yaml", *arguments))
            return started[-1]

        yield start
        for each in started:
            each.signal(signal.SIGKILL)
            each.exit_code()


def test_a_rehearsal_runs_to_its_end_and_writes_the_run_folder(launch, tmp_path):
    sim = launch("sim", "out:=run", "rviz:=false")
    assert sim.exit_code() == 0, sim.output
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert (summary["backend"], summary["quantities"]["field"]["readings"]) == ("ros", 6)


def test_the_station_hears_a_robot_and_both_end_on_ctrl_c(launch):
    robot = launch("robot", "robot:=robot1")
    station = launch("station", "out:=run", "port:=0", "rviz:=false")
    address = station.says(r"The console is at (\S+)#|Running without a console")[1]
    station.says("robot1: waiting to be started")
    if address:  # it needs Leaflet, which rosdep cannot install
        with build_opener(ProxyHandler({})).open(f"{address}state") as response:
            assert [each["name"] for each in json.load(response)["robots"]] == ["robot1"]
    for each in (robot, station):
        each.signal(signal.SIGINT)
        assert (each.exit_code(), "process has finished cleanly" in each.output) == (0, True), each.output
    assert "No readings were heard" in station.output


def test_a_robot_that_crashes_is_started_again(launch):
    robot = launch("robot", "robot:=robot1")
    started = r"process started with pid \[(\d+)\]"
    os.kill(int(robot.says(started)[1]), signal.SIGKILL)
    assert len(set(robot.says(f"{started}.*{started}").groups())) == 2


def test_a_robot_that_refuses_its_log_is_not_started_again(launch):
    robot = launch("robot", "robot:=robot1", "log:=pond.yaml/robot.db")
    assert robot.exit_code() == 1
    assert robot.output.count("process started") == 1
    assert "the robot refused to run" in robot.output


@pytest.mark.parametrize(
    ("name", "argument", "message"),
    [
        ("robot", "robot:=robot2", "did you mean 'robot1'?"),
        ("station", "port:=eighty", "expected a number from 0 to 65535"),
        ("sim", "out:=.", "is not empty"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(launch, name, argument, message):
    refused = launch(name, argument)
    assert refused.exit_code() == 1
    assert message in refused.output
    assert "process started" not in refused.output
