"""The process of a real robot, and of the station. The launch files and the commands both start these."""

import os
from pathlib import Path
from typing import Any, NoReturn

from fieldfleet.errors import blame
from fieldfleet.mission import Mission
from fieldfleet.mission.document import locate
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.station.console.options import ConsoleOptions
from fieldfleet.station.field import new_run_folder
from fieldfleet_ros.graph import Process
from fieldfleet_ros.isolation import private_environment
from fieldfleet_ros.parameters import console_parameters, path_parameter

ENVIRONMENT = {"OMP_NUM_THREADS": os.environ.get("OMP_NUM_THREADS", "1")}


def robot_process(mission: str, name: str, log: Path | None, sim_time: bool) -> Process:
    """Raises `InputError` for whatever can be known to be wrong before it starts."""
    loaded = load_for_hardware(mission)
    with blame(mission):
        loaded.robot_index(name)
    return Process("robot", f"/{name}", _parameters(mission, log, sim_time), environment=graph_environment(loaded))


def station_process(
    mission: str, out: Path | None, log: Path | None, sim_time: bool, console: ConsoleOptions | None = None
) -> Process:
    loaded = load_for_hardware(mission)
    own = {"out": path_parameter(new_run_folder(out)), **console_parameters(console or ConsoleOptions())}
    return Process(
        "station", "/station", _parameters(mission, log, sim_time) | own, environment=graph_environment(loaded)
    )


def graph_environment(mission: Mission) -> dict[str, str]:
    """Unless ROS is the link, nothing on the graph has any business leaving this computer."""
    return {} if mission.link.type == "ros" else private_environment()


def run_robot(mission: str, name: str, log: Path | None, sim_time: bool) -> NoReturn:
    _become(robot_process(mission, name, log, sim_time))


def run_station(mission: str, out: Path | None, log: Path | None, sim_time: bool, console: ConsoleOptions) -> NoReturn:
    _become(station_process(mission, out, log, sim_time, console))


def _parameters(mission: str, log: Path | None, sim_time: bool) -> dict[str, Any]:
    parameters = {"mission": path_parameter(locate(mission)), "use_sim_time": sim_time}
    return parameters | ({"log": path_parameter(log)} if log else {})


def _become(process: Process) -> NoReturn:
    """So that there is one process, which signals reach directly."""
    os.execve(process.command[0], process.command, os.environ | ENVIRONMENT | process.environment)
