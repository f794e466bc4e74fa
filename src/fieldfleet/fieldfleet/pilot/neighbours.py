"""What the pilot knows of its team-mates, from beacons that come late or not at all."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import as_pairs
from fieldfleet.geo import lines
from fieldfleet.messages import CLOSE_BEACONS, Beacon, Pose, Teammate, first_beacons
from fieldfleet.pilot.surroundings import CREEP, Neighbour, precedence

SILENT_BEATS = 15  # after which a team-mate is forgotten
DOUBT_BEATS = 6


class _Sighting(NamedTuple):
    beacon: Beacon
    heard_at: float
    was_creeping: bool


class NeighbourTracker:
    def __init__(self, team: Sequence[Teammate], index: int, beat: float) -> None:
        self._team, self._index, self._beat = team, index, beat
        self._sightings = {robot: _Sighting(beacon, 0.0, False) for robot, beacon in first_beacons(team, index).items()}

    def hear(self, now: float, beacons: Iterable[Beacon]) -> None:
        for beacon in beacons:
            last = self._sightings.get(beacon.robot, _Sighting(beacon, now, False)).beacon
            creep = CREEP * self._limits_of(beacon).speed * (beacon.time - last.time)
            self._sightings[beacon.robot] = _Sighting(beacon, now, math.dist(beacon.xy, last.xy) <= 1.1 * creep)

    def _limits_of(self, beacon: Beacon) -> Beacon | Teammate:
        """Its speed and separation. On hardware it gives them itself, since its mission may not be ours."""
        return beacon if beacon.speed else self._team[beacon.robot]

    def neighbours(self, now: float, dt: float, pose: Pose, priority: int) -> list[Neighbour]:
        me, found = self._team[self._index], []
        two_beacons = min(self._beat, 2 * max(dt, self._beat / CLOSE_BEACONS))
        for beacon, heard_at, was_creeping in self._sightings.values():
            mate, age, silence = self._limits_of(beacon), max(now - beacon.time, 0.0), now - heard_at
            separation, speed = max(me.separation, mate.separation), max(me.speed, mate.speed)
            if not separation or silence > SILENT_BEATS * self._beat:
                continue
            # Doubt without limit would stop the survey. Beyond this, the team-mate is taken to follow its plan.
            doubted = min(age, DOUBT_BEATS * max(self._beat, separation / speed / 2))
            if age > doubted and beacon.plan and not was_creeping:
                beacon = _carried_on(beacon, age - doubted, mate.speed)
            doubt = mate.speed * (doubted + dt)
            berth = separation + speed * (dt + two_beacons + min(max(age - silence, dt), doubted + dt))
            if math.dist(beacon.xy, pose.xy) < 4 * berth + doubt:
                outranks = precedence(beacon.robot, beacon.priority) < precedence(self._index, priority)
                outranks |= beacon.robot >= len(self._team) and beacon.priority == 0  # a guest that goes first
                creeping = was_creeping and silence <= self._beat
                found.append(Neighbour(beacon, mate.speed, separation, doubt, berth, outranks, creeping))
        return found


def _carried_on(beacon: Beacon, seconds: float, speed: float) -> Beacon:
    path = np.array([beacon.xy, *beacon.plan])
    (x, y), *plan = as_pairs(lines.stretch(path, speed * seconds, lines.length(path)))
    return beacon._replace(time=beacon.time + seconds, x=x, y=y, plan=tuple(plan))
