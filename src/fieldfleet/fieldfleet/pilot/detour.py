"""A detour, to look or to go home. The planner's course waits, and is taken up again where it was left."""

import math

import numpy as np

from fieldfleet.arrays import Array, Point, as_pairs
from fieldfleet.geo import Area
from fieldfleet.pilot.course import Course


class Detour:
    """At most one goal that takes precedence over the planner's route."""

    def __init__(self, area: Area, dwell: float, deadline: float) -> None:
        """The robot stays `dwell` seconds at the goal. No detour goes on past `deadline`."""
        self.is_homeward = False
        self._area = area
        self._dwell = dwell
        self._deadline = deadline
        self._asked: Point | None = None
        self._course: Course | None = None
        self._left_at = np.full(2, np.nan)
        self._last_driving = -math.inf

    @property
    def is_under_way(self) -> bool:
        return self._course is not None

    def ask(self, goal: Point, is_homeward: bool = False) -> None:
        """Replaces any earlier goal. At home the robot stays until the detour is called off."""
        self._asked = goal
        self.is_homeward = is_homeward

    def revise(self, area: Area) -> None:
        """The way to its goal is found again."""
        if self._course:
            self._asked = self._asked or as_pairs(self._course.goal)[0]
        self._area = area

    def call_off(self) -> None:
        self._asked = None
        self.is_homeward = False
        self._last_driving = -math.inf
        if self._course:
            self._course = Course(self._area)

    def course(self, now: float, position: Array, planned: Course) -> Course:
        """The course to drive now: its own, or else the planned one."""
        if self._asked and now < self._deadline:
            if not (self.is_under_way or (planned and math.dist(planned.goal, self._left_at) < 1e-6)):
                self._left_at = self._area.roadmap.nearest(position)
                planned.begin_at(self._left_at)
            self._course = Course(self._area, position, [self._asked])
            self._asked = None
        if self._course is None:
            return planned
        if self._course:
            self._last_driving = now
        if now < self._deadline and (self.is_homeward or now <= self._last_driving + self._dwell):
            return self._course
        self._course = None
        if planned:
            planned.divert(self._area.route(position, planned.goal))
        return planned
