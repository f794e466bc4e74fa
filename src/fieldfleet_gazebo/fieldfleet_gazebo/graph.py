"""The processes of a mission in Gazebo. The robots' are those of the `ros` back end, on Gazebo's clock."""

import os
import secrets
from collections.abc import Callable
from contextlib import closing

import yaml
from ament_index_python.packages import get_packages_with_prefixes

from fieldfleet.errors import InputError
from fieldfleet.mission import Mission
from fieldfleet.scoring.record import Record
from fieldfleet.settings.units import readable
from fieldfleet.station.console.options import ConsoleOptions
from fieldfleet_gazebo.installation import check_installation
from fieldfleet_gazebo.sdf.window import window_config
from fieldfleet_gazebo.sdf.world import PHYSICS_STEP, world_sdf
from fieldfleet_gazebo.topics import bridged_topics
from fieldfleet_ros.backend import supervise
from fieldfleet_ros.graph import Process, ProcessGraph

PACKAGE = "fieldfleet_gazebo"
MAX_RUN = 86400  # seconds of physics


def run_in_gazebo(record: Record, on_progress: Callable[[], None], watch: ConsoleOptions | None = None) -> None:
    with closing(GazeboGraph(record, watch)) as graph:
        supervise(graph, on_progress)


class GazeboGraph(ProcessGraph):
    """A rehearsal's processes, with Gazebo and its bridge in place of the world node."""

    timing = "use_sim_time"

    def _nature(self) -> list[Process]:
        mission = self.record.mission
        folder = self.folder
        _check(mission)
        name, sdf = world_sdf(mission, self.mission_file)
        check_installation()
        (folder / "world.sdf").write_text(sdf, encoding="utf-8")
        (folder / "window.config").write_text(window_config(mission), encoding="utf-8")
        topics = folder / "bridge.yaml"
        topics.write_text(yaml.safe_dump([row._asdict() for row in bridged_topics(mission)]))

        own = [path.parent for path in (mission.gazebo.world, mission.gazebo.model) if path]
        resources = [*map(str, own), *filter(None, [os.environ.get("GZ_SIM_RESOURCE_PATH")])]
        self.environment |= {
            "GZ_IP": "127.0.0.1",
            "GZ_RELAY": "",
            "GZ_PARTITION": os.environ.get("GZ_PARTITION") or f"fieldfleet-{secrets.token_hex(4)}",
            "GZ_SIM_RESOURCE_PATH": os.pathsep.join(resources),
        }
        shared = {"mission": str(self.mission_file), "rehearsal": True}
        bridge = Process("bridge", "/", {**shared, "config_file": str(topics)}, package=PACKAGE)
        if "ros_gz_bridge" in get_packages_with_prefixes():
            bridge = Process("parameter_bridge", "/", {"config_file": str(topics)}, package="ros_gz_bridge")
        keys = {"use_sim_time": True, "timeout": self.timeout, "folder": str(folder), "world": name}
        return [Process("gazebo", "/", shared | keys, package=PACKAGE), bridge]


def _check(mission: Mission) -> None:
    if mission.duration > MAX_RUN:
        raise InputError(
            f"duration: Gazebo steps through every {PHYSICS_STEP:g} s, so it takes missions of up to a day, and not "
            f"{readable(mission.duration, 'time')}. Shorten it, or use the back end sim or ros."
        )
    shortest = min(mission.step, *(1 / sensor.rate for robot in mission.robots for sensor in robot.sensors))
    if shortest < 2 * PHYSICS_STEP:
        raise InputError(
            f"step, fleet.sensor.rate: in Gazebo, steps and readings must be {2 * PHYSICS_STEP:g} s apart or more, and "
            f"not {shortest:g} s. Lower the rate or the speed, or use the back end sim or ros."
        )
    if (model := mission.gazebo.model) and not (model.is_file() or (model / "model.config").is_file()):
        raise InputError(f"gazebo.model: {model} is neither an SDF file nor a folder with a model.config.")
