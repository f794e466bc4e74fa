"""The systems in a world of the user's own, and the choice of bridge."""

import json
import re
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import yaml
from ament_index_python.packages import get_package_prefix
from scipy.signal import lfilter

from fieldfleet.scoring.record import Record
from fieldfleet_gazebo.graph import GazeboGraph
from fieldfleet_gazebo.server import GazeboProcess
from helpers import ROOT

BLOB = {"type": "diffusion", "diffusivity": 0.5, "blobs": [{"amplitude": 10, "at": [15, 10], "width": 2}]}


@pytest.fixture
def own_world(gazebo, mission_file, tmp_path, monkeypatch):
    """The manual's two plugins, in a world with a probe on a boom."""
    field, probe = re.findall(r"```xml\n(.*?)```", (ROOT / "docs" / "gazebo.md").read_text("utf-8"), re.DOTALL)
    mission_file(quantities={"dye": {"sensor": {"mount": [3, 0]}}}, truth=BLOB).rename(tmp_path / "harbour.yaml")
    monkeypatch.setenv("GZ_SIM_RESOURCE_PATH", str(tmp_path))
    servers = []

    def start(old="", new=""):
        text = f"""<sdf version="1.9"><world name="mine">
          <physics name="p" type="dart">
            <max_step_size>0.01</max_step_size><real_time_factor>10</real_time_factor>
          </physics>
          <model name="boat"><static>true</static><pose>15 8 0 0 0 {np.pi / 2}</pose>
            <link name="hull"/><link name="boom"><pose>3 0 0 0 0 0</pose></link>{probe}
          </model>{field}</world></sdf>"""
        (tmp_path / "mine.sdf").write_text(text.replace(old, new))
        servers.append(GazeboProcess(["sim", "-s", str(tmp_path / "mine.sdf")], tmp_path / "log"))
        return servers[-1]

    yield start
    for server in servers:
        server.end()
    assert gazebo() == []


@pytest.mark.parametrize(("removed", "frame"), [("", "boat/boom"), ("<link>boom</link>", "boat/hull")])
def test_a_probe_has_its_place_rate_lag_and_noise_and_follows_pause_and_reset(own_world, removed, frame):
    server = own_world(removed)
    script = [sys.executable, Path(__file__).with_name("listener.py"), "/model/boat/probe/dye"]
    before, first, rewound, again = json.loads(subprocess.check_output(script, timeout=600))
    assert server.fault() is None
    assert before == rewound == []
    times, values, variances = np.array([reading[:3] for reading in first]).T
    np.testing.assert_allclose(times, np.arange(101) / 10, atol=0.011)
    variance, kept = 4 + times, np.exp(-0.1 / 2)
    true = 40 / variance * np.exp(-1 / (2 * variance))  # a metre from the blob's middle
    lagged = lfilter([1 - kept], [1, -kept], true, zi=[kept * true[0]])[0]
    assert (np.mean(values - lagged), np.std(values - lagged)) == pytest.approx((0, 0.02), abs=0.008)
    assert (variances[0], first[0][3]) == (pytest.approx(0.02**2), frame)
    assert again == first[:21]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("<link>boom", "<link>bom", "has no link 'bom'"), ("noise_std>", "noise>", "noise: unknown key; did you mean")],
)
def test_a_mistake_in_a_plugin_is_named(own_world, old, new, message):
    server = own_world(old, new)
    deadline = time.monotonic() + 200
    while not (fault := server.fault()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    assert message in fault


def test_ros_gz_bridge_is_used_where_it_is_installed(installed, mission, tmp_path, monkeypatch):
    (index := tmp_path / "share" / "ament_index" / "resource_index" / "packages").mkdir(parents=True)
    (index / "ros_gz_bridge").touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=":")
    with closing(GazeboGraph(Record(mission(fleet={"count": 1}), "gazebo"))) as graph:
        bridge = graph.processes[1]
        rows = yaml.safe_load(Path(bridge.parameters["config_file"]).read_text())
    assert (get_package_prefix(bridge.package), bridge.executable) == (str(tmp_path), "parameter_bridge")
    assert {
        "ros_topic_name": "/robot1/cmd_vel",
        "gz_topic_name": "/model/robot1/cmd_vel",
        "ros_type_name": "geometry_msgs/msg/Twist",
        "gz_type_name": "gz.msgs.Twist",
        "direction": "ROS_TO_GZ",
    } in rows
