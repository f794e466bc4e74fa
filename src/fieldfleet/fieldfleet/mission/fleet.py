"""Works out each robot's name, start and settings."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

import numpy as np
import shapely

from fieldfleet.arrays import Array, Point, as_pairs, norms
from fieldfleet.errors import InputError, blame
from fieldfleet.geo import Area, Datum
from fieldfleet.geo.frame import Frame
from fieldfleet.mission.document import layered
from fieldfleet.mission.hardware import topic_for, wire
from fieldfleet.mission.mission import Member
from fieldfleet.mission.schema import MAX_ROBOTS, Block, FleetSettings, QuantitySettings, RobotSettings, VehicleSettings
from fieldfleet.pilot.vehicles import Vehicle
from fieldfleet.sensing import SensorSettings
from fieldfleet.settings import dump, parse

DEFAULT_COUNT = 3
USUAL_SEPARATION = 2.0
USUAL_READINGS = 3600
CANDIDATE_STARTS = 4000
TAKEN_NAMES = ("station", "world", "team", "clock", "lockstep")


def default_name(index: int) -> str:
    return f"robot{index + 1}"


def check_name(name: str, taken: Sequence[str]) -> None:
    """Names become ROS topics, NetCDF variables and spreadsheet cells, so they keep to what is safe in all three."""
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name) or len(name) > 64:
        raise InputError(
            f"'{name}' cannot be a name. Start with a letter, and use up to 64 letters and digits, with single "
            "underscores between them."
        )
    if name in taken:
        raise InputError(f"the name '{name}' is taken. Choose another.")


class FleetBlock:
    """The `fleet` block. A setting is the robot's own, else the quantity's, else the fleet's."""

    def __init__(self, block: Block, quantities: Mapping[str, QuantitySettings], frame: Frame) -> None:
        self._block = block
        self._quantities = quantities
        self._frame = frame
        self._settings = parse(FleetSettings, block, "fleet")
        listed = self._settings.robots
        count = self._settings.count or len(listed) or DEFAULT_COUNT
        if len(listed) > min(count, MAX_ROBOTS):
            raise InputError(f"fleet.robots: lists {len(listed)}, more than fleet.count or the limit of {MAX_ROBOTS}.")
        self._own: list[Block] = [*listed, *[{}] * (count - len(listed))]
        self._rate = self._settings.sensor.rate or min(1.0, USUAL_READINGS / frame.duration)
        shared = {field.name: block.get(field.name) for field in fields(VehicleSettings)}
        self._robots = [parse(RobotSettings, _over(shared, own), _key(i)) for i, own in enumerate(self._own)]
        self._starts = [self._given_start(i) for i in range(count)]
        self._has_room = True

    @property
    def home(self) -> Point | None:
        return next(filter(None, self._starts), None)

    def sensor(self, quantity: str, robot: int | None = None) -> SensorSettings:
        own = None if robot is None else self._own[robot].get("sensor")
        block = layered({"rate": self._rate}, self._block.get("sensor"), self._quantities[quantity].sensor, own)
        return parse(SensorSettings, block, f"quantities.{quantity}.sensor")

    def states_noise(self, quantity: str) -> bool:
        sensors = [self._quantities[quantity].sensor, *(block.get("sensor") for block in (self._block, *self._own))]
        return layered(*sensors).get("noise_std") is not None

    def place(
        self, area: Area, drawn: shapely.Polygon | None, rng: np.random.Generator, is_rehearsal: bool
    ) -> tuple[Member, ...]:
        default = self._separation(area)
        separations = [default if robot.separation is None else robot.separation for robot in self._robots]
        for i, start in enumerate(self._starts):
            with blame(f"{_key(i)}.start"):
                if start:
                    self._check_start(i, start, area, drawn, separations)
        candidates = area.random_points(rng, CANDIDATE_STARTS)
        starts = _scatter(self._starts, 1.5 * max(separations), candidates)
        self._has_room = len(starts) == len(self._starts)
        if not self._has_room:
            if is_rehearsal:
                count = len(self._starts)
                raise InputError(f"fleet: no room to start {count} robots apart. Lower the count or separation.")
            starts = _scatter(self._starts, 0.0, candidates)  # real robots start wherever they are

        members: list[Member] = []
        for i, robot in enumerate(self._robots):
            name = default_name(i) if robot.name is None else robot.name
            with blame(f"{_key(i)}.name"):
                check_name(name, [*TAKEN_NAMES, *(member.name for member in members)])
            with blame(f"fleet, for {name}"):
                members.append(self._member(i, name, starts[i], separations[i]))
        return tuple(members)

    def _member(self, index: int, name: str, start: Point, separation: float) -> Member:
        robot = self._robots[index]
        pose, drive = wire(name, robot.pose, robot.drive)
        if pose.type == "fix" and not self._frame.datum:
            raise InputError(
                "pose: a GPS fix is in degrees, but the area is in metres. Add a datum: the latitude and longitude "
                "at which x and y are zero."
            )
        if pose.type == "fixed" and not self._starts[index]:
            raise InputError("pose: the type 'fixed' keeps the robot at its start, and it has none. Give it one.")
        sensors = []
        for quantity in self._quantities:
            sensor = self.sensor(quantity, index)
            sensors.append(replace(sensor, topic=topic_for(name, sensor.topic or f"probe/{quantity}", "sensor.topic")))
        return Member(
            name=name,
            start=start,
            is_placed=bool(self._starts[index]),
            is_motion_given=bool(self._own[index].get("motion") or self._block.get("motion")),
            heading=robot.heading,
            vehicle=Vehicle(robot.motion, robot.speed, robot.turn_rate, robot.approach_rate),
            separation=separation,
            endurance=robot.endurance,
            sensors=tuple(sensors),
            radio=robot.radio,
            pose=pose,
            drive=drive,
            battery=robot.battery and robot.battery.wired(name, drive),
        )

    def dump(self, area: Area, members: Sequence[Member]) -> Block:
        robots = []
        for own, robot, member in zip(self._own, self._robots, members, strict=True):
            given = _only(dump(robot), own)
            robots.append({"name": member.name, "start": None, "heading": member.heading, **given})
            # Starts drawn too close together would be refused when read back.
            robots[-1]["start"] = list(member.start) if member.is_placed or self._has_room else None
        sensor = replace(self._settings.sensor, rate=self._rate)
        filled = replace(self._settings, separation=self._separation(area), sensor=sensor, count=len(members))
        return {**dump(filled), "robots": robots}

    def _separation(self, area: Area) -> float:
        if self._settings.separation is not None:
            return self._settings.separation
        gaps = [math.dist(a, b) for a, b in itertools.combinations(filter(None, self._starts), 2)]
        return min(USUAL_SEPARATION, float(f"{area.width / max(6, len(self._robots)):.2g}"), *gaps)

    def _given_start(self, index: int) -> Point | None:
        start = self._robots[index].start
        if not isinstance(start, Datum):
            return start
        if self._frame.datum is None:
            raise InputError(
                f"{_key(index)}.start: is in degrees, but the area is in metres. Add a datum, or give [x, y]."
            )
        return as_pairs(self._frame.datum.to_xy([start.lon, start.lat]))[0]

    def _check_start(
        self, index: int, start: Point, area: Area, drawn: shapely.Polygon | None, separations: Sequence[float]
    ) -> None:
        entry = area.roadmap.nearest(start)
        place = f"[{start[0]:.6g}, {start[1]:.6g}]"
        mend = f"[{entry[0]:.6g}, {entry[1]:.6g}] is the nearest good start."
        if not shapely.intersects_xy(area.fence, *start):
            cause = ""
            if shapely.intersects_xy(area.shape, *start):
                cause = ", in a keep-out"
            elif drawn and shapely.intersects_xy(drawn, *start):
                cause = ", which is cut to where the truth has data"
            raise InputError(f"{place} is outside the fence{cause}. {mend}")
        if not area.reaches(start):
            raise InputError(f"{place} is cut off from the rest by the margin or a keep-out. {mend}")
        for other, other_start in enumerate(self._starts[:index]):
            separation = max(separations[index], separations[other])
            if other_start and (gap := math.dist(start, other_start)) < separation:
                raise InputError(
                    f"is {gap:.3g} m from the start of {_key(other)}, but the separation is {separation:g} m. "
                    "Move one, or lower the separation."
                )


def _key(index: int) -> str:
    return f"fleet.robots.{index}"


def _over(shared: Block, own: Block) -> Block:
    """A robot's keys over the fleet's. A pose or drive of another type takes nothing from the fleet's."""

    def is_replaced(key: str) -> bool:
        blocks = shared[key], own.get(key)
        types = [block.get("type") if isinstance(block, dict) else None for block in blocks]
        return types[1] is not None and types[1] != (types[0] or getattr(VehicleSettings, key).type)

    return layered({**shared, **dict.fromkeys(filter(is_replaced, ("pose", "drive")))}, own)


def _only(values: Block, keys: Block) -> Block:
    """The values under just the keys that were given."""
    given = {key: value for key, value in values.items() if keys.get(key) is not None}
    return {key: _only(value, keys[key]) if isinstance(value, dict) else value for key, value in given.items()}


def _scatter(given: Sequence[Point | None], gap: float, candidates: Array) -> list[Point]:
    """A start for each robot, for as long as there is room."""
    for taken in filter(None, given):
        candidates = candidates[norms(candidates - taken) > gap]
    starts = []
    for start in given:
        if start is None:
            if not len(candidates):
                break
            start = as_pairs(candidates[0])[0]
            candidates = candidates[norms(candidates - start) > gap]
        starts.append(start)
    return starts
