"""What one robot can tell of its team from their beacons: where they have been, and who still keeps up."""

import math
from dataclasses import dataclass, field

import numpy as np

from fieldfleet.arrays import Array, norms
from fieldfleet.geo import lines
from fieldfleet.planners.base import Situation

SURELY_IN_RANGE = 0.9  # of the greatest distance at which anybody has been heard
MISSING_BEATS = 5
AS_FAST = 0.75  # of the best pace in the team
HELD_UP = 0.3  # likewise: giving way to a team-mate can explain a pace above this, once


@dataclass
class MateRecord:
    """Where one team-mate is expected, and where and how fast it has been heard to go."""

    claim: Array  # places that it is expected to visit
    due: Array | None = None  # when, if it is on the agreed plan
    track: list[Array] = field(default_factory=list)  # where it has been heard
    heard_at: float = 0.0
    missing_for: float = 0.0  # seconds spent away, or silent where it should have been heard
    is_missing: bool = False
    moved: float = 0.0
    watched: float = 0.0  # seconds in which it moved that far

    def expected(self, time: float, slack: float = 0.0) -> Array:
        """Where it could be."""
        if self.due is None:
            return self.claim
        gaps = np.abs(self.due - time)
        return self.claim[gaps <= max(slack, gaps.min())]


class TeamMonitor:
    """Detects from their beacons the team-mates that are missing or slow."""

    def __init__(self, mates: list[MateRecord], interval: float, near: float) -> None:
        """`mates` are in the team's order, this robot included. It looks every `interval` seconds."""
        self.mates = mates
        self.interval = interval
        self._near = near
        self.has_gaps = False  # somebody has driven unobserved, and not by the plan
        self._reach = 0.0
        self._time = math.inf
        self._were_slow: set[int] = set()

    def look(self, situation: Situation) -> None:
        passed = max(situation.time - self._time, 0.0)
        self._time = situation.time
        crowded = _crowded(situation)
        for robot, mate in zip(situation.team, self.mates, strict=True):
            if robot is situation.me:
                self._note(mate, situation.position, situation.time, situation.beat, robot.name in crowded)
            elif robot.name in situation.plans:
                place = situation.plans[robot.name][0]
                age = situation.plan_ages[robot.name]
                self._note(mate, place, situation.time - age, situation.beat, robot.name in crowded)
                self._reach = max(self._reach, math.dist(place, situation.position) - age * situation.me.speed)
            else:
                # Out of range, silence means nothing, and the mate is trusted to keep to its plan.
                places = mate.expected(situation.time, MISSING_BEATS * situation.beat)
                distance = np.quantile(norms(places - situation.position), 0.9)
                is_missed = robot.name in situation.away or distance < SURELY_IN_RANGE * self._reach
                mate.missing_for = mate.missing_for + passed if is_missed else 0.0
                mate.is_missing |= mate.missing_for > max(MISSING_BEATS * situation.beat, 4 * self.interval)

    def missing(self, situation: Situation) -> set[int]:
        """Those who have dropped out. If several fell silent together and nobody is left, it is this radio that has."""
        gone = {i for i, mate in enumerate(self.mates) if mate.is_missing}
        last = sorted(mate.heard_at for i, mate in enumerate(self.mates) if i != situation.index)
        is_cut_off = len(last) > 1 and last[-1] - last[-2] < MISSING_BEATS * situation.beat + self.interval
        return set() if is_cut_off and not (situation.plans or situation.away) else gone

    def paces(self, situation: Situation) -> dict[int, float]:
        """Of this robot and those that it hears: the share of its speed that each has made since the last call."""
        made = {}
        for i, (robot, mate) in enumerate(zip(situation.team, self.mates, strict=True)):
            if i == situation.index or robot.name in situation.plans:
                made[i] = mate.moved / mate.watched / robot.speed if mate.watched > 3 * self.interval else math.nan
            mate.moved = 0.0
            mate.watched = 0.0
        best = max((pace for pace in made.values() if pace > 0), default=math.inf)
        slow = {i: pace / best for i, pace in made.items() if pace < AS_FAST * best < math.inf}
        lasting = {i: pace for i, pace in slow.items() if i in self._were_slow or pace < HELD_UP}
        self._were_slow = set(slow)
        return {i: lasting.get(i, 1.0) for i in made}

    def _note(self, mate: MateRecord, place: Array, time: float, beat: float, is_crowded: bool) -> None:
        mate.missing_for = 0.0
        mate.is_missing = False
        passed = time - mate.heard_at
        if mate.track and passed <= 0:
            return
        if passed > 3 * self.interval + MISSING_BEATS * beat:
            self._fill_gap(mate, place, time)
        elif mate.track and passed < 2 * self.interval + beat and not is_crowded:
            mate.moved += math.dist(place, mate.track[-1])
            mate.watched += passed
        mate.track.append(place)
        mate.heard_at = time

    def _fill_gap(self, mate: MateRecord, place: Array, time: float) -> None:
        if mate.due is not None and norms(mate.expected(time, (time - mate.heard_at) / 10) - place).min() < self._near:
            mate.track += list(mate.claim[(mate.due > mate.heard_at) & (mate.due < time)])
        elif not mate.track or math.dist(place, mate.track[-1]) > self._near:
            self.has_gaps = True


def _crowded(situation: Situation) -> set[str]:
    """Those near enough to a team-mate to be giving way. Taken for slow, they would get only work in the crowd."""
    places = {name: plan[0] for name, plan in situation.plans.items()} | {situation.me.name: situation.position}
    robots = [robot for robot in situation.team if robot.name in places and robot.separation]
    xy = np.array([places[robot.name] for robot in robots]).reshape(-1, 2)
    reach = np.array([2 * (robot.separation + robot.speed * situation.beat) for robot in robots])
    neighbours = np.sum(norms(xy[:, None] - xy) < reach[:, None], axis=1) - 1
    return {robot.name for robot, count in zip(robots, neighbours, strict=True) if count}


def place_now(situation: Situation, index: int) -> Array:
    """Of this robot or one that it hears, so that robots that heard it at different times still agree."""
    robot = situation.team[index]
    if index == situation.index:
        return situation.position
    return lines.points_at(situation.plans[robot.name], robot.speed * situation.plan_ages[robot.name])
