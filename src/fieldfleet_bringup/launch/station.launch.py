"""The operator's laptop: ros2 launch fieldfleet_bringup station.launch.py mission:=FILE"""

import shutil
import tempfile
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown

from fieldfleet.errors import InputError
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.station.console.options import LOOPBACK, ConsoleOptions
from fieldfleet_ros.deployment import station_process
from fieldfleet_ros.launching import SAVING_SECONDS, as_node, hardware_arguments, path_in, rviz_argument, start_rviz


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *hardware_arguments(),
            rviz_argument(),
            DeclareLaunchArgument("out", default_value="", description="The run folder. Default: in runs/."),
            DeclareLaunchArgument("port", default_value="", description="The console's port. Default: 8470."),
            DeclareLaunchArgument("listen", default_value=LOOPBACK, description="The console's address."),
            DeclareLaunchArgument("backdrop", default_value="", description="A GeoTIFF to show under the map."),
            OpaqueFunction(function=start_station),
        ]
    )


def start_station(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    out = path_in(given["out"])
    log = path_in(given["log"])
    if (port := given["port"]) and not (port.isdecimal() and int(port) < 2**16):
        raise InputError(f"port: expected a number from 0 to 65535, not '{port}'.")
    console = ConsoleOptions(int(port) if port else None, given["listen"], path_in(given["backdrop"]))
    process = station_process(given["mission"], out, log, given["use_sim_time"] == "true", console)
    scratch = Path(tempfile.mkdtemp(prefix="fieldfleet-"))

    def on_exit(_: object, context: LaunchContext) -> list[Action]:
        shutil.rmtree(scratch)
        return [] if context.is_shutdown else [Shutdown(reason="the station has ended")]

    viewer = start_rviz(context, load_for_hardware(given["mission"]), scratch, process.environment)
    return [*viewer, as_node(process, on_exit=on_exit, sigkill_timeout=SAVING_SECONDS)]
