import os
import subprocess
from importlib.metadata import distribution

import pytest
from domain_coordinator import domain_id

from fieldfleet_ros.graph import Process
from fieldfleet_ros.isolation import isolated_environment


def test_every_entry_point_loads():
    points = distribution("fieldfleet_ros").entry_points
    assert {"robot", "station", "world", "ros"} <= points.names
    assert all(callable(point.load()) for point in points)


@pytest.mark.parametrize("executable", ["robot", "station"])
def test_an_executable_without_a_mission_says_how_to_give_one(executable, tmp_path):
    with domain_id() as domain:
        environment = {**os.environ, **isolated_environment(tmp_path), "ROS_DOMAIN_ID": str(domain)}
        result = subprocess.run(Process(executable, "/a", {}).command, env=environment, capture_output=True, text=True)
    assert result.returncode == 2
    assert "no mission was given. Add: --ros-args -p mission:=FILE" in result.stderr
