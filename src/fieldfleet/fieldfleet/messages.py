"""What the roles say to each other. Robots and quantities are numbered in the mission's order."""

import enum
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array, Point

PROTOCOL_VERSION = 2
STATION = 255
DIRECT = 254  # in place of a relay's number
HAIL = 0  # in place of a command's kind: it asks for a pulse at once, and if `by_name` for the checksums too
BOOTS = 2**32
PLAN_POINTS = 4
DETOUR = 1.25  # the way home may take this much longer than it should
RESERVE_BEATS = 5  # of endurance, left on getting there
DATAGRAM_BYTES = 1200  # leaves room for DDS, UDP and a VPN in one Ethernet frame
READING_BYTES = 40
BLOCK_VALUES = 128
SIGNATURE_BYTES = 16
STEADY_SECONDS = 5.0  # a pose that has jumped, and stays so for this long, may be a relocalisation and not a glitch
UNKNOWN_CHARGE = 255
CLOSE_BEACONS = 5  # in each beat, between robots that are close, if steps allow

ReadingId = tuple[int, int, int]  # robot, boot, number


def rounded(value: float) -> float:
    """The value as the radio will carry it. Rounding once, at the origin, lets every robot hold the same number."""
    return float(np.float32(value))


class Teammate(NamedTuple):
    """What the mission tells every robot about each of them."""

    name: str
    start: Point
    speed: float
    separation: float
    reading_period: float  # these two are of the quantity that steers the planner
    noise_std: float
    turn_rate: float = math.inf  # infinite if it need not face the way it drives
    endurance: float = math.inf


class Pose(NamedTuple):
    """Where a robot was at a time: metres east and north, and radians anticlockwise from east."""

    time: float
    x: float
    y: float
    heading: float

    @property
    def xy(self) -> Point:
        return self.x, self.y


class Velocity(NamedTuple):
    """In the robot's own frame."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0


class Sample(NamedTuple):
    """A probe's value before it is given a place."""

    time: float
    quantity: int
    value: float


class Reading(NamedTuple):
    """A probe's value with its place and its noise variance, as the team shares it."""

    robot: int
    boot: int
    number: int
    quantity: int
    time: float
    x: float
    y: float
    value: float
    variance: float
    raw: float

    @property
    def id(self) -> ReadingId:
        return self.robot, self.boot, self.number


class Rejection(NamedTuple):
    """A probe's value that was kept from the map, and why."""

    robot: int
    quantity: int
    time: float
    x: float
    y: float
    raw: float
    reason: str


class Route(NamedTuple):
    """From the planner to the pilot."""

    time: float
    waypoints: tuple[Point, ...]
    arrive_in: float = 0.0  # the last is not to be reached sooner than this after `time`
    is_done: bool = False  # the goal's answer is good enough, so the robot is to go home


class Mode(enum.IntEnum):
    """What a robot is doing."""

    SURVEYING = 0
    WAITING = 1  # for the operator to start it
    PAUSED = 2
    RETURNING = 3
    HOME = 4
    SENSING = 5  # it never drives itself


class Fault(enum.IntFlag):
    """What is wrong with a robot, as flags."""

    NO_POSE = 1
    OUTSIDE_FENCE = 2
    AUTOPILOT = 4
    NO_PLAN = 8
    ENDURANCE = 16
    STUCK = 32
    NO_READINGS = 64
    DISK = 128
    POSE_JUMP = 256
    FROZEN_PROBE = 512
    MISMATCH = 1024  # it hears a robot of its team whose mission differs
    NO_RADIO = 2048  # its own consensus role is silent
    TWIN = 4096  # it does not yet know that no other process runs under its name
    DAMAGED_LOG = 8192
    BATTERY = 16384  # it has only enough charge left for the way home
    BAD_REVISION = 32768  # the newest revision does not fit its mission file


NO_FAULT = Fault(0)
TEAM_FAULTS = Fault.MISMATCH | Fault.TWIN | Fault.BAD_REVISION  # the consensus role finds these, and tells the pilot
MOVING = (Mode.SURVEYING, Mode.RETURNING)
IDLE = (Mode.WAITING, Mode.HOME)


class Sortie(NamedTuple):
    """How far a robot has got with its work."""

    mode: int = Mode.SURVEYING
    lap: int = 0  # how many times it has been started again after a whole survey
    began: float = 0.0  # when this survey would have begun, had it never been held up
    afield: float = 0.0  # seconds of its endurance used
    home: Point | None = None
    launch: Point | None = None  # where this survey began, or would if it were started now; rounded for the radio


class Progress(NamedTuple):
    """From the pilot: how far it has got with the route issued at `route_time`."""

    route_time: float
    finished: bool
    priority: int
    plan: tuple[Point, ...]
    on_errand: bool = False
    faults: int = 0
    sortie: Sortie = Sortie()
    charge: int = UNKNOWN_CHARGE  # of its battery, in per cent


class Pulse(NamedTuple):
    """A member's state, sent on each beat."""

    time: float  # by its own clock
    boot: int
    held: int  # readings
    faults: int
    mode: int
    charge: int = UNKNOWN_CHARGE  # of its battery, in per cent
    surveyed: float = 0.0  # seconds of this survey, without its pauses
    digest: int = 0  # these two are of the newest `Revision` that it holds
    revision: int = 0


class Profile(NamedTuple):
    """Who sent a pulse, for a listener whose own mission may say otherwise."""

    name: str
    age: float  # seconds that this process has run
    datum: tuple[float, ...]  # the latitude and longitude at which its x and y are zero, if it has them
    checksums: tuple[int, ...]  # of its mission's keys, in the order of `team.network.COMPARED_KEYS`; often left out
    displaces: int = 0  # the boot of a younger process under the same name, which is to end
    fingerprint: int = 0  # the CRC-32 of all the checksums


class Beacon(NamedTuple):
    """Where a robot is and where it is going. One that is not of our team gets a number past the team's."""

    robot: int
    time: float
    x: float
    y: float
    priority: int  # the lowest has right of way: its own number, or that of the robot it is making way for
    plan: tuple[Point, ...] = ()
    on_errand: bool = False  # it has left its planner's route, at the operator's word
    launch: Point | None = None  # as in `Sortie`
    speed: float = 0.0  # these two are as its own mission has them; zero in a rehearsal
    separation: float = 0.0

    @property
    def xy(self) -> Point:
        return self.x, self.y


def first_beacons(team: Sequence[Teammate], listener: int) -> dict[int, Beacon]:
    """What the mission alone tells one robot about the others."""
    return {i: Beacon(i, 0.0, *mate.start, priority=i) for i, mate in enumerate(team) if i != listener}


class Holding(NamedTuple):
    """The numbers held of one stream, and that nothing is held from the boots after it until `next_boot`."""

    robot: int
    boot: int
    next_boot: int  # counting on round zero, so a robot's only boot is its own next
    edges: tuple[int, ...]  # first, last + 1, first, last + 1... of each unbroken run. Of many gaps, some are left out

    def speaks_of(self, boot: int) -> bool:
        return (boot - self.boot) % BOOTS <= (self.next_boot - self.boot - 1) % BOOTS


class Parameters(NamedTuple):
    """A stretch of one robot's estimate of a model's parameters."""

    time: float  # when the owner made it
    owner: int
    first: int  # where in the whole vector these values start
    values: tuple[float, ...]
    quantity: int = 0

    @property
    def key(self) -> tuple[int, int, int]:
        """A later estimate with the same key replaces this one."""
        return self.quantity, self.owner, self.first


def in_blocks(time: float, owner: int, values: Array) -> Iterator[Parameters]:
    for first in range(0, len(values), BLOCK_VALUES):
        yield Parameters(time, owner, first, tuple(values[first : first + BLOCK_VALUES].tolist()))


class CommandKind(enum.IntEnum):
    """What the operator asks for."""

    LOOK = 1
    START = 2
    PAUSE = 3
    HOME = 4


# Any holder of the team key may give these, whatever its mission.
SAFETY_COMMANDS = (CommandKind.PAUSE, CommandKind.HOME)

# The modes that show a command to have been obeyed.
MODE_AFTER = {
    CommandKind.START: (Mode.SURVEYING,),
    CommandKind.PAUSE: (Mode.PAUSED, Mode.WAITING, Mode.HOME, Mode.SENSING),
    CommandKind.HOME: (Mode.RETURNING, Mode.HOME),
}


class Command(NamedTuple):
    """The operator's word to one boot of one robot."""

    time: float  # by that robot's clock
    kind: int
    robot: int
    x: float = 0.0
    y: float = 0.0
    boot: int = 0
    by_name: bool = False  # the operator named this robot, and did not just address the whole team

    @property
    def xy(self) -> Point:
        return self.x, self.y


class Revision(NamedTuple):
    """A change to the mission, whole: each replaces all before it. The greatest is in force, and zero is the file."""

    number: int = 0
    digest: int = 0  # the CRC-32 of its data, which settles a tie between two operators
    data: bytes = b""


class RevisionPart(NamedTuple):
    """A stretch of a revision's data. One of no `parts` only says which revision its sender holds."""

    digest: int
    number: int
    part: int = 0
    parts: int = 0
    data: bytes = b""


@dataclass(frozen=True)
class Envelope:
    """All that crosses the radio."""

    sender: int
    run: int
    settings: int
    beacon: Beacon | None = None
    readings: tuple[Reading, ...] = ()
    holdings: tuple[Holding, ...] = ()
    parameters: tuple[Parameters, ...] = ()
    commands: tuple[Command, ...] = ()  # from the station, to obey; from a robot, its receipts
    pulse: Pulse | None = None
    profile: Profile | None = None
    revision: RevisionPart | None = None
    roll: tuple[int, ...] = ()  # from the station: the boots of the robots that it hears directly
    via: int = DIRECT  # the robot that has passed it on
    depth: int = 0  # hops from the station to whoever transmitted it, if that is known
    signature: bytes = b""
    version: int = PROTOCOL_VERSION

    @property
    def is_relayed(self) -> bool:
        return self.via != DIRECT

    # In the simulator all listeners share one envelope, and so the work and memory of what is cached.
    @cached_property
    def reading_ids(self) -> tuple[ReadingId, ...]:
        return tuple(reading.id for reading in self.readings)

    @cached_property
    def highest_numbers(self) -> tuple[int, int]:
        """Of the robots, and of the quantities, that it speaks of."""
        robots = [0 if self.sender == STATION else self.sender, self.beacon.robot if self.beacon else 0]
        robots += [r.robot for r in self.readings] + [h.robot for h in self.holdings]
        robots += [block.owner for block in self.parameters]
        return max(robots), max([0, *(r.quantity for r in self.readings), *(p.quantity for p in self.parameters)])

    @cached_property
    def has_sound_values(self) -> bool:
        pulse = self.pulse
        beacon = self.beacon
        profile = self.profile
        datum = profile.datum if profile else ()
        return (
            all(reading.variance >= 0 and math.isfinite(sum(reading)) for reading in self.readings)
            and all(math.isfinite(block.time + sum(block.values)) for block in self.parameters)
            and all(math.isfinite(sum(command)) for command in self.commands)
            and all(list(holding.edges) == sorted(holding.edges) for holding in self.holdings)
            and (not pulse or (math.isfinite(pulse.time + pulse.surveyed) and pulse.mode < len(Mode)))
            and (not beacon or math.isfinite(sum(beacon[:4]) + sum(map(sum, beacon.plan))))
            and (not beacon or math.isfinite(sum(beacon.launch or ()) + beacon.speed + beacon.separation))
            and (not profile or (math.isfinite(profile.age + sum(datum)) and len(datum) in (0, 2)))
            and (not datum or abs(datum[0]) <= 90)
        )
