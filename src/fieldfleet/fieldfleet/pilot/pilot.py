"""Decides at each step whether to drive, and along which course."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from fieldfleet.arrays import Array, Point, as_pairs
from fieldfleet.geo import Area
from fieldfleet.messages import (
    MOVING,
    NO_FAULT,
    Beacon,
    Command,
    CommandKind,
    Fault,
    Mode,
    Pose,
    Progress,
    Route,
    Teammate,
    Velocity,
)
from fieldfleet.pilot.course import Course
from fieldfleet.pilot.detour import Detour
from fieldfleet.pilot.escape import Escape
from fieldfleet.pilot.modes import ModeMachine, SortieLimits
from fieldfleet.pilot.path_follower import PathFollower
from fieldfleet.pilot.stall import StallDetector
from fieldfleet.pilot.vehicles import Vehicle, moved


@dataclass(eq=False)
class Pilot:
    """Turns the planner's route and the operator's commands into a velocity."""

    area: Area
    follower: PathFollower
    modes: ModeMachine
    detour: Detour
    pose_life: float
    escape: Escape | None = None  # once the mission has been revised

    def __post_init__(self) -> None:
        self.goal: Point | None = None  # for an autopilot: the end of a safe straight leg, or None to stand still
        self._stall = StallDetector(self.follower.vehicle)
        self._route = Route(-math.inf, ())
        self._course: Course | None = None
        self._driven: Course | None = None  # that, or a detour's
        self._velocity = Velocity()
        self._last_place: tuple[Point, ...] = ()
        self._time = math.inf

    def revise(self, area: Area, team: Sequence[Teammate], vehicle: Vehicle, limits: SortieLimits) -> None:
        """It carries on with the waypoints that are left, until the planner has new ones."""
        if self._course is not None:
            waypoints = self._route.waypoints
            self._route = self._route._replace(waypoints=waypoints[max(len(waypoints) - self._course.goals_left, 0) :])
        self._course = None
        self._driven = None
        self.escape = Escape(area, area.shape.union(self.escape.water if self.escape else self.area.shape))
        self.area = area
        self.follower.revise(area, team, vehicle)
        self.modes.revise(area, vehicle, limits)
        self.detour.revise(area)

    def step(
        self,
        now: float,
        dt: float,
        pose: Pose | None,
        beacons: Iterable[Beacon],
        route: Route | None,
        commands: Iterable[Command] = (),
        faults: Fault = NO_FAULT,
    ) -> tuple[Velocity, Progress]:
        """The velocity to hold for the next `dt` seconds, or until the next step if that is sooner."""
        passed = min(max(now - self._time, 0.0), dt)
        self._time = now
        self.follower.tracker.hear(now, beacons)
        if route:
            self._route = route
            self._course = None
        if pose is None or not math.isfinite(sum(pose)) or abs(now - pose.time) > self.pose_life:
            pose = None
            faults |= Fault.NO_POSE
        elif not shapely.intersects_xy(self.area.fence, *pose.xy):
            faults |= Fault.OUTSIDE_FENCE
        self._take_orders(now, dt, pose, list(commands), faults, bool(route and route.is_done))

        mode = self.modes.sortie.mode
        asked = passed * math.hypot(self._velocity.forward, self._velocity.left)
        has_plan = mode == Mode.RETURNING or Fault.NO_PLAN not in faults
        if pose is None or dt <= 0 or mode not in MOVING or not has_plan:
            self._velocity = Velocity()
            self.goal = None
            # Without a plan it would pass for parked, and have to give notice after every late pose.
            return self._velocity, self._progress(now, False, self._last_place * (mode == Mode.RETURNING), faults)

        self._last_place = as_pairs(np.array(pose.xy, dtype=np.float32))
        # Outside lockstep the pose is a little old. Steering by it as it stands would overshoot every turn.
        pose = moved(pose, self._velocity, min(max(now - pose.time, 0.0), dt))
        way_out = None
        if self.escape:
            way_out = self.escape.course(np.array(pose.xy))
            self.follower.area = self.escape.area
            faults |= Fault.STUCK if self.escape.is_cut_off else NO_FAULT
        course = self._wanted_course(now, np.array(pose.xy), faults) if way_out is None else way_out
        self._driven = course
        # A simulated vehicle does as it is told, and needs no watching.
        if self.follower.vehicle.tolerance and self._stall.note(pose.xy, asked) and course:
            course.skip_goal(np.array(pose.xy))
        due = self._route.time + self._route.arrive_in if course is self._course else -math.inf
        home = self.modes.sortie.home if self.detour.is_homeward and way_out is None else None
        self._velocity, self.goal, plan = self.follower.steer(now, dt, passed or dt, pose, course, due, home)
        is_finished = way_out is None and not (self._course or self.detour.is_under_way)
        return self._velocity, self._progress(now, is_finished, plan, faults)

    def leave_goal(self, position: Point, has_arrived: bool) -> None:
        """The vehicle's own navigator has finished with `goal`, perhaps further off than the tolerance."""
        course = self._driven
        if not (course and self.goal and math.dist(self.goal, course.next_mark) <= self.follower.vehicle.tolerance):
            return  # it was only a swerve
        if has_arrived:
            course.pass_marks(1)
        else:
            course.skip_goal(np.array(position))

    def _take_orders(
        self, now: float, dt: float, pose: Pose | None, commands: list[Command], faults: Fault, is_done: bool
    ) -> None:
        before = self.modes.sortie
        delay = functools.partial(self.follower.tracker.delay_along, now=now, dt=dt)
        position = pose.xy if pose else None
        kinds = [command.kind for command in commands]
        # Team-mates at work would plan afresh at each move of a robot that drifts or is being carried.
        is_held = CommandKind.START not in kinds and self.follower.tracker.hears_survey(now)
        self.modes.note_launch(now, position, faults, is_held)
        self.modes.step(now, position, kinds, faults, self._stall.pace, delay)
        if is_done:
            self.modes.finish()
        sortie = self.modes.sortie
        if sortie.lap != before.lap:
            self._route = self._route._replace(waypoints=())
            self._course = None
        if sortie.mode == Mode.SURVEYING:
            if self.detour.is_homeward:
                self.detour.call_off()
            for command in commands:
                if command.kind == CommandKind.LOOK:
                    self.detour.ask(command.xy)
        elif (
            sortie.mode == Mode.RETURNING
            and sortie.home
            and not (self.detour.is_homeward and before.mode == sortie.mode)
        ):
            self.detour.ask(sortie.home, is_homeward=True)

    def _wanted_course(self, now: float, here: Array, faults: Fault) -> Course:
        if self._course is None:
            self._course = Course(self.area, here, self._route.waypoints)
        if not self._course and Fault.OUTSIDE_FENCE in faults:  # it has drifted out, with nowhere else to go
            self._course = Course(self.area, here, [(here[0], here[1])])
        course = self.detour.course(now, here, self._course)
        home = self.modes.sortie.home
        if self.detour.is_homeward and home and not course and not self.modes.arrive((here[0], here[1])):
            self.detour.ask(home, is_homeward=True)
        return course

    def _progress(self, now: float, finished: bool, plan: tuple[Point, ...], faults: Fault) -> Progress:
        sortie = self.modes.sortie
        # One that only senses may be paddled off without notice, so it must never pass for parked.
        on_errand = self.detour.is_under_way or sortie.mode not in (Mode.SURVEYING, Mode.SENSING)
        if on_errand and not plan:
            self.follower.note_parked(now)
        faults |= self.modes.faults | (Fault.STUCK if self._stall.is_stuck else NO_FAULT)
        return Progress(self._route.time, finished, self.follower.priority, plan, on_errand, faults, sortie)
