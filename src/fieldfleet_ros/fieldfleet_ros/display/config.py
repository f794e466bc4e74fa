"""The shipped RViz file, fitted to a mission."""

import copy
from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_directory

from fieldfleet.mission import Mission
from fieldfleet_ros.display.layout import DisplayLayout
from fieldfleet_ros.station.orders import goal_topic

WINDOW_TRIM = (420, 140)  # pixels of the window's width and height that are panels and bars


def rviz_config(mission: Mission) -> str:
    """The text of `fieldfleet.rviz` with the view on the mission's area, and a group of maps for each quantity."""
    shipped = Path(get_package_share_directory("fieldfleet_bringup"), "config", "fieldfleet.rviz")
    config = yaml.safe_load(shipped.read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    window = config["Window Geometry"]

    west, south, east, north = DisplayLayout(mission.area).extent
    scale = min(
        (window["Width"] - WINDOW_TRIM[0]) / (east - west), (window["Height"] - WINDOW_TRIM[1]) / (north - south)
    )
    manager["Views"]["Current"].update(X=(west + east) / 2, Y=(south + north) / 2, Scale=scale)

    next(tool for tool in manager["Tools"] if "Topic" in tool)["Topic"]["Value"] = goal_topic(mission)

    maps = next(display for display in manager["Displays"] if "Displays" in display)
    for quantity in mission.quantities[1:]:
        further = copy.deepcopy(maps) | {"Name": f"Maps of {quantity.name}"}
        for display in further["Displays"]:
            display["Topic"]["Value"] += f"/{quantity.name}"
            display["Enabled"] = False
        manager["Displays"].append(further)
    return yaml.safe_dump(config, sort_keys=False)
