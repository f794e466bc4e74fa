"""What every kind of drive does: move while it may, and otherwise say stop until that is heard."""

import time

from fieldfleet.arrays import Point
from fieldfleet.findings import Finding
from fieldfleet.messages import NO_FAULT, Fault, Pose, Velocity

STOPS = 10  # after which it keeps quiet, so that somebody can drive by hand
LAST_STOP_SECONDS = 0.05


class Drive:
    """Steers nothing: the robot only senses. It sends nothing before `connect`, so the doctor can use one too."""

    def __init__(self) -> None:
        self.is_driving = False
        self._stops_left = STOPS  # a crash may have left the vehicle moving

    def connect(self) -> None:
        pass

    def poll(self, now: float) -> Fault:
        """Called before each `send`."""
        return NO_FAULT

    @property
    def is_heard(self) -> bool:
        """Whether the vehicle has said what state it is in."""
        return True

    def findings(self) -> list[Finding]:
        return []

    def take_result(self) -> bool | None:
        """Once for each goal that the vehicle has finished with: whether it got there."""
        return None

    def send(self, now: float, pose: Pose | None, velocity: Velocity, goal: Point | None) -> None:
        self.is_driving = pose is not None and self._move(now, pose, velocity, goal)
        if self.is_driving:
            self._stops_left = STOPS
        elif self._stops_left and self._halt():
            self._stops_left -= 1

    def stop(self) -> None:
        """The process is about to end, and a vehicle keeps to its last command."""
        for _ in range(min(self._stops_left, 3)):
            self._halt()
            time.sleep(LAST_STOP_SECONDS)

    def _move(self, now: float, pose: Pose, velocity: Velocity, goal: Point | None) -> bool:
        """False if it should stand still instead."""
        return False

    def _halt(self) -> bool:
        """True if that counts as heard."""
        return True
