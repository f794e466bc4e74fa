"""The drivable line through a list of waypoints, used up as the robot goes."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import shapely

from fieldfleet.arrays import Array, Mask, Point, as_pairs
from fieldfleet.geo import Area, lines
from fieldfleet.messages import PLAN_POINTS

# In tolerances.
CLOSE_LANES = 4.0
LEAD_IN = 1.6
ON_LANE = 0.1


class _Waypoint(NamedTuple):
    xy: Array
    is_goal: bool  # else just a corner on the way to one
    is_lead_in: bool = False


class Course:
    """The waypoints still to be driven, joined by shortest routes inside the fence."""

    def __init__(self, area: Area, position: Array | None = None, goals: Iterable[Point] = ()) -> None:
        self._area = area
        self._marks: deque[_Waypoint] = deque()
        self._unrouted = deque(area.roadmap.nearest(goal) for goal in goals)
        self._passed: deque[_Waypoint] = deque(maxlen=2)
        self._extend(position)

    def __bool__(self) -> bool:
        return bool(self._marks)

    @property
    def next_mark(self) -> Array:
        return self._marks[0].xy

    @property
    def goal(self) -> Array:
        return next(mark.xy for mark in self._marks if mark.is_goal)

    @property
    def goals_left(self) -> int:
        return sum(mark.is_goal for mark in self._marks) + len(self._unrouted)

    @property
    def plan(self) -> tuple[Point, ...]:
        """The next few marks, rounded as the radio will carry them."""
        return as_pairs(np.array([mark.xy for mark in itertools.islice(self._marks, PLAN_POINTS)], dtype=np.float32))

    def ahead(self, position: Array, distance: float) -> tuple[Array, int]:
        """The lookahead point, `distance` metres along the course, and how many marks lie before it."""
        for passed, mark in enumerate(self._marks):
            leg = math.dist(position, mark.xy)
            if leg > distance * (1 + 1e-9):
                return position + (mark.xy - position) * distance / leg, passed
            position = mark.xy
            distance = max(distance - leg, 0.0)
        return position, len(self._marks)

    def length(self, position: Array) -> float:
        """Infinite while some of it is not yet routed."""
        marks = [position, *(mark.xy for mark in self._marks)]
        return math.inf if self._unrouted else sum(itertools.starmap(math.dist, itertools.pairwise(marks)))

    def ends_within(self, marks: int) -> bool:
        return marks == len(self._marks) and not self._unrouted

    def pass_marks(self, count: int) -> None:
        for _ in range(count):
            self._passed.append(self._marks.popleft())
            self._extend(self._passed[-1].xy)

    def pass_within(self, position: Array, tolerance: float, can_reach: Callable[[Array], Mask]) -> None:
        """Passes the marks this near, if the way on from here is open."""
        while self and math.dist(position, self.next_mark) <= tolerance:
            if not can_reach(self._marks[min(1, len(self._marks) - 1)].xy) or not self._area.contains(position)[0]:
                break
            self.pass_marks(1)
            if (lead_in := self._lead_in(position, tolerance)) is not None and can_reach(lead_in):
                self._marks.appendleft(_Waypoint(lead_in, False, is_lead_in=True))

    def _lead_in(self, position: Array, tolerance: float) -> Array | None:
        """A point a little way along the leg just begun, if that is one of several close lanes and the robot is off it.

        Having turned early, a robot that made for the lane's far end would cross the ground between two lanes.
        """
        if not self:
            return None
        start = self._passed[-1]
        beside = [self._passed, list(itertools.islice(self._marks, 2))]
        gaps = [math.dist(leg[0].xy, leg[1].xy) for leg in beside if len(leg) == 2]
        if not (start.is_lead_in or min(gaps, default=math.inf) < CLOSE_LANES * tolerance):
            return None
        lane = shapely.LineString([start.xy, self.next_mark])
        here = shapely.Point(position)
        if lane.length < (2 + LEAD_IN) * tolerance:
            return None
        along = lane.project(here) + LEAD_IN * tolerance
        if lane.distance(here) < ON_LANE * tolerance or along > lane.length - tolerance:
            return None
        return lines.points_at(np.array(lane.coords), along)

    def begin_at(self, goal: Array) -> None:
        self._marks.appendleft(_Waypoint(goal, True))

    def divert(self, line: Array) -> None:
        """Take this line to the next goal."""
        self._drop_stretch()
        self._marks.extendleft(reversed(_marks_along(line)))

    def skip_goal(self, position: Array) -> None:
        self._drop_stretch()
        self._extend(position)
        if self:
            self.divert(self._area.route(position, self.goal))

    def _drop_stretch(self) -> None:
        while not self._marks.popleft().is_goal:
            pass

    def _extend(self, position: Array | None) -> None:
        # A few legs at a time, so that a long route never holds up a step.
        while self._unrouted and len(self._marks) < 4 * PLAN_POINTS and position is not None:
            start = self._marks[-1].xy if self._marks else position
            self._marks += _marks_along(self._area.route(start, self._unrouted.popleft()))


def _marks_along(line: Array) -> list[_Waypoint]:
    return [*(_Waypoint(corner, False) for corner in line[1:-1]), _Waypoint(line[-1], True)]
