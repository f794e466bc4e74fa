"""The operator's laptop: ros2 launch fieldfleet_bringup station.launch.py mission:=FILE"""

import shutil
import tempfile
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown

from fieldfleet.mission.load import load_for_hardware
from fieldfleet_ros.deployment import station_process
from fieldfleet_ros.launching import SAVING_SECONDS, as_node, hardware_arguments, path_in, rviz_argument, start_rviz


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *hardware_arguments(),
            rviz_argument(),
            DeclareLaunchArgument("out", default_value="", description="The run folder. Default: in runs/."),
            OpaqueFunction(function=start_station),
        ]
    )


def start_station(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    out, log = path_in(given["out"]), path_in(given["log"])
    process = station_process(given["mission"], out, log, given["use_sim_time"] == "true")
    scratch = Path(tempfile.mkdtemp(prefix="fieldfleet-"))

    def on_exit(_: object, context: LaunchContext) -> list[Action]:
        shutil.rmtree(scratch)
        return [] if context.is_shutdown else [Shutdown(reason="the station has ended")]

    viewer = start_rviz(context, load_for_hardware(given["mission"]), scratch, {})
    return [*viewer, as_node(process, on_exit=on_exit, sigkill_timeout=SAVING_SECONDS)]
