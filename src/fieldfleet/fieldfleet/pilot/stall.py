"""Compares how a vehicle was asked to move with how it did."""

import math

from fieldfleet.arrays import Point
from fieldfleet.pilot.vehicles import Vehicle

LEG_TOLERANCES = 4  # over less, the noise in a position would pass for motion
LEG_SECONDS = 3.0
STUCK_LEGS = 10
MIN_PACE = 0.2
SMOOTHING = 0.1  # the weight of each new leg


class StallDetector:
    """Notices a vehicle that is stuck, and keeps a moving average of the distance made over that asked for."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.pace = 1.0  # the share of the speed asked for that it makes good
        self.is_stuck = False
        self._leg = max(LEG_TOLERANCES * vehicle.tolerance, LEG_SECONDS * vehicle.speed)
        self._start: Point | None = None
        self._asked = 0.0

    def note(self, position: Point, asked: float) -> bool:
        """`asked` is the distance asked for since the last call. True each time that it has long got nowhere."""
        self._start = self._start or position
        self._asked += asked
        made = math.dist(self._start, position)
        if made < self._leg and self._asked < STUCK_LEGS * self._leg:
            return False
        self.is_stuck = made < self._leg
        self.pace += SMOOTHING * (max(made / max(self._asked, made), MIN_PACE) - self.pace)
        self._start = position
        self._asked = 0.0
        return self.is_stuck
