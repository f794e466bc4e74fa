"""What every source of poses offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from fieldfleet.findings import Finding
from fieldfleet.messages import Pose

# A pose at the time that it was true, the time at which it would have arrived, and its own standard deviation.
OnPose = Callable[[Pose, float, float], None]


class PoseSource(ABC):
    """Calls its `OnPose` with each pose, in the mission's frame and on our clock."""

    @property
    def shift(self) -> float:
        """What is added to the driver's stamps."""
        return 0.0

    @abstractmethod
    def poll(self) -> None: ...

    @abstractmethod
    def findings(self) -> list[Finding]: ...


class DeadReckoning:
    """Odometry's own error grows without bound from its zero, so only a leap in it says that something is wrong."""

    def __init__(self, max_std: float) -> None:
        self._max_std = max_std
        self._usual: float | None = None

    def excess(self, std: float) -> float:
        if self._usual is None or std - self._usual <= self._max_std:
            self._usual = std
        return 0.0 if std == self._usual else std - self._usual


def largest_std(xx: float, xy: float, yy: float) -> float:
    """Along the major axis of a position's covariance. Drivers give zero or -1 for one that they do not know."""
    variance = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
    return math.inf if math.inf in (xx, yy) else math.sqrt(variance) if variance > 0 else 0.0
