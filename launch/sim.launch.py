"""The team in simulation: ros2 launch fieldfleet_bringup sim.launch.py mission:=lake [out:=DIR]"""

from datetime import datetime
from functools import partial
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from fieldfleet.cli.describe import describe_run
from fieldfleet.cli.running import prepare
from fieldfleet.errors import RunError
from fieldfleet.io.run import Run, check_run_folder, save_somewhere
from fieldfleet.scoring.record import INTERRUPTED, Record
from fieldfleet_ros.graph import PACKAGE, Graph, Process


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("mission", default_value="lake", description="A mission file or a shipped example."),
            DeclareLaunchArgument(
                "out", default_value=f"runs/{datetime.now():%Y-%m-%d_%H-%M-%S}", description="The run folder to write."
            ),
            OpaqueFunction(function=start_team),
        ]
    )


def start_team(context: LaunchContext) -> list[Action]:
    mission = prepare(LaunchConfiguration("mission").perform(context), [])
    folder = Path(LaunchConfiguration("out").perform(context)).expanduser()
    check_run_folder(folder, overwrite=False)
    graph = Graph(Record(mission, "ros"))
    running = {process.name for process in graph.processes}

    def on_exit(process: Process, event: ProcessExited, context: LaunchContext) -> list[Action]:
        """The first process to end takes the rest with it. After the last, the run folder is written."""
        is_first = len(running) == len(graph.processes)
        running.remove(process.name)
        if is_first:
            cause = graph.explain_exit(process, event.returncode)
            graph.record.stopped = INTERRUPTED if cause and context.is_shutdown else cause
            return [] if context.is_shutdown else [Shutdown(reason=cause or "the mission is over")]
        if running:
            return []
        graph.close()
        run = Run(graph.record)
        saved_in = save_somewhere(run, folder, overwrite=False)
        if graph.record.stopped not in (None, INTERRUPTED):
            raise RunError(f"{graph.record.stopped}. The run so far is in {saved_in}.")
        return [LogInfo(msg=describe_run(run.summary, saved_in))]

    return [
        Node(
            package=PACKAGE,
            executable=process.executable,
            namespace=process.namespace,
            parameters=[
                {name: ParameterValue(value, value_type=type(value)) for name, value in process.parameters.items()}
            ],
            remappings=process.remappings,
            additional_env=graph.environment,
            output="screen",
            on_exit=partial(on_exit, process),
        )
        for process in graph.processes
    ]
