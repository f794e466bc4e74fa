"""Holds Gazebo's clock while the robots make their first plans, and whenever one's computer is far behind."""

import time
from collections.abc import Callable

LAG_BEATS = 1.5  # every robot transmits once a beat
MAX_HOLD = 3.0  # seconds of wall time, in case a robot is waiting for the clock to move


class Pacer:
    """It undoes only its own pauses, so that the user's button still works."""

    def __init__(self, robots: int, beat: float, step: float, set_paused: Callable[[bool], bool]) -> None:
        self._heard = [0.0] * robots
        self._set_paused = set_paused
        self._beat = beat
        self._max_lag = LAG_BEATS * beat + step
        self._held_since: float | None = None
        self._excused_until = step
        self.unplanned = set(range(robots))

    def hear(self, robot: int, now: float) -> None:
        if robot < len(self._heard):
            self._heard[robot] = now

    def slowest(self) -> tuple[int, float]:
        """The robot heard longest ago, and when."""
        return min(enumerate(self._heard), key=lambda pair: pair[1])

    def check(self, now: float) -> None:
        is_behind = bool(self.unplanned) or now - self.slowest()[1] > self._max_lag
        if self._held_since is None:
            if is_behind and now >= self._excused_until and self._set_paused(True):
                self._held_since = time.monotonic()
        elif (not is_behind or time.monotonic() - self._held_since > MAX_HOLD) and self._set_paused(False):
            self._held_since = None
            self._excused_until = now + self._beat
            self.unplanned.clear()  # some planners never give waypoints
