"""Follows a course. Blocked by a team-mate, it steers round, then reroutes, then gives way, then moves on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from fieldfleet.arrays import Array, Point, as_pairs
from fieldfleet.geo import Area, lines
from fieldfleet.messages import Pose, Teammate, Velocity
from fieldfleet.pilot import jams
from fieldfleet.pilot.course import Course
from fieldfleet.pilot.neighbours import NOTICE_BEATS, NeighbourTracker
from fieldfleet.pilot.steering import Steering
from fieldfleet.pilot.surroundings import Surroundings, precedence
from fieldfleet.pilot.vehicles import Vehicle, moved

JAMS_BEFORE_YIELDING = 4  # even with right of way: the other robot may be in a dead end
JAMS_BEFORE_SKIPPING = 14
GOAL_TOLERANCES = 1.2


@dataclass
class _Yielding:
    to: int
    priority: int
    retreat: Course
    way_back: shapely.Geometry
    until: float


class PathFollower:
    """Steers for a lookahead point one step along the course, and resolves deadlocks by priority."""

    def __init__(
        self, area: Area, team: Sequence[Teammate], index: int, vehicle: Vehicle, beat: float, is_deployed: bool
    ) -> None:
        self.vehicle = vehicle
        self.tracker = NeighbourTracker(team, index, beat, vehicle.tolerance, is_deployed)
        self._separation = team[index].separation
        self._goal_was_taken = False
        self._notice = NOTICE_BEATS * beat
        self._parked_until = -math.inf
        self.area = area
        self._index = index
        self._yielding: _Yielding | None = None
        self._steering = Steering(vehicle.speed, vehicle.time_to_turn_round)
        self._time_blocked = 0.0
        self._time_free = 0.0
        self._jams = 0
        self._nearest_yet = math.inf
        self._beat = beat

    @property
    def _patience(self) -> float:
        """About long enough to steer past one robot."""
        return 2 * self._separation / self.vehicle.speed + 4 * self._beat + self.vehicle.time_to_turn_round

    @property
    def priority(self) -> int:
        """A robot that makes way borrows the other's priority, so that those behind it make way too."""
        return self._yielding.priority if self._yielding else self._index

    def revise(self, area: Area, team: Sequence[Teammate], vehicle: Vehicle) -> None:
        self.area = area
        self.vehicle = vehicle
        self.tracker.revise(team)
        self._separation = team[self._index].separation
        self._steering = Steering(vehicle.speed, vehicle.time_to_turn_round)
        self._yielding = None

    def note_parked(self, now: float) -> None:
        """Its beacon says that it has stopped work, so team-mates may count on its staying."""
        self._parked_until = now + self._notice

    def steer(
        self, now: float, dt: float, elapsed: float, pose: Pose, wanted: Course, due: float, home: Point | None
    ) -> tuple[Velocity, Point | None, tuple[Point, ...]]:
        """The velocity, the same as a goal for an autopilot, and the plan to announce. It won't finish before `due`.

        `home` is given if the course leads there.
        """
        gives_notice = now < self._parked_until
        neighbours = self.tracker.neighbours(now, dt, pose, self.priority, bool(home) and not gives_notice)
        if gives_notice and any(neighbour.beacon.on_errand and neighbour.beacon.plan for neighbour in neighbours):
            return Velocity(), None, wanted.plan
        around = Surroundings(self.area, np.array(pose.xy), neighbours)
        if self._yielding and (now > self._yielding.until or self._has_passed(self._yielding, around)):
            self._yielding = None
        if self._time_blocked > self._patience:
            self._unjam(now, wanted, around, bool(home))
        if home and wanted and not self._yielding:
            way = jams.round_parked(around, np.array([around.position, *wanted.plan]), np.array(home))
            if way is not None:
                wanted.divert(way)

        course, due = (self._yielding.retreat, -math.inf) if self._yielding else (wanted, due)
        if self.vehicle.tolerance:
            course.pass_within(around.position, self.vehicle.tolerance, around.inside)
        # Stepping aside on the doorstep would only keep it in the way for longer.
        is_docking = bool(home and not self._yielding and course.length(around.position) < self._separation)
        velocity = Velocity()
        goal = None
        if course:
            velocity, goal = self._follow(course, now, dt, elapsed, due, pose, around, is_docking)
        waiting_here = as_pairs(around.position.astype(np.float32)) if self._yielding else ()
        return velocity, None if goal is None else as_pairs(goal)[0], course.plan or waiting_here

    def _follow(
        self,
        course: Course,
        now: float,
        dt: float,
        elapsed: float,
        due: float,
        pose: Pose,
        around: Surroundings,
        is_docking: bool,
    ) -> tuple[Velocity, Array | None]:
        here = around.position
        stride = self.vehicle.speed * dt
        step = self.vehicle.stride(math.dist(here, course.goal), dt)
        if (time_left := due - now) > dt:
            step = min(step, course.length(here) * dt / time_left)
        target, passed = course.ahead(here, step)
        is_tight = any(neighbour.is_parked for neighbour in around.neighbours)
        if passed and (not around.inside(target) or (is_tight and not around.clear(target, stride))):
            # There is no room to cut this corner.
            target = course.next_mark
            passed = 1
        if not around.inside(target if passed else course.next_mark):  # it has strayed, and the fence is between
            course.divert(self.area.route(here, course.goal))
            target, passed = course.ahead(here, min(step, math.dist(here, course.next_mark)))

        chosen = target
        if around.neighbours and not (is_docking and around.clear(target, stride)):
            chosen = self._steering.choose(now, dt, around, target, np.array([here, *course.plan]), pose.heading)
        on_course = chosen is target
        self._keep_time(on_course or math.dist(chosen, target) < stride / 2, elapsed)
        goal = self._far_enough(here, course.next_mark if on_course else chosen)

        must_be_exact = on_course and course.ends_within(passed) and not self.vehicle.tolerance
        velocity = self.vehicle.towards(pose, chosen, dt, may_curve=not must_be_exact)
        if not on_course and velocity == Velocity():  # while it waits, it can turn to face its way
            velocity = Velocity(turn=self.vehicle.towards(pose, target, dt, may_curve=False).turn)
        if velocity.forward and abs(velocity.turn * dt) > 1e-9:
            # Only the straight move is known to be safe. If the curve is not, face that way first.
            curve = np.array([moved(pose, velocity, share * dt).xy for share in (0.5, 1.0)])
            if not (around.inside(curve) & around.clear(curve, stride)).all():
                velocity = Velocity(turn=velocity.turn)
        if on_course and (velocity.forward or not velocity.turn):
            course.pass_marks(passed)
        return velocity, goal

    def _far_enough(self, here: Array, goal: Array) -> Array | None:
        """An autopilot takes a near goal as reached. To swerve, or to clear a corner, it needs one further that way."""
        if not (self.vehicle.tolerance and (distance := math.dist(here, goal))):
            return None
        further = here + (goal - here) * max(GOAL_TOLERANCES * self.vehicle.tolerance / distance, 1)
        return further if shapely.intersects_xy(self.area.fence, *further) else goal

    def _keep_time(self, making_way: bool, dt: float) -> None:
        self._time_free = self._time_free + dt if making_way else 0.0
        self._time_blocked += 0.0 if making_way else dt
        if self._time_free > self._patience and not self._yielding:
            self._time_blocked = 0.0
            self._nearest_yet = math.inf

    def _unjam(self, now: float, course: Course, around: Surroundings, is_homeward: bool) -> None:
        self._time_blocked = 0.0
        self._yielding = None
        if not course:
            return
        here = around.position
        goal = course.goal
        direct = shapely.LineString(self.area.route(here, goal))
        if direct.length < self._nearest_yet - self._separation:
            self._jams = 0  # slow, but getting there
            self._nearest_yet = direct.length
        self._jams += 1
        standing = [n for n in around.neighbours if not (n.beacon.plan or n.is_parked)]
        is_taken = any(math.dist(n.beacon.xy, goal) < n.berth for n in standing)
        # Home is worth a second try: one that has only just parked is not yet trusted to stay.
        gives_up = is_taken and (self._goal_was_taken or not is_homeward)
        self._goal_was_taken = is_taken
        if gives_up or self._jams >= JAMS_BEFORE_SKIPPING:
            course.skip_goal(here)
            self._nearest_yet = math.inf
            return

        # Those who have borrowed this robot's priority are already making way for it.
        rivals = [rival for rival in jams.held_up(around) if rival.beacon.priority != self._index]
        if self._jams < JAMS_BEFORE_YIELDING:
            rivals = [rival for rival in rivals if rival.precedence < precedence(self._index, self._index)]
        space = jams.free_space(around, around.neighbours)
        if space and space.contains(goal) and not (rivals and self._jams > 1):
            course.divert(space.route(here, goal))
        elif rivals and (retreat := jams.retreat(around, rivals[0])) is not None:
            self._yielding = _Yielding(
                to=rivals[0].beacon.robot,
                priority=rivals[0].beacon.priority,
                retreat=Course(self.area, here, as_pairs(retreat[1:])),
                way_back=shapely.LineString(retreat),
                until=now + 2 * lines.length(retreat) / min(self.vehicle.speed, rivals[0].speed) + 3 * self._patience,
            )

    def _has_passed(self, yielding: _Yielding, around: Surroundings) -> bool:
        return not any(
            neighbour.beacon.robot == yielding.to and jams.crosses(neighbour, yielding.way_back)
            for neighbour in around.neighbours
        )
