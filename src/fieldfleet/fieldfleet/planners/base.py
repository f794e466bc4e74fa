"""What every planner is told, and what it answers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array
from fieldfleet.estimators import Belief
from fieldfleet.geo import Area
from fieldfleet.messages import Teammate


@dataclass(frozen=True)
class Situation:
    """All that a robot knows when it plans."""

    time: float
    time_left: float
    position: Array
    arrived: bool  # the last waypoints have run out
    belief: Belief
    area: Area
    team: Sequence[Teammate]
    index: int  # this robot's place in `team`
    plans: Mapping[str, Array]  # by name, of each team-mate heard lately: its position, then its next waypoints
    reading_spacing: float  # metres between this robot's readings at full speed
    noise_std: float
    rng: np.random.Generator

    @property
    def me(self) -> Teammate:
        return self.team[self.index]

    @property
    def budget(self) -> float:
        """Metres that this robot can still drive."""
        return self.me.speed * self.time_left


class Planner(ABC):
    """Each robot has its own. A subclass declares its own `Settings`, and is named by `planner: {type: ...}`."""

    @dataclass(frozen=True)
    class Settings:
        pass

    needs: ClassVar[frozenset[str]] = frozenset()
    """What the estimator must provide beyond the mean, of "variance", "covariance" and "centres"."""

    stride: float = math.inf
    """Metres of driving after which to plan again, even if waypoints remain."""

    def __init__(self, settings: Any) -> None:
        self.settings = settings

    @classmethod
    def complete(cls, settings: Any, area: Area, team: Sequence[Teammate]) -> Any:
        """The settings with any further defaults filled in. Raises `InputError` if they cannot work."""
        return settings

    @abstractmethod
    def plan(self, situation: Situation) -> ArrayLike | None:
        """Waypoints that replace the present ones, or None to keep those. The pilot finds the way between them."""
