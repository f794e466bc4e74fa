"""What the launch files share. Nothing else imports it, so nothing else needs `launch`."""

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_packages_with_prefixes
from launch import Action, LaunchContext
from launch.actions import DeclareLaunchArgument, LogInfo
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from fieldfleet.mission import Mission
from fieldfleet_ros.deployment import ENVIRONMENT
from fieldfleet_ros.display.config import rviz_config
from fieldfleet_ros.graph import Process, has_display
from fieldfleet_ros.parent import child_environment

SAVING_SECONDS = "3600"  # launch would otherwise kill a process 10 s after Ctrl-C, while it is writing the run folder


def hardware_arguments() -> list[Action]:
    return [
        DeclareLaunchArgument("mission", description="The mission file, with the team key beside it."),
        DeclareLaunchArgument("log", default_value="", description="The log. Default: in ~/.local/state/fieldfleet."),
        _switch("use_sim_time", "false", "Follow /clock, from a bag or your own simulator."),
    ]


def rviz_argument() -> Action:
    return _switch("rviz", "true", "Start RViz, if it can be shown.")


def path_in(argument: str) -> Path | None:
    return Path(argument) if argument else None


def as_node(process: Process, **options: Any) -> Action:
    return Node(
        package=process.package,
        executable=process.executable,
        namespace=process.namespace,
        parameters=[
            {name: ParameterValue(value, value_type=type(value)) for name, value in process.parameters.items()}
        ],
        additional_env=ENVIRONMENT | process.environment | child_environment(),
        output="screen",
        **options,
    )


def start_rviz(context: LaunchContext, mission: Mission, scratch: Path, environment: dict[str, str]) -> list[Action]:
    """Closing RViz does not end the run."""
    if context.launch_configurations["rviz"] != "true":
        return []
    if "rviz2" not in get_packages_with_prefixes() or not has_display():
        return [LogInfo(msg="Running without RViz: it needs the package rviz2, and a display.")]
    (config := scratch / "view.rviz").write_text(rviz_config(mission), encoding="utf-8")
    return [Node(package="rviz2", executable="rviz2", arguments=["-d", str(config)], additional_env=environment)]


def _switch(name: str, default: str, description: str) -> Action:
    return DeclareLaunchArgument(name, default_value=default, choices=["true", "false"], description=description)
