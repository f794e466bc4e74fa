"""The team in simulation: ros2 launch fieldfleet_bringup sim.launch.py [mission:=lake] [backend:=gazebo]"""

import os
import shutil
import signal
import sys
import tempfile
from datetime import datetime
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited

from fieldfleet.cli.running import prepare
from fieldfleet.errors import RunError
from fieldfleet.io.folder import check_new_folder
from fieldfleet_ros.isolation import isolated_environment
from fieldfleet_ros.launching import SAVING_SECONDS, rviz_argument, start_rviz
from fieldfleet_ros.parent import child_environment


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("mission", default_value="lake", description="A mission file or a shipped example."),
            DeclareLaunchArgument("backend", default_value="ros", choices=["ros", "gazebo"], description="The world."),
            rviz_argument(),
            DeclareLaunchArgument(
                "out", default_value=f"runs/{datetime.now():%Y-%m-%d_%H-%M-%S}", description="The run folder to write."
            ),
            OpaqueFunction(function=start_team),
        ]
    )


def start_team(context: LaunchContext) -> list[Action]:
    """The run has a process of its own, which writes the run folder however launch ends."""
    given = context.launch_configurations
    mission = prepare(given["mission"], [])
    folder = Path(given["out"]).expanduser()
    check_new_folder(folder)
    scratch = Path(tempfile.mkdtemp(prefix="fieldfleet-"))
    domain = {"ROS_DOMAIN_ID": os.environ.get("ROS_DOMAIN_ID") or "0"}  # the shell's, so that its tools see the run

    def on_exit(event: ProcessExited, context: LaunchContext) -> list[Action]:
        shutil.rmtree(scratch)
        if context.is_shutdown:
            return []
        if event.returncode not in (0, 128 + signal.SIGINT):
            raise RunError("the run failed, as it says above.")
        return [Shutdown(reason="the mission is over")]

    arguments = ["run", given["mission"], "--backend", given["backend"], "--out", str(folder)]
    run = ExecuteProcess(
        cmd=[sys.executable, "-m", "fieldfleet", *arguments],
        name="fieldfleet",
        additional_env=domain | child_environment(),
        output="screen",
        on_exit=on_exit,
        sigkill_timeout=SAVING_SECONDS,
    )
    return [*start_rviz(context, mission, scratch, domain | isolated_environment(scratch)), run]
