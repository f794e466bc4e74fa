"""What the pilot knows of its team-mates, from beacons that come late or not at all."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from fieldfleet.arrays import Array, as_pairs
from fieldfleet.geo import lines
from fieldfleet.messages import CLOSE_BEACONS, Beacon, Pose, Teammate, first_beacons
from fieldfleet.pilot.surroundings import CREEP, Neighbour, precedence

SILENT_BEATS = 15  # after which a team-mate is forgotten
UNCERTAINTY_BEATS = 6
NOTICE_BEATS = UNCERTAINTY_BEATS  # for which a robot that was parked announces its plan before it moves
PARKED_BERTH = 1.05  # separations
HOMEWARD_BERTH = 2.0  # likewise
# Giving way to one team-mate takes about as long as driving this many berths, and turning through this angle.
GIVING_WAY_BERTHS = 3.0
GIVING_WAY_TURN = 0.9 * math.pi


class _Sighting(NamedTuple):
    beacon: Beacon
    heard_at: float
    was_creeping: bool


class NeighbourTracker:
    """Keeps each team-mate's last beacon, and bounds how far it has moved since: speed * (age + step)."""

    def __init__(self, team: Sequence[Teammate], index: int, beat: float, tolerance: float, is_deployed: bool) -> None:
        """On hardware the mission does not say where anybody is."""
        self._team = team
        self._index = index
        self._beat = beat
        self._tolerance = tolerance
        known = {} if is_deployed else first_beacons(team, index)
        self._sightings = {robot: _Sighting(beacon, 0.0, False) for robot, beacon in known.items()}
        self._homes = {robot: beacon.xy for robot, beacon in known.items()}

    def revise(self, team: Sequence[Teammate]) -> None:
        self._team = team

    def hear(self, now: float, beacons: Iterable[Beacon]) -> None:
        for beacon in beacons:
            is_creeping = False
            if seen := self._sightings.get(beacon.robot):
                creep = CREEP * self._limits_of(beacon).speed * (beacon.time - seen.beacon.time)
                is_creeping = math.dist(beacon.xy, seen.beacon.xy) <= 1.1 * creep
            self._sightings[beacon.robot] = _Sighting(beacon, now, is_creeping)
            if beacon.launch:
                self._homes[beacon.robot] = beacon.launch

    def _limits_of(self, beacon: Beacon) -> Beacon | Teammate:
        """Its speed and separation. On hardware it gives them itself, since its mission may not be ours."""
        return beacon if beacon.speed else self._team[beacon.robot]

    def neighbours(self, now: float, dt: float, pose: Pose, priority: int, is_homeward: bool) -> list[Neighbour]:
        me = self._team[self._index]
        found = []
        for beacon, heard_at, was_creeping in self._sightings.values():
            mate = self._limits_of(beacon)
            age = max(now - beacon.time, 0.0)
            silence = now - heard_at
            separation = max(me.separation, mate.separation)
            speed = max(me.speed, mate.speed)
            if not separation or silence > SILENT_BEATS * self._beat:
                continue
            would_be_warned = age - silence < NOTICE_BEATS * self._beat
            is_parked = is_homeward and was_creeping and would_be_warned and _has_stopped_work(beacon)
            # Uncertainty without limit would stop the survey. Beyond this, the team-mate is taken to follow its plan.
            capped_age = min(age, UNCERTAINTY_BEATS * max(self._beat, separation / speed / 2))
            if age > capped_age and beacon.plan and not was_creeping:
                beacon = _extrapolated(beacon, age - capped_age, mate.speed)
            uncertainty = mate.speed * (capped_age + dt)
            berth = separation + speed * self._warning(dt, min(age - silence, capped_age + dt))
            if math.dist(beacon.xy, pose.xy) < 4 * berth + uncertainty:
                outranks = precedence(beacon.robot, beacon.priority) < precedence(self._index, priority)
                outranks |= beacon.robot >= len(self._team) and beacon.priority == 0  # a guest that goes first
                creeping = was_creeping and silence <= self._beat
                if is_parked:
                    uncertainty = min(uncertainty, self._tolerance)
                    berth = min(berth, PARKED_BERTH * (separation + uncertainty))
                elif is_homeward:
                    # It cannot afford to be driven off. It creeps past, or waits where it is.
                    berth = min(berth, HOMEWARD_BERTH * separation + speed * dt)
                found.append(
                    Neighbour(beacon, mate.speed, separation, uncertainty, berth, outranks, creeping, is_parked)
                )
        return found

    def hears_survey(self, now: float) -> bool:
        """Whether a team-mate is at work on a share that was divided by the launch points."""
        return any(
            beacon.launch and not beacon.on_errand and now - heard_at <= SILENT_BEATS * self._beat
            for beacon, heard_at, _ in self._sightings.values()
        )

    def delay_along(self, way: Array, now: float, dt: float) -> float:
        """The seconds that team-mates may cost this robot on a way: those that are on it, and those homed on it."""
        me = self._team[self._index]
        line = shapely.LineString(way)
        delay = 0.0
        for robot, (beacon, heard_at, _) in self._sightings.items():
            mate = self._limits_of(beacon)
            separation = max(me.separation, mate.separation)
            # One that has just gone out of range holds the robot up as a very slow radio would.
            is_fading = UNCERTAINTY_BEATS < (now - heard_at) / self._beat <= SILENT_BEATS
            latency = UNCERTAINTY_BEATS * self._beat if is_fading else heard_at - beacon.time
            berth = separation + max(me.speed, mate.speed) * self._warning(dt, latency)
            places = shapely.multipoints([beacon.xy, self._homes.get(robot, beacon.xy)])
            if not separation or line.distance(places) >= berth:
                continue
            if _has_stopped_work(beacon):
                delay += 2 * separation / me.speed
            else:
                # Right of way halves it: the other must still get clear.
                share = 1.0 if robot < self._index else 0.5
                delay += share * (GIVING_WAY_BERTHS * berth / me.speed + GIVING_WAY_TURN / me.turn_rate)
        return delay

    def _warning(self, dt: float, latency: float) -> float:
        """The seconds in which a team-mate may come nearer unseen, if a beacon is lost."""
        two_beacons = min(self._beat, 2 * max(dt, self._beat / CLOSE_BEACONS))
        return dt + two_beacons + max(latency, dt)


def _has_stopped_work(beacon: Beacon) -> bool:
    return beacon.on_errand and not beacon.plan


def _extrapolated(beacon: Beacon, seconds: float, speed: float) -> Beacon:
    path = np.array([beacon.xy, *beacon.plan])
    (x, y), *plan = as_pairs(lines.substring(path, speed * seconds, lines.length(path)))
    return beacon._replace(time=beacon.time + seconds, x=x, y=y, plan=tuple(plan))
