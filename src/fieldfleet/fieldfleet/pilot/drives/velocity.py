"""A base that takes velocities."""

from abc import ABC, abstractmethod

from fieldfleet.arrays import Point
from fieldfleet.messages import Pose, Velocity
from fieldfleet.pilot.drives.base import Drive


class VelocityDrive(Drive, ABC):
    """Sends the pilot's velocity as it is."""

    @abstractmethod
    def _publish(self, velocity: Velocity) -> bool:
        """True if anybody was there to hear."""

    def _move(self, now: float, pose: Pose, velocity: Velocity, goal: Point | None) -> bool:
        if any(velocity):
            self._publish(velocity)
        return any(velocity)

    def _halt(self) -> bool:
        return self._publish(Velocity())
