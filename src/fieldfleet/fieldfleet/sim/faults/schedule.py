"""Draws a team, its missions, and what goes wrong when."""

import copy
import enum
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fieldfleet.arrays import Point, as_pairs
from fieldfleet.geo import Datum
from fieldfleet.mission.schema import Block, Ring

FIRST_FAULT = 12.0  # seconds; by then the team has been started
LAST_FAULT = 50.0
DURATION = 70.0
DATUM = Datum(47.0, 8.0)
MARGIN = 1.6
DATUM_SHIFT = (60.0, -35.0)


class EventKind(enum.Enum):
    """What can go wrong."""

    KILL = enum.auto()
    POWER_CUT = enum.auto()
    DAMAGED_PAGE = enum.auto()
    FULL_DISK = enum.auto()
    PARTITION = enum.auto()
    CLOCK_STEP = enum.auto()
    POSE_JUMP = enum.auto()
    LOST_FIX = enum.auto()  # the pose is wrong, and its covariance says so
    FROZEN_PROBE = enum.auto()
    TWIN = enum.auto()
    PAUSE = enum.auto()
    HOME = enum.auto()
    START = enum.auto()
    DRAW = enum.auto()  # a keep-out, in the console
    UPDATE = enum.auto()  # from an edited file


SECONDS = {
    EventKind.KILL: (0.5, 8),
    EventKind.POWER_CUT: (3, 15),
    EventKind.DAMAGED_PAGE: (0.5, 4),
    EventKind.FULL_DISK: (4, 30),
    EventKind.PARTITION: (4, 25),
    EventKind.CLOCK_STEP: (2, 3),
    EventKind.POSE_JUMP: (1, 30),
    EventKind.LOST_FIX: (1, 10),
    EventKind.FROZEN_PROBE: (20, 35),
    EventKind.TWIN: (8, 20),
}
# How one robot's copy of the mission may differ, by the key that `start` should name.
EDITS = (
    "estimator",
    "fleet.robots",
    "area.keep_out",
    "speed",
    "separation",
    "sensor.offset",
    "planner",
    "datum",
    "name",
)

UPDATES = ("area", "speed", "duration", "goal", "fleet.robots")


class Event(NamedTuple):
    """One fault: when, to which robot, and for how long."""

    time: float
    kind: EventKind
    robot: int
    seconds: float
    draw: float  # from 0 to 1: which page, how far, which way


class MissionCopy(NamedTuple):
    """One robot's mission file."""

    name: str
    document: Block
    origin: Point = (0.0, 0.0)  # of its frame, in the true one


@dataclass(frozen=True)
class FaultSchedule:
    """All that a seed decides of one trial."""

    seed: int
    copies: tuple[MissionCopy, ...]  # the first is the operator's too
    edit: str | None  # the key in which the last differs
    starts: tuple[Point, ...]
    loss: float
    max_delay: float
    events: tuple[Event, ...]


def draw_schedule(seed: int) -> FaultSchedule:
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 4))
    has_autopilot = rng.random() < 0.3
    scale = 2.5 if has_autopilot else 1.0
    starts = as_pairs(scale * np.array([(4, 8), (26, 8), (15, 3.5)])[:count])
    document = _draw_mission(rng, seed, count, scale, has_autopilot)
    copies = [MissionCopy(robot["name"], document) for robot in document["fleet"]["robots"]]
    edit = str(rng.choice(EDITS)) if rng.random() < 0.35 else None
    if edit:
        copies[-1] = _edited(copies[-1], edit)

    events: list[Event] = []
    for kind in (list(SECONDS)[index] for index in rng.integers(len(SECONDS), size=rng.integers(2, 7))):
        # Faults bunch, since the worst is one that comes while another is being dealt with.
        follows = bool(events) and rng.random() < 0.5
        time = events[-1].time + rng.uniform(0, 6) if follows else rng.uniform(FIRST_FAULT, LAST_FAULT)
        robot = events[-1].robot if follows else int(rng.integers(count))
        events.append(Event(min(time, LAST_FAULT), kind, robot, rng.uniform(*SECONDS[kind]), rng.random()))
    events = [_past_excuse(event, events) for event in events]
    # Missions that differ cannot be started again, so they drive for longer first.
    time = rng.uniform(40 if edit else FIRST_FAULT, LAST_FAULT)
    stop = EventKind.HOME if rng.random() < 0.2 else EventKind.PAUSE
    events += [Event(time, stop, 0, 0, 0), Event(time + rng.uniform(10, 16), EventKind.START, 0, 0, 0)]
    loss = float(rng.choice([0, 0.1, 0.3, 0.5]))
    max_delay = float(rng.choice([0, 0, 0.5]))
    events += _draw_revisions(np.random.default_rng([seed, 2]), may_update=not edit)
    events.sort(key=lambda event: event.time)
    return FaultSchedule(seed, tuple(copies), edit, starts, loss, max_delay, tuple(events))


def _draw_revisions(rng: np.random.Generator, may_update: bool) -> list[Event]:
    """Some come together, as from two operators who have not heard each other."""
    events: list[Event] = []
    for _ in range(rng.choice(4, p=[0.4, 0.2, 0.2, 0.2])):
        time = events[-1].time if events and rng.random() < 0.3 else rng.uniform(FIRST_FAULT, LAST_FAULT)
        kind = EventKind.UPDATE if may_update and rng.random() < 0.6 else EventKind.DRAW
        events.append(Event(time, kind, 0, 0, rng.random()))
    return events


def drawn_keep_out(document: Block, draw: float) -> Ring:
    """A square on the robots' usual way, so that one is often caught in it."""
    scale = document["area"]["margin"] / MARGIN
    corner = (6 + 14 * draw, 6 + 3 * (100 * draw % 1))
    return as_pairs(scale * (np.array([(0, 0), (3, 0), (3, 3), (0, 3)]) + corner))


def updated(document: Block, draw: float) -> Block:
    """The operator's file after one more edit."""
    document = copy.deepcopy(document)
    fleet = document["fleet"]
    key = UPDATES[int(draw * len(UPDATES))]
    if key == "area":  # it gains ground in the west, and loses some in the east
        document["area"]["polygon"] = np.subtract(
            document["area"]["polygon"], (2 * document["area"]["margin"], 0)
        ).tolist()
    elif key == "speed":
        fleet["speed"] *= 1.2
    elif key == "duration":
        document["duration"] += 100
    elif key == "goal":
        document["goal"] = {"type": "threshold", "below": draw}
    else:
        fleet["robots"].append({"name": f"spare{len(fleet['robots'])}"})
    return document


def _past_excuse(event: Event, events: list[Event]) -> Event:
    """A robot that was down or had no fix may really have moved. Only a jump of well over that can be known."""
    gaps = (EventKind.KILL, EventKind.DAMAGED_PAGE, EventKind.CLOCK_STEP, EventKind.LOST_FIX, EventKind.TWIN)
    if event.kind == EventKind.POSE_JUMP and any(other.robot == event.robot and other.kind in gaps for other in events):
        return event._replace(draw=0.75 + event.draw / 4)
    return event


def _draw_mission(rng: np.random.Generator, seed: int, count: int, scale: float, has_autopilot: bool) -> Block:
    def scaled(*points: Point) -> Any:
        return (scale * np.array(points)).tolist()

    # On the waypoints, robots meet head on.
    planners = [{"type": "waypoints", "points": scaled((20, 8), (10, 8)), "loop": True}, {"type": "random"}]
    planners.append({"type": "lawnmower", "spacing": 4 * scale})
    wiring = {"pose": {"type": "fix"}, "drive": {"type": "mavros"}} if has_autopilot else {"motion": "differential"}
    return {
        "name": "trial",
        "seed": seed,
        "duration": 300,
        "datum": {"lat": DATUM.lat, "lon": DATUM.lon},
        "area": {
            "polygon": scaled((0, 0), (30, 0), (30, 18), (0, 18)),
            "keep_out": [scaled((13, 13), (17, 13), (17, 18), (13, 18))],
            "margin": MARGIN * scale,
        },
        "fleet": {
            "speed": 1.5 if has_autopilot else 1.0,
            "separation": 2.4 * scale,
            "sensor": {"rate": 2, "noise_std": 0.05},
            "robots": [{"name": f"boat{number + 1}"} for number in range(count)],
            **wiring,
        },
        "estimator": {"length_scale": 10 * scale, "spacing": 6 * scale, "std": 1, "fit": []},
        "planner": planners[rng.choice(3, p=[0.5, 0.25, 0.25])],
        "output": {"resolution": 3 * scale},
    }


def _edited(original: MissionCopy, key: str) -> MissionCopy:
    document = copy.deepcopy(original.document)
    origin = original.origin
    area = document["area"]
    fleet = document["fleet"]
    if key == "estimator":
        document["estimator"]["length_scale"] += 1
    elif key == "fleet.robots":  # every number shifts, and the operator's copy does not list this robot
        fleet["robots"].insert(0, {"name": "spare"})
        return MissionCopy("spare", document)
    elif key == "area.keep_out":
        area["keep_out"] = []
    elif key in ("speed", "separation"):
        fleet[key] *= 1.3
    elif key == "sensor.offset":
        fleet["sensor"]["offset"] = 0.5
    elif key == "planner":
        document["planner"] = {"type": "coverage" if document["planner"]["type"] == "random" else "random"}
    elif key == "datum":
        origin = DATUM_SHIFT
        lon, lat = DATUM.to_lonlat(origin).tolist()
        document["datum"] = {"lat": lat, "lon": lon}
        for block, name in ((area, "polygon"), (area, "keep_out"), (document["planner"], "points")):
            if name in block:
                block[name] = np.subtract(block[name], origin).tolist()
    else:
        document[key] += "2"
    return MissionCopy(original.name, document, origin)
