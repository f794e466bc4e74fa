"""Follows a route. When a team-mate is in the way it sidesteps, then goes round, then gives way, then moves on."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from fieldfleet.arrays import Array, as_pairs
from fieldfleet.geo import Area, lines
from fieldfleet.messages import Beacon, Pose, Progress, Route, Teammate, Velocity
from fieldfleet.pilot import jams
from fieldfleet.pilot.course import Course
from fieldfleet.pilot.surroundings import Neighbour, Surroundings
from fieldfleet.pilot.vehicles import Vehicle, moved

BEACON_LIFE_BEATS = 6
JAMS_BEFORE_YIELDING = 3  # even with right of way: the other robot may be in a dead end
JAMS_BEFORE_SKIPPING = 7


@dataclass
class _Yielding:
    to: set[int]
    retreat: Course
    way_back: shapely.Geometry
    until: float


class Pilot:
    def __init__(self, area: Area, team: Sequence[Teammate], index: int, vehicle: Vehicle, beat: float) -> None:
        self._area, self._team, self._index, self._vehicle, self._beat = area, team, index, vehicle, beat
        self._beacons = {i: Beacon(i, 0.0, *mate.start) for i, mate in enumerate(team) if i != index}
        self._route = Route(-math.inf, ())
        self._course: Course | None = None
        self._yielding: _Yielding | None = None
        self._side = 0
        self._time_blocked = self._time_free = 0.0
        self._jams = 0
        # About long enough to sidestep past one robot.
        self._patience = 2 * team[index].separation / vehicle.speed + 4 * beat + vehicle.time_to_turn_round

    def step(
        self, now: float, dt: float, pose: Pose | None, beacons: Iterable[Beacon], route: Route | None
    ) -> tuple[Velocity, Progress]:
        """The velocity to hold for the next `dt` seconds."""
        self._beacons.update((beacon.robot, beacon) for beacon in beacons)
        if route:
            self._route, self._course = route, None
        if pose is None or dt <= 0 or now - pose.time > BEACON_LIFE_BEATS * self._beat:
            return Velocity(), Progress(self._route.time, False, ())

        around = Surroundings(self._area, np.array(pose.xy), self._neighbours(now + dt, pose))
        if self._course is None:
            self._course = Course(self._area, around.position, self._route.waypoints)
        if self._yielding and (now > self._yielding.until or self._have_passed(self._yielding, around)):
            self._yielding = None
        if self._time_blocked > self._patience:
            self._unjam(now, self._course, around)

        course = self._yielding.retreat if self._yielding else self._course
        velocity = self._follow(course, pose, around, dt) if course else Velocity()
        return velocity, Progress(self._route.time, not self._course, course.plan)

    def _neighbours(self, until: float, pose: Pose) -> list[Neighbour]:
        me, found = self._team[self._index], []
        for beacon in self._beacons.values():
            mate, age = self._team[beacon.robot], max(until - beacon.time, 0.0)
            neighbour = Neighbour(beacon, max(me.separation, mate.separation), mate.speed * age)
            near = math.dist(beacon.xy, pose.xy) < 4 * (neighbour.berth + me.speed * self._beat)
            if neighbour.separation and near and pose.time - beacon.time <= BEACON_LIFE_BEATS * self._beat:
                found.append(neighbour)
        return found

    def _follow(self, course: Course, pose: Pose, around: Surroundings, dt: float) -> Velocity:
        stride = self._vehicle.speed * dt
        target, passed = course.ahead(around.position, stride)
        if passed and not around.inside(target):  # no room to cut this corner
            target, passed = course.next_mark, 1
        if not around.inside(target if passed else course.next_mark):  # it has strayed, and the fence is between
            course.divert(self._area.route(around.position, course.goal))
            target, passed = course.ahead(around.position, min(stride, math.dist(pose.xy, course.next_mark)))

        blockers = around.in_the_way(target)
        self._keep_time(bool(blockers), dt)
        if not blockers:
            velocity = self._drive(pose, target, around, dt, may_curve=not course.ends_within(passed))
            if velocity.forward or not velocity.turn:  # not merely turning to face it
                course.pass_marks(passed)
            return velocity
        swerve = around.sidestep(target, stride, self._side or around.side_to_pass(blockers[0], target))
        if swerve is None:
            return Velocity()
        target, self._side = swerve
        return self._drive(pose, target, around, dt, may_curve=True)

    def _drive(self, pose: Pose, target: Array, around: Surroundings, dt: float, may_curve: bool) -> Velocity:
        """The straight move to `target` is known to be safe. A curve towards it has yet to be checked."""
        velocity = self._vehicle.towards(pose, target, dt, may_curve)
        if velocity.forward and velocity.turn:
            curve = np.array([moved(pose, velocity, share * dt).xy for share in (0.5, 1.0)])
            if not (around.inside(curve) & around.clear(curve)).all():
                return Velocity(turn=velocity.turn) if abs(velocity.turn * dt) > 1e-9 else velocity
        return velocity

    def _keep_time(self, blocked: bool, dt: float) -> None:
        if blocked:
            self._time_blocked, self._time_free = self._time_blocked + dt, 0.0
            return
        self._time_free += dt
        if self._time_free > 2 * self._beat:
            self._side = 0
        if self._time_free > self._patience and not self._yielding:
            self._time_blocked, self._jams = 0.0, 0

    def _unjam(self, now: float, course: Course, around: Surroundings) -> None:
        self._time_blocked, self._side, self._yielding = 0.0, 0, None
        self._jams += 1
        if not course:
            return
        goal, ground = course.goal, jams.free_ground(around)
        direct = shapely.LineString(self._area.route(around.position, goal))
        blockers = [n for n in around.neighbours if direct.distance(shapely.Point(n.beacon.xy)) < 1.1 * n.berth]
        underway = [neighbour for neighbour in blockers if neighbour.beacon.plan]
        parked_on_goal = any(not n.beacon.plan and math.dist(n.beacon.xy, goal) < 1.1 * n.berth for n in blockers)
        outranked = any(neighbour.beacon.robot < self._index for neighbour in underway)

        if parked_on_goal or self._jams >= JAMS_BEFORE_SKIPPING:
            course.skip_goal(around.position)
            self._jams = 0
        elif ground is None:
            return
        elif ground.contains(goal) and not (outranked and self._jams > 1):
            course.divert(ground.route(around.position, goal))
        elif outranked or (underway and self._jams >= JAMS_BEFORE_YIELDING):
            spot = jams.refuge(ground, around.position, underway)
            if spot is not None:
                self._give_way(now, ground.route(around.position, spot), underway)

    def _give_way(self, now: float, retreat: Array, to: Sequence[Neighbour]) -> None:
        slowest = min(self._vehicle.speed, *(self._team[neighbour.beacon.robot].speed for neighbour in to))
        self._yielding = _Yielding(
            to={neighbour.beacon.robot for neighbour in to},
            retreat=Course(self._area, retreat[0], as_pairs(retreat[1:])),
            way_back=shapely.LineString(retreat),
            until=now + 2 * lines.length(retreat) / slowest + 3 * self._patience,
        )

    def _have_passed(self, yielding: _Yielding, around: Surroundings) -> bool:
        return not any(
            neighbour.beacon.robot in yielding.to
            and neighbour.beacon.plan
            and jams.announced_path(neighbour.beacon).distance(yielding.way_back) < neighbour.berth
            for neighbour in around.neighbours
        )
