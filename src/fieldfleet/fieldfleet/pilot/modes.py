"""Whether a robot may drive, and whether it should survey or go home."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from fieldfleet.arrays import Array, Point
from fieldfleet.geo import Area, lines
from fieldfleet.messages import DETOUR, IDLE, MOVING, NO_FAULT, RESERVE_BEATS, CommandKind, Fault, Mode, Sortie, rounded
from fieldfleet.pilot.battery import BatteryGauge
from fieldfleet.pilot.surroundings import CREEP
from fieldfleet.pilot.vehicles import Vehicle

MIN_CROWD_RESERVE = 0.05  # of the endurance: spared for team-mates in the way, however near home it is
MAX_CROWD_RESERVE = 0.4

Delay = Callable[[Array], float]  # the seconds that team-mates may add to a way


@dataclass(frozen=True)
class SortieLimits:
    """What decides when a robot goes home, and where that is. Times are in seconds, and lengths in metres."""

    duration: float  # of surveying, after which it goes home
    endurance: float
    home: Point | None  # else wherever it is when started
    beat: float
    separation: float
    is_deployed: bool = False  # then only the robot can tell the team where it was launched
    reserve: float | None = None  # of its battery, if it has a gauge


class ModeMachine:
    """The state machine of a robot's `Mode`, driven by commands, faults, and the endurance and charge left."""

    def __init__(self, area: Area, vehicle: Vehicle, limits: SortieLimits, sortie: Sortie, now: float) -> None:
        """`sortie` is as it stands at `now`."""
        self.sortie = sortie._replace(home=limits.home or sortie.home)
        self._area = area
        self._vehicle = vehicle
        self._limits = limits
        self._time = now
        self._next_range_check = -math.inf
        self.battery = None if limits.reserve is None else BatteryGauge(limits.reserve)
        self.faults = NO_FAULT  # what has only enough left for the way home
        self._has_told_launch = False
        self._parked_at: Point | None = None

    def revise(self, area: Area, vehicle: Vehicle, limits: SortieLimits) -> None:
        self._area = area
        self._vehicle = vehicle
        self._limits = limits

    @property
    def _slack(self) -> float:
        return 2 * self._vehicle.tolerance + self._vehicle.speed * self._limits.beat

    def step(
        self, now: float, position: Point | None, kinds: Iterable[int], faults: Fault, pace: float, delay: Delay
    ) -> None:
        """`pace` is the share of the speed asked of it that the vehicle really makes."""
        self._count(now)
        for kind in kinds:
            self._obey(now, kind, position, faults)
        mode = self.sortie.mode
        if self.battery and self.battery.is_recharged:
            self.faults &= ~Fault.BATTERY
        if mode in MOVING and Fault.AUTOPILOT in faults:
            self._enter(Mode.PAUSED)  # and it stays so when control is handed back
        elif mode == Mode.SURVEYING and now - self.sortie.began >= self._limits.duration:
            self._enter(Mode.RETURNING)
        elif mode in (Mode.SURVEYING, Mode.PAUSED) and position and now >= self._next_range_check:
            self._next_range_check = now + self._limits.beat
            self.faults = self._running_out(position, pace, delay)
            if self.faults and mode == Mode.SURVEYING:
                self._enter(Mode.RETURNING)

    def finish(self) -> None:
        """The planner has no more to do. Unlike the operator's `home`, this ends no pause."""
        if self.sortie.mode == Mode.SURVEYING and self.sortie.home:
            self._enter(Mode.RETURNING)

    def note_launch(self, now: float, position: Point | None, faults: Fault, is_held: bool) -> None:
        """Between surveys the launch point follows the robot. During one it stays, for the work was divided by it.

        If it `is_held`, it is only set for the first time since the process began.
        """
        self._count(now)
        sortie = self.sortie
        has_begun = now - sortie.began >= self._limits.beat and not self._has_surveyed(now)
        if sortie.mode in IDLE and not has_begun:
            if not (is_held and self._has_told_launch):
                self._launch_from(position, faults)
        elif sortie.mode != Mode.SENSING and not sortie.launch:
            self._launch_from(sortie.home or position, faults)

    def arrive(self, position: Point) -> bool:
        """The way home has run out. False if that has left it further off than a team-mate parked there would."""
        reach = self._slack + 4 * self._limits.separation
        if is_home := math.dist(position, self._area.roadmap.nearest(self.sortie.home or position)) <= reach:
            self._parked_at = position
            self._enter(Mode.HOME)
        return is_home

    def _count(self, now: float) -> None:
        sortie = self.sortie
        passed = max(now - self._time, 0.0)
        self._time = now
        if self.battery and sortie.mode in MOVING:
            self.battery.note_driving(passed)
        self.sortie = sortie._replace(
            began=sortie.began + passed * (sortie.mode != Mode.SURVEYING),
            afield=sortie.afield + passed * (sortie.mode not in IDLE),
        )

    def _obey(self, now: float, kind: int, position: Point | None, faults: Fault) -> None:
        mode = self.sortie.mode
        if kind == CommandKind.PAUSE and mode in MOVING:
            self._enter(Mode.PAUSED)
        # A robot that cannot go now must not set off later, when nobody expects it.
        if mode == Mode.SENSING or not (mode in MOVING or (position and Fault.AUTOPILOT not in faults)):
            return
        # At rest outside the fence, it may be on a bench. One that has been out may as well have drifted there.
        is_ashore = mode in IDLE and Fault.OUTSIDE_FENCE in faults
        if kind == CommandKind.HOME and self.sortie.home and not (is_ashore and not self.sortie.afield):
            self._enter(Mode.HOME if mode == Mode.HOME and self._is_docked(position) else Mode.RETURNING)
        elif kind == CommandKind.START and mode != Mode.SURVEYING and not is_ashore:
            if mode in IDLE and self._is_docked(position):
                self.sortie = self.sortie._replace(afield=0.0, home=self.sortie.home or position)  # recharged
            if self._has_surveyed(now):
                self.sortie = self.sortie._replace(began=now, lap=self.sortie.lap + 1)
                self._launch_from(position, faults)
            self._next_range_check = now
            self._enter(Mode.SURVEYING)

    def _has_surveyed(self, now: float) -> bool:
        return now - self.sortie.began >= self._limits.duration - self._limits.beat

    def _launch_from(self, position: Point | None, faults: Fault) -> None:
        if not (self._limits.is_deployed and position) or Fault.OUTSIDE_FENCE in faults:
            return
        # Team-mates must hold the very same point, so noise does not move it. A given start they know unheard.
        places = filter(None, (self._limits.home, self.sortie.launch, position))
        x, y = next(place for place in places if math.dist(place, position) <= self._slack)
        self.sortie = self.sortie._replace(launch=(rounded(x), rounded(y)))
        self._has_told_launch = True

    def _enter(self, mode: Mode) -> None:
        self.sortie = self.sortie._replace(mode=mode)

    def _is_docked(self, position: Point | None) -> bool:
        if not (position and (home := self.sortie.home)):
            return True
        return any(math.dist(position, place) <= self._slack for place in (home, self._parked_at or home))

    def _running_out(self, position: Point, pace: float, delay: Delay) -> Fault:
        limits = self._limits
        if (math.isinf(limits.endurance) and not self.battery) or not self.sortie.home:
            return NO_FAULT
        way = self._area.route(position, self.sortie.home)
        driving = lines.length(way) / (pace * self._vehicle.speed)
        headings = np.unwrap(np.arctan2(*np.diff(way, axis=0).T[::-1]))
        turning = self._vehicle.time_to_turn_round * (1 + np.abs(np.diff(headings)).sum() / math.pi)
        # At worst it creeps all the way. And with a short endurance, allowing for the worst would leave no survey.
        creeping = driving / CREEP + MIN_CROWD_RESERVE * limits.endurance
        passing = min(delay(way), creeping, MAX_CROWD_RESERVE * limits.endurance)
        needed = DETOUR * driving + turning + passing + RESERVE_BEATS * limits.beat
        faults = Fault.ENDURANCE if self.sortie.afield + needed >= limits.endurance else NO_FAULT
        return faults | (Fault.BATTERY if self.battery and self.battery.must_turn_back(needed) else NO_FAULT)
