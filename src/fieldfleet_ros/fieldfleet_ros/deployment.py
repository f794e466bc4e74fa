"""The process of a real robot, and of the station. The launch files and the commands both start these."""

import os
from pathlib import Path
from typing import Any, NoReturn

from fieldfleet.errors import InputError, blame
from fieldfleet.mission.document import locate
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.settings.text import printable
from fieldfleet.station.field import new_run_folder
from fieldfleet_ros.graph import Process

ENVIRONMENT = {"OMP_NUM_THREADS": os.environ.get("OMP_NUM_THREADS", "1")}


def robot_process(mission: str, name: str, log: Path | None, sim_time: bool) -> Process:
    """Raises `InputError` for whatever can be known to be wrong before it starts."""
    loaded = load_for_hardware(mission)
    with blame(mission):
        loaded.robot_index(name)
    return Process("robot", f"/{name}", _parameters(mission, log, sim_time))


def station_process(mission: str, out: Path | None, log: Path | None, sim_time: bool) -> Process:
    load_for_hardware(mission)
    folder = new_run_folder(out)
    return Process("station", "/station", {**_parameters(mission, log, sim_time), "out": _as_parameter(folder)})


def run_robot(mission: str, name: str, log: Path | None, sim_time: bool) -> NoReturn:
    _become(robot_process(mission, name, log, sim_time))


def run_station(mission: str, out: Path | None, log: Path | None, sim_time: bool) -> NoReturn:
    _become(station_process(mission, out, log, sim_time))


def _parameters(mission: str, log: Path | None, sim_time: bool) -> dict[str, Any]:
    parameters = {"mission": _as_parameter(locate(mission)), "use_sim_time": sim_time}
    return parameters | ({"log": _as_parameter(log)} if log else {})


def _as_parameter(path: Path) -> str:
    text = str(path.expanduser().absolute())
    if printable(text) != text:
        raise InputError(f"{printable(text)}: ROS takes only paths in printable UTF-8. Rename it.")
    return text


def _become(process: Process) -> NoReturn:
    """So that there is one process, which signals reach directly."""
    os.execve(process.command[0], process.command, os.environ | ENVIRONMENT)
