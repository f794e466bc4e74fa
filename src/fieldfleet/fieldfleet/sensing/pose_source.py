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


def largest_std(xx: float, xy: float, yy: float) -> float:
    """Along the major axis of a position's covariance. Drivers give zero or -1 for one that they do not know."""
    variance = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
    return math.inf if math.inf in (xx, yy) else math.sqrt(variance) if variance > 0 else 0.0
