"""A mission once it has been read and checked, with every default filled in."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fieldfleet.errors import InputError, suggest
from fieldfleet.estimators import Belief, Estimator
from fieldfleet.estimators.base import EstimatorContext, Sharing
from fieldfleet.geo import Area
from fieldfleet.geo.frame import Frame
from fieldfleet.geo.raster import Raster
from fieldfleet.goals import Goal
from fieldfleet.goals.source import SourceGoal
from fieldfleet.links.base import LinkSettings
from fieldfleet.messages import Revision, Teammate
from fieldfleet.mission.changes import Changes, Drawing
from fieldfleet.mission.checksums import checksums, comparable_keys, polygon_checksum, without_area_defaults
from fieldfleet.mission.hardware import BatterySettings, DriveSettings, PoseSettings
from fieldfleet.mission.schema import GazeboSettings, RadioSettings
from fieldfleet.mission.truth_base import Truth
from fieldfleet.pilot.vehicles import Vehicle
from fieldfleet.planners import Planner
from fieldfleet.plume.gas import reading_per_gram
from fieldfleet.plume.inversion import SourceInversion
from fieldfleet.plume.wind import WIND_NAMES, WindSettings
from fieldfleet.sensing import SensorChannel, SensorSettings
from fieldfleet.sensing.vane import VANE_AXES
from fieldfleet.settings.plugins import Choice
from fieldfleet.settings.text import format_yaml
from fieldfleet.team.network import COMPARED_KEYS, Network
from fieldfleet.team.pacing import Medium


def random_stream(seed: int, *purpose: str | int) -> np.random.Generator:
    """A stream for each purpose, so that two planners meet the same world."""
    return np.random.default_rng([seed, *(zlib.crc32(str(part).encode()) for part in purpose)])


@dataclass(frozen=True)
class Quantity:
    """One thing that is measured and mapped."""

    name: str
    unit: str
    valid: tuple[float, float] | None
    noise_std: float
    estimator: Choice[Estimator]
    truth: Choice[Truth] | None

    @property
    def is_depth(self) -> bool:
        return is_depth(self.name)

    @property
    def estimator_identity(self) -> dict[str, Any]:
        # A user's class is the same class wherever each robot keeps its file.
        cls = self.estimator.cls
        settings = self.estimator.settings
        noise = {"noise_std": self.noise_std} if cls.reads_noise_std(settings) else {}
        return {"type": cls.__name__, **cls.identity(settings), **noise}

    def make_estimator(self, area: Area, seat: EstimatorContext) -> Estimator:
        return self.estimator.cls(self.estimator.settings, area, self.noise_std, seat)


@dataclass(frozen=True)
class Member:
    """One robot of the fleet."""

    name: str
    start: tuple[float, float]
    is_placed: bool = field(compare=False)  # the start was given, and not drawn
    is_motion_given: bool = field(compare=False)
    heading: float
    vehicle: Vehicle
    separation: float
    endurance: float
    sensors: tuple[SensorSettings, ...]  # one for each quantity
    radio: RadioSettings
    pose: PoseSettings
    drive: DriveSettings
    battery: BatterySettings | None
    steering: int = 0  # the quantity that its planner goes by
    vane: SensorChannel | None = None  # of each of its two axes

    @property
    def probes(self) -> tuple[SensorSettings, ...]:
        """Those of the quantities, and then the vane's axes."""
        return self.sensors + ((self.vane.sensor,) * 2 if self.vane else ())

    @property
    def drives(self) -> bool:
        return self.drive.type != "none"

    @property
    def as_teammate(self) -> Teammate:
        sensor = self.sensors[self.steering]
        turn_rate = self.vehicle.turn_rate if self.vehicle.motion == "differential" else math.inf
        probe = 1 / sensor.rate, sensor.noise_std
        return Teammate(self.name, self.start, self.vehicle.speed, self.separation, *probe, turn_rate, self.endurance)


def crew(robots: Sequence[Member]) -> list[Member]:
    """Those among whom a planner shares the work."""
    return [robot for robot in robots if robot.drives] or list(robots)


@dataclass
class MissionSource:
    """The file from which a mission and all its revisions come."""

    path: Path
    document: dict[str, Any]  # as it was written
    filled: dict[str, Any]  # with its defaults
    outline_checksum: int
    revised: "Mission | None" = None  # the last that was made of it


@dataclass(frozen=True, repr=False)
class Mission:
    """A checked mission: the area, the quantities, the robots and their planner. `load_mission` makes one."""

    name: str
    seed: int
    frame: Frame
    step: float
    area: Area
    raster: Raster
    frames: int
    quantities: tuple[Quantity, ...]
    robots: tuple[Member, ...]
    planner: Choice[Planner]
    gazebo: GazeboSettings
    document: dict[str, Any]
    notes: tuple[str, ...]  # what loading changed that the user might not expect
    key_file: Path
    outline_checksum: int
    link: LinkSettings
    source: MissionSource = field(compare=False)
    goal: Choice[Goal] | None = None
    wind: WindSettings | None = None
    key: bytes | None = None  # read only for hardware
    revision: Revision = field(default_factory=Revision)
    changes: Changes = field(default_factory=Changes)  # what that says
    settings_checksum: int | None = None  # a revised rehearsal keeps its maps, and so the file's checksum of them

    def __repr__(self) -> str:
        return f"<Mission {self.name!r}: {len(self.robots)} robots, {self.duration:g} s>"

    @property
    def duration(self) -> float:
        return self.frame.duration

    @property
    def drawing(self) -> Drawing:
        return self.changes.drawing

    @property
    def is_deployed(self) -> bool:
        """Loaded for hardware, and not for a rehearsal."""
        return self.key is not None

    @property
    def end(self) -> float:
        """The time at which all robots stop. On hardware, each counts the duration from its own start instead."""
        return math.inf if self.is_deployed else self.duration

    @property
    def robot_names(self) -> list[str]:
        return [robot.name for robot in self.robots]

    @property
    def driver_names(self) -> list[str]:
        """Of the robots that drive themselves."""
        return [robot.name for robot in self.robots if robot.drives]

    @property
    def quantity_names(self) -> list[str]:
        return [quantity.name for quantity in self.quantities]

    @property
    def probe_names(self) -> list[str]:
        """By the number in a sample."""
        return [*self.quantity_names, *VANE_AXES * bool(self.robots[0].vane)]

    @property
    def reading_names(self) -> list[str]:
        """By the number in a reading. The wind is read and shared, but not mapped."""
        return [*self.quantity_names, *WIND_NAMES * bool(self.robots[0].vane)]

    @property
    def steering(self) -> Quantity:
        """What the goal is about and the planner goes by."""
        return self.quantities[self.robots[0].steering]

    @property
    def may_stop_early(self) -> bool:
        return bool(self.goal and getattr(self.goal.settings, "stop_within", None))

    def make_goal(self) -> Goal:
        assert self.goal
        return self.goal.cls(self.goal.settings, self.area)

    def make_inversion(self) -> SourceInversion | None:
        """If the goal is a source."""
        if not (self.goal and self.wind and issubclass(self.goal.cls, SourceGoal)):
            return None
        leak = self.goal.settings
        probes = [robot.sensors[robot.steering] for robot in self.robots]
        noise_std = max(probe.noise_std for probe in probes)
        heights = [probe.height_or_usual for probe in probes]
        per_gram = reading_per_gram(leak, self.steering.unit)
        return SourceInversion(self.area, leak, self.wind, per_gram, noise_std, heights)

    @cached_property
    def team(self) -> tuple[Teammate, ...]:
        return tuple(robot.as_teammate for robot in self.robots)

    @cached_property
    def beat(self) -> float:
        """Seconds between a robot's transmissions: whole steps, and about a second unless the probe is very fast."""
        if self.is_deployed:
            return 1.0
        fastest = max(sensor.rate for robot in self.robots for sensor in robot.sensors)
        return self.step * math.ceil(0.999 * min(1.0, 10 / fastest) / self.step)

    @cached_property
    def network(self) -> Network:
        of_wind: Sharing = frozenset({"readings"})
        sharing = tuple(q.estimator.cls.shares(q.estimator.settings) for q in self.quantities)
        sharing += (of_wind,) * (len(self.reading_names) - len(sharing))
        adaptive = not all("readings" in shared for shared in sharing)
        run = zlib.crc32(format_yaml([self.name, self.seed]).encode())
        # The starts divide an adaptive law's weights among the robots.
        starts = np.round([robot.start for robot in self.robots], 2).tolist() if adaptive else None
        settings, by_key = checksums(_compared_values(self), starts)
        settings = settings if self.settings_checksum is None else self.settings_checksum
        medium = self.link.medium if self.is_deployed else Medium(min(robot.radio.rate for robot in self.robots))
        datum = self.frame.datum
        return Network(run, settings, self.team, sharing, self.beat, datum, by_key, self.key, self.revision, medium)

    def random(self, *purpose: str | int) -> np.random.Generator:
        return random_stream(self.seed, *purpose)

    def quantity_index(self, name: str | None) -> int:
        if name and name not in self.quantity_names:
            raise InputError(f"the mission has no quantity '{name}'; {suggest(name, self.quantity_names)}")
        return self.quantity_names.index(name) if name else 0

    def robot_index(self, name: str) -> int:
        if name not in self.robot_names:
            raise InputError(f"the mission has no robot '{name}'; {suggest(name, self.robot_names)}")
        return self.robot_names.index(name)

    def to_yaml(self) -> str:
        return format_yaml(self.document)


def _compared_values(mission: Mission) -> dict[str, Any]:
    """Topics, frames and paths are left out: they may rightly differ from one computer to the next."""
    robots = mission.robots
    document = mission.document
    planner = mission.planner
    by_robot: dict[str, list[Any]] = {
        "start": [[np.round(robot.start, 2).tolist(), robot.heading] if robot.is_placed else None for robot in robots],
        "speed": [robot.vehicle.speed for robot in robots],
        "separation": [robot.separation for robot in robots],
        "motion": [robot.vehicle.motion if robot.is_motion_given else None for robot in robots],
        "turn_rate": [robot.vehicle.turn_rate for robot in robots],
        "endurance": [robot.endurance for robot in robots],
        "battery": [robot.battery and robot.battery.reserve for robot in robots],
        "pose": [[r.pose.type, r.pose.timeout, r.pose.max_jump, r.pose.max_std] for r in robots],
        "drive": [[robot.drive.type, robot.drive.tolerance] for robot in robots],
    }
    for key in (key for key in COMPARED_KEYS if key.startswith("sensor.")):
        by_robot[key] = [getattr(sensor, key.partition(".")[2]) for robot in robots for sensor in robot.sensors]
    by_robot["sensor.latency"] = [latency or 0.0 for latency in by_robot["sensor.latency"]]
    by_robot["sensor.height"] = [sensor.height_or_usual for robot in robots for sensor in robot.sensors]
    return {
        **{key: document.get(key) for key in ("name", "seed", "duration", "datum", "epoch")},
        "area": _compared_area(mission),
        "area.keep_out": sorted(polygon_checksum(shapely.Polygon(ring)) for ring in document["area"]["keep_out"]),
        "area.margin": document["area"]["margin"],
        "quantities": mission.reading_names,
        "wind": mission.wind and [mission.wind.speed, mission.wind.from_, mission.wind.rate],
        "link.peers": len(mission.link.peers),  # one that is left off a list hears nobody. Addresses may rightly differ
        "valid": [quantity.valid for quantity in mission.quantities],
        "planner": [planner.cls.__name__, comparable_keys(planner.settings)],
        "goal": mission.goal and [mission.goal.cls.__name__, comparable_keys(mission.goal.settings)],
        "estimator": [
            without_area_defaults(quantity.estimator_identity, mission.area) for quantity in mission.quantities
        ],
        "fleet.robots": [robot.name for robot in robots],
        # A value that all have is given once, so that a robot more or less shows only in `fleet.robots`.
        **{key: each[:1] if each.count(each[0]) == len(each) else each for key, each in by_robot.items()},
    }


def _compared_area(mission: Mission) -> object:
    """Under a drawn fence, each member takes the shore from its own file, unless the revision has an outline too."""
    source = mission.source
    file = mission.changes.file
    is_own = mission.drawing.fence and not (file and file.outline)
    behind = [source.filled["area"].get("site"), source.outline_checksum if is_own else None]
    return [mission.outline_checksum, *behind] if any(behind) else mission.outline_checksum


def make_estimator(mission: Mission, quantity: str | None = None) -> Estimator:
    """A fresh estimator for the named quantity or the first, as a lone robot would have."""
    index = mission.quantity_index(quantity)
    period = 1 / mission.robots[0].sensors[index].rate
    seat = EstimatorContext(0, mission.team[:1], mission.beat, period, mission.frame, True, mission.make_inversion())
    return mission.quantities[index].make_estimator(mission.area, seat)


def prior_belief(mission: Mission) -> Belief:
    """What a planner knows before any reading."""
    return Belief(make_estimator(mission, mission.steering.name), 0.0)


def is_depth(quantity: str) -> bool:
    return "depth" in quantity.lower()
