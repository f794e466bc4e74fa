"""One real robot: ros2 launch fieldfleet_bringup robot.launch.py mission:=FILE robot:=NAME"""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.events.process import ProcessExited

from fieldfleet.errors import InputError
from fieldfleet_ros.deployment import robot_process
from fieldfleet_ros.launching import as_node, hardware_arguments, path_in

RESPAWN_SECONDS = 1.0
INPUT_ERROR = 2  # the exit code


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *hardware_arguments(),
            DeclareLaunchArgument("robot", description="The robot's name in the mission."),
            OpaqueFunction(function=start_robot),
        ]
    )


def start_robot(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    process = robot_process(given["mission"], given["robot"], path_in(given["log"]), given["use_sim_time"] == "true")
    return [as_node(process, on_exit=on_exit, respawn=True, respawn_delay=RESPAWN_SECONDS)]


def on_exit(event: ProcessExited, _: LaunchContext) -> None:
    """An error here ends the launch, before the respawn is due."""
    if event.returncode == INPUT_ERROR:
        raise InputError("the robot refused to run, as it says above. It is not restarted.")
