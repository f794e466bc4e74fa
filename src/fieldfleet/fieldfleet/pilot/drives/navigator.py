"""A navigator such as Nav2, which takes one goal at a time and says what became of it."""

import enum
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence

from fieldfleet.arrays import Point
from fieldfleet.messages import NO_FAULT, Fault, Pose, Velocity
from fieldfleet.pilot.drives.goals import GoalDrive, GoalSettings, Setpoint

MIN_GOAL_SECONDS = 1.0  # between goals, since each makes it plan anew
ANSWER_SECONDS = 5.0  # a goal that it has not taken up by then was lost


class GoalState(enum.Enum):
    """What became of a goal, by the navigator's account."""

    ACTIVE = enum.auto()
    SUCCEEDED = enum.auto()
    ABORTED = enum.auto()
    CANCELLED = enum.auto()


class NavigatorDrive(GoalDrive, ABC):
    """Sends one goal at a time, and again if it was lost or cancelled."""

    def __init__(self, settings: GoalSettings) -> None:
        super().__init__(settings)
        self._goal: Point | None = None
        self._sent_at = -math.inf
        self._state: GoalState | None = None  # of that goal, once it is taken up
        self._listed: set[Hashable] = set()
        self._earlier: set[Hashable] = set()  # those listed when that goal was sent
        self._has_failed = False

    @abstractmethod
    def _publish_goal(self, setpoint: Setpoint) -> None: ...

    @abstractmethod
    def _cancel_goals(self) -> bool:
        """True if anybody was there to hear."""

    def note_goals(self, goals: Sequence[tuple[Hashable, GoalState]]) -> None:
        """All that it lists, by id, oldest first. One that a newer goal replaced is listed as aborted."""
        self._listed = {goal for goal, _ in goals}
        if self._goal and goals and goals[-1][0] not in self._earlier:
            self._state = goals[-1][1]

    def poll(self, now: float) -> Fault:
        return Fault.STUCK if self._has_failed else NO_FAULT

    def take_result(self) -> bool | None:
        if self._state not in (GoalState.SUCCEEDED, GoalState.ABORTED):
            return None
        self._has_failed = self._state == GoalState.ABORTED
        self._goal = None
        self._state = None
        return not self._has_failed

    def _move(self, now: float, pose: Pose, velocity: Velocity, goal: Point | None) -> bool:
        if not goal:
            return False
        wait = MIN_GOAL_SECONDS
        # It takes any goal for a new one, and would cut its recoveries short.
        if self._goal and math.dist(goal, self._goal) <= self._settings.tolerance / 4:
            wait = {None: ANSWER_SECONDS, GoalState.CANCELLED: MIN_GOAL_SECONDS}.get(self._state, math.inf)
        if now - self._sent_at < wait:
            return True
        if setpoint := self._in_own_frame(pose, goal):
            self._publish_goal(setpoint)
            self._goal = goal
            self._sent_at = now
            self._state = None
            self._earlier = self._listed
        return setpoint is not None

    def _halt(self) -> bool:
        self._goal = None
        self._state = None
        self._sent_at = -math.inf
        return self._cancel_goals()
