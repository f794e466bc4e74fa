"""What the operator knows of each robot: its state, its place, its link and its latest values."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

from fieldfleet.arrays import Point
from fieldfleet.findings import Finding
from fieldfleet.messages import UNKNOWN_CHARGE, Beacon, Mode, Pose, Reading
from fieldfleet.mission import Mission
from fieldfleet.team.health import of_team
from fieldfleet.team.roster import Roster

LINK_BEATS = 20
LATE_BEATS = 4.0


class RobotState(NamedTuple):
    """The last that was heard of one robot. What has never been heard is None."""

    name: str
    drives: bool
    contact: str  # fresh, late, lost or unheard
    age: float | None = None  # of its last message, in seconds
    link: float | None = None  # the share of recent beats in which it was heard
    mode: Mode | None = None
    faults: int = 0
    charge: int | None = None
    pose: Pose | None = None
    plan: tuple[Point, ...] = ()
    on_errand: bool = False
    is_relayed: bool = False  # lately it has been heard only through team-mates
    readings: tuple[Reading, ...] = ()  # the latest of each quantity
    skew: float = 0.0  # its readings are dated by its own clock, which is this far ahead of ours


class TeamView:
    """Joins the roster's pulses to the beacons and readings that the station has taken in."""

    def __init__(self, mission: Mission, roster: Roster) -> None:
        self.mission = mission
        self.roster = roster
        self.poses: dict[int, Pose] = {}
        self._beacons: dict[int, Beacon] = {}
        self._latest: defaultdict[int, dict[int, Reading]] = defaultdict(dict)
        self._beats: defaultdict[str, deque[tuple[int, float]]] = defaultdict(lambda: deque(maxlen=LINK_BEATS))
        self._first_heard: dict[str, float] = {}

    def see(
        self, beacons: Iterable[Beacon], readings: Iterable[Reading], poses: Iterable[tuple[int, Pose]] | None = None
    ) -> None:
        """A rehearsal knows the `poses`. Otherwise they are the beacons'."""
        beacons = [beacon for beacon in beacons if beacon.robot < len(self.mission.robots)]
        self._beacons.update((beacon.robot, beacon) for beacon in beacons)
        poses = poses_in(beacons) if poses is None else poses
        self.poses.update((robot, pose) for robot, pose in poses if math.isfinite(sum(pose)))
        for reading in readings:
            latest = self._latest[reading.robot]
            if reading.time >= latest.get(reading.quantity, reading).time:
                latest[reading.quantity] = reading
        for name, peer in self.roster.peers.items():
            self._first_heard.setdefault(name, peer.heard_at)
            # By the sender's clock, since a packet's delay may carry it over the edge of a beat by ours.
            beat = math.floor(peer.pulse.time / self.mission.beat + 1e-3)
            if not (beats := self._beats[name]) or beats[-1][0] != beat:
                beats.append((beat, peer.heard_at))

    def robots(self, now: float) -> list[RobotState]:
        """The mission's own, in its order, and then any other that is heard."""
        present = self.roster.present(now)
        states = []
        for index, name in enumerate(dict.fromkeys([*self.mission.robot_names, *present])):
            is_listed = index < len(self.mission.robots)
            drives = not is_listed or self.mission.robots[index].drives
            if not (peer := self.roster.peers.get(name)):
                states.append(RobotState(name, drives, "unheard"))
                continue
            age = now - peer.heard_at
            contact = "lost" if name not in present else "late" if age > LATE_BEATS * self.mission.beat else "fresh"
            pulse = peer.pulse
            charge = None if pulse.charge == UNKNOWN_CHARGE else pulse.charge
            state = RobotState(
                name, drives, contact, age, self._link(now, name), Mode(pulse.mode), pulse.faults, charge
            )
            state = state._replace(is_relayed=peer.heard_at - peer.heard_directly_at > LATE_BEATS * self.mission.beat)
            if is_listed:
                latest = sorted(self._latest[index].items())
                readings = tuple(reading for quantity, reading in latest if quantity < len(self.mission.quantities))
                state = state._replace(pose=self.poses.get(index), readings=readings, skew=peer.skew)
            if is_listed and (beacon := self._beacons.get(index)):
                state = state._replace(plan=beacon.plan, on_errand=beacon.on_errand)
            states.append(state)
        return states

    def time_left(self, now: float) -> float | None:
        """Until the last robot that is out has surveyed for the mission's duration. None before any is heard."""
        mission = self.mission
        if not mission.is_deployed:  # its clock runs through a pause
            return max(mission.duration - now, 0.0)
        heard = self.roster.present(now) or self.roster.peers
        pulses = [peer.pulse for name, peer in heard.items() if name in mission.driver_names]
        out = [pulse for pulse in pulses if pulse.mode in (Mode.SURVEYING, Mode.PAUSED)]
        waiting = [pulse for pulse in pulses if pulse.mode == Mode.WAITING]
        if not pulses:
            return None
        return max([0.0, *(mission.duration - pulse.surveyed for pulse in out or waiting or pulses)])

    def _link(self, now: float, name: str) -> float:
        beat = self.mission.beat
        span = min(LINK_BEATS, 1 + math.floor((now - self._first_heard.get(name, now)) / beat - 0.5))
        heard = sum(now - at <= (LINK_BEATS + 0.5) * beat for _, at in self._beats[name])
        return min(heard / max(span, 1), 1.0)

    def cautions(self, now: float) -> list[Finding]:
        """What is amiss beyond each robot's own state: its clock, its mission, or a twin."""
        findings = of_team(self.roster, now, ())
        return [finding for finding in findings if finding.level and finding.subject not in self.roster.peers]


def poses_in(beacons: Iterable[Beacon]) -> list[tuple[int, Pose]]:
    """A beacon has no heading, so each robot is taken to face its next waypoint."""
    return [
        (b.robot, Pose(b.time, b.x, b.y, math.atan2(b.plan[0][1] - b.y, b.plan[0][0] - b.x) if b.plan else 0.0))
        for b in beacons
    ]
