"""The keys of a mission file. Estimators, planners, truths and the sensor declare their own."""

import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from fieldfleet.arrays import Point
from fieldfleet.geo import Datum
from fieldfleet.links.base import LinkSettings
from fieldfleet.mission.hardware import BatterySettings, DriveSettings, PoseSettings
from fieldfleet.pilot.vehicles import Motion
from fieldfleet.plume.wind import WindSettings
from fieldfleet.sensing import SensorSettings
from fieldfleet.settings import setting

MISSION_VERSION = 1
MAX_ROBOTS = 250
MAX_QUANTITIES = 250
MAX_DURATION = 2e9  # seconds: what a ROS time stamp holds

Block = dict[str, Any]
Ring = tuple[Point, ...]


@dataclass(frozen=True)
class AreaSettings:
    """The `area` block."""

    file: Path | None = setting(
        None, "An outline from a GIS or a ground station, corners in CSV, or a Nav2 map's `.yaml`."
    )
    size: Point | None = setting(None, "A rectangle `[east, north]` from the origin.", unit="length", above=0)
    polygon: Ring | None = setting(None, "Corners `[[x, y], ...]`, in either direction.", unit="length")
    pieces: tuple[Ring, ...] | None = setting(
        None,
        "Further polygons, which `map` writes for an area in pieces. Robots cannot drive such an area.",
        unit="length",
    )
    holes: tuple[Ring, ...] = setting((), "Polygons that are neither mapped nor driven: islands.", unit="length")
    site: tuple[Ring, ...] | None = setting(
        None,
        "The outline and then the islands from before a fence was drawn in the console. Shores and walls follow these, "
        "so remove them if you give the area a new shore.",
        unit="length",
    )
    margin: float = setting(
        0.0, "Robots keep this far from the edge. The map still reaches it.", unit="length", least=0
    )
    keep_out: tuple[Ring | Path, ...] = setting(
        (), "Polygons, or files of them, that are mapped but not driven.", unit="length"
    )


@dataclass(frozen=True)
class RadioSettings:
    """The `radio` block."""

    range: float = setting(math.inf, "Robots further apart hear nothing.", unit="length", least=0, infinite=True)
    loss: float = setting(0.0, "The chance that one listener misses one packet.", least=0, most=1)
    links: Literal["all", "voronoi"] = setting(
        "all", "Who can talk. With `voronoi`, only robots whose starts are Voronoi neighbours."
    )
    delay: float = setting(0.0, "How long a packet takes, which is at least one step.", unit="time", least=0)
    rate: float = setting(math.inf, "Bits a second, on one channel that all share.", above=0, infinite=True)


@dataclass(frozen=True)
class VehicleSettings:
    """The keys that the fleet gives for all, and a robot may give for itself."""

    speed: float = setting(1.0, "The fastest it drives.", unit="speed", above=0)
    motion: Motion = setting(
        "point", "How it moves: any way at once, by turning first, or by slowing as it nears a waypoint."
    )
    turn_rate: float = setting(1.5, "The fastest a differential drive turns.", unit="turn rate", above=0)
    approach_rate: float = setting(
        5.0, "A proportional robot's speed is this times its distance from the waypoint.", unit="rate", above=0
    )
    separation: float = setting(
        None, "The least distance from a team-mate. Default: 2 m, or less in a small area.", unit="length", least=0
    )
    endurance: float = setting(
        math.inf,
        "The robot returns home within this time of starting, pauses included.",
        unit="time",
        above=0,
        infinite=True,
    )
    sensor: SensorSettings = setting(SensorSettings(), "The probe.")
    pose: PoseSettings = setting(PoseSettings(), "On hardware, where its position comes from.")
    drive: DriveSettings = setting(DriveSettings(), "On hardware, how it is steered.")
    battery: BatterySettings | None = setting(
        None,
        "On hardware, give this block to send the robot home when its battery runs low.",
    )
    radio: RadioSettings = setting(
        RadioSettings(), "The simulated radio. Between two robots, the worse settings apply."
    )


@dataclass(frozen=True)
class RobotSettings(VehicleSettings):
    """One entry of `fleet.robots`."""

    name: str = setting(None, "Its name, which is also its ROS namespace. Default: `robot1`, `robot2` and so on.")
    start: Point | Datum = setting(
        None, "Its start and home, as `[x, y]` or `{lat, lon}`. Default: random in a simulation.", unit="length"
    )
    heading: float = setting(0.0, "Its heading at the start, anticlockwise from east.", unit="angle")


@dataclass(frozen=True)
class FleetSettings(VehicleSettings):
    """The keys of the `fleet` block."""

    count: int = setting(None, "How many robots. Default: those listed, or 3.", least=1, most=MAX_ROBOTS)
    robots: tuple[Block, ...] = setting((), "A list of robots, each with the keys in which it differs from the fleet.")


@dataclass(frozen=True)
class QuantitySettings:
    """One entry of `quantities`."""

    unit: str = setting(None, "The unit, for labels. Default: the truth file's.")
    valid: tuple[float, float] | None = setting(None, "`[low, high]`. Readings outside are rejected.", infinite=True)
    sensor: Block = setting({}, "Keys that differ from `fleet.sensor`.")
    estimator: Block = setting({}, "Keys that differ from `estimator`, or a block of another `type`.")
    truth: Block = setting({}, "Keys that differ from `truth`, or a block of another `type`.")


@dataclass(frozen=True)
class OutputSettings:
    """The `output` block."""

    resolution: float = setting(None, "The map's cell size. Default: a few thousand cells.", unit="length", above=0)
    frames: int = setting(21, "How many maps, evenly from the start to the end.", least=2, most=1000)


@dataclass(frozen=True)
class GazeboSettings:
    """The `gazebo` block."""

    world: Path | None = setting(None, "An SDF world in the mission's frame. Default: one made from the area.")
    model: Path | None = setting(None, "An SDF file or model folder for every robot. Default: one to suit `motion`.")
    height: float = setting(0.0, "The height of the ground or water in that world.", unit="length")
    real_time_factor: float = setting(1.0, "The fastest it runs, against the wall clock.", above=0, most=100)
    window: bool = setting(True, "Show Gazebo's window, if there is a display.")


@dataclass(frozen=True, kw_only=True)
class MissionSettings:
    """The top level of a mission file."""

    version: int = setting(MISSION_VERSION, "The version of the mission format, which also fixes the defaults.")
    name: str = setting(None, "The mission's name. Default: the file's name.")
    duration: float = setting(doc="How long the robots survey, such as `15 min`.", unit="time", above=0)
    seed: int = setting(1, "Seeds the random truth, starts, noise, radio and planners.", least=0)
    datum: Datum | None = setting(
        None, "The `{lat, lon}` at which x and y are zero. Default: the centre of a georeferenced area."
    )
    epoch: datetime = setting(None, "Time zero, in UTC. Default: the truth file's first time, or 1970-01-01.")
    step: float = setting(
        None, "The time step of the simulation and the pilot. Default: chosen to suit.", unit="time", least=1e-4
    )
    area: AreaSettings = setting(
        AreaSettings(), "Where to survey. With a truth file, it defaults to where that has data."
    )
    quantities: dict[str, QuantitySettings] = setting(
        {},
        "What to map, by name. The planner follows the goal's quantity, or else the first. Default: one, "
        "called `field`.",
    )
    fleet: Block = setting({}, "The robots.")
    estimator: Block = setting({}, "How the map is made. Default: `{type: gp}`, or `plume` for a source goal.")
    goal: Block | None = setting(None, "The question to answer. Default: map everything, for the whole duration.")
    planner: Block = setting(
        {}, "How routes are chosen. Default: `survey`, or another to suit the goal and the estimator."
    )
    truth: Block = setting({}, "The simulated field. Default: `{type: gp}`, or `puffs` for a source.")
    wind: WindSettings | None = setting(None, "The wind, for a source goal. Default: a vane on each robot.")
    link: LinkSettings = setting(LinkSettings(), "On hardware, how the team's messages travel.")
    key_file: Path = setting(None, "On hardware, the team key. Default: `team.key`, beside the mission.")
    output: OutputSettings = setting(OutputSettings(), "The maps in the run folder.")
    gazebo: GazeboSettings = setting(GazeboSettings(), "For the `gazebo` back end only.")
