"""What every planner is told, and what it answers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array
from fieldfleet.estimators import Belief
from fieldfleet.geo import Area
from fieldfleet.messages import Teammate
from fieldfleet.planners.itinerary import Itinerary


@dataclass(frozen=True)
class Situation:
    """All that a robot knows when it plans."""

    time: float  # seconds of surveying so far
    time_left: float
    position: Array
    arrived: bool  # the last waypoints have run out
    belief: Belief
    area: Area
    team: Sequence[Teammate]  # the robots that drive
    index: int  # this robot's place in `team`
    plans: Mapping[str, Array]  # by name, of each team-mate heard lately: its position, then its next waypoints
    plan_ages: Mapping[str, float]  # seconds since each of those was true
    beat: float  # seconds between a robot's transmissions
    reading_spacing: float  # metres between this robot's readings at full speed
    noise_std: float  # of this robot's readings: as fitted, if the mission does not state it
    rng: np.random.Generator
    away: frozenset[str] = frozenset()  # team-mates heard lately that are paused, homeward bound or on a detour

    @property
    def me(self) -> Teammate:
        return self.team[self.index]

    @property
    def duration(self) -> float:
        """Of the whole mission. Rounded, so that it is the same whenever it is asked."""
        return round(self.time + self.time_left, 6)

    @property
    def budget(self) -> float:
        """Metres that this robot can still drive."""
        return self.me.speed * self.time_left


class Planner(ABC):
    """Chooses a robot's waypoints. A subclass declares its own `Settings`, and is named by `planner: {type: ...}`."""

    @dataclass(frozen=True)
    class Settings:
        pass

    needs: ClassVar[frozenset[str]] = frozenset()
    """What the estimator must provide beyond the mean, of "variance", "covariance", "centres" and "dynamics".

    "source" asks for that goal instead.
    """

    stride: float = math.inf
    """Metres of driving after which to plan again, even if waypoints remain."""

    arrive_in: float = 0.0
    """Seconds that the waypoints just returned should take at least. The pilot slows to suit."""

    source: Array | None = None
    """Where it believes the field's source to be, if it looks for one."""

    scatters: ClassVar[bool] = False
    """It sends the robots apart, so it cannot serve an estimator that needs a formation."""

    divides_by_starts: ClassVar[bool] = False
    """It shares out the work by the team's starts. On hardware it is made afresh on hearing of a new launch point."""

    has_fixed_routes: ClassVar[bool] = False
    """It never reads the map, and its `itinerary` suits any team. `fieldfleet size` then forecasts along that."""

    def __init__(self, settings: Any) -> None:
        self.settings = settings

    @classmethod
    def complete(cls, settings: Any, area: Area, team: Sequence[Teammate]) -> Any:
        """The settings with any further defaults filled in. Raises `InputError` if they cannot work."""
        return settings

    @classmethod
    def formation(cls, settings: Any, team: Sequence[Teammate], is_local: bool) -> Array | None:
        """The robots' places relative to each other, if it is known to hold them."""
        return None

    @classmethod
    def longest_step(cls, settings: Any, team: Sequence[Teammate]) -> float:
        """Seconds. The mission's default `step` is no longer."""
        return math.inf

    @classmethod
    def notes(
        cls, settings: Any, area: Area, team: Sequence[Teammate], prior: Callable[[], Belief], duration: float
    ) -> list[str]:
        """Warnings for `check` and `run` to show. `prior` builds the belief before any reading, which may be slow."""
        return []

    @classmethod
    def planning_seconds(cls, robots: int) -> float | None:
        """Roughly, of computing for a whole mission. None if it reads the map for every plan, which then costs most."""
        return 0.0 if cls.has_fixed_routes else None

    def itinerary(self, situation: Situation) -> Itinerary | None:
        """The whole route, if it is known at the start. Otherwise `fieldfleet plan` finds it by a rehearsal."""
        return None

    @abstractmethod
    def plan(self, situation: Situation) -> ArrayLike | None:
        """Waypoints that replace the present ones, or None to keep those. The pilot finds the way between them."""
