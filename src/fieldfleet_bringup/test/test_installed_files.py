"""What this package installs. These need no `launch`."""

from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_directory

import fieldfleet as ff
from fieldfleet.messages import STATION
from fieldfleet.robot import make_estimator_role
from fieldfleet_ros.display.config import rviz_config
from fieldfleet_ros.display.layers import make_layers
from fieldfleet_ros.display.scene import Scene


def topics_under(group):
    for display in group.get("Displays", ()):
        yield from [display["Topic"]["Value"]] if "Topic" in display else topics_under(display)


def test_the_launch_files_are_installed():
    folder = Path(get_package_share_directory("fieldfleet_bringup"), "launch")
    assert {file.name for file in folder.glob("*.py")} == {"robot.launch.py", "sim.launch.py", "station.launch.py"}


def test_rviz_has_a_display_for_each_layer_that_the_station_draws(tmp_path):
    (tmp_path / "m.yaml").write_text("{duration: 30, area: {size: [30, 20]}, quantities: {depth: {}, heat: {}}}")
    mission = ff.load_mission(tmp_path / "m.yaml")
    layers = make_layers(Scene(mission), make_estimator_role(mission, STATION), list)
    shown = topics_under(yaml.safe_load(rviz_config(mission))["Visualization Manager"])
    assert sorted(shown) == sorted(f"/station/view/{layer.name}" for layer in layers)
