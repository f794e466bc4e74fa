"""What is varied to reach a target: the number of robots, or the survey's duration."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from fieldfleet.mission import Mission
from fieldfleet.mission.schema import MAX_ROBOTS
from fieldfleet.settings.units import readable
from fieldfleet.sizing.evaluation import FleetSize
from fieldfleet.sizing.target import Accuracy

MAX_SURVEY = 1000  # times the mission's duration
ROUND_DIGITS = (*range(100, 300, 5), *range(300, 1000, 10))  # about 3% apart
ROUGH_RATIO = 1.12


@dataclass(frozen=True)
class SearchAxis:
    """The candidate sizes, in robots or in seconds, and the fleet that each stands for."""

    sizes: Sequence[float]
    own: float  # the mission's
    fleet: Callable[[float], FleetSize]
    in_words: Callable[[float], str]

    @classmethod
    def of_robots(cls, mission: Mission) -> "SearchAxis":
        counts = range(1, MAX_ROBOTS + 1)
        return cls(
            counts,
            len(mission.robots),
            lambda size: FleetSize(int(size), mission.duration),
            lambda size: f"{size:g} robot{'s' * (size > 1)}",
        )

    @classmethod
    def of_time(cls, mission: Mission) -> "SearchAxis":
        shortest = 2 / mission.robots[0].sensors[0].rate
        longest = min(MAX_SURVEY * mission.duration, 1e9)
        round_ = (float(f"{digits}e{power}") for power in range(-4, 8) for digits in ROUND_DIGITS)
        times = sorted({mission.duration, *(time for time in round_ if shortest <= time <= longest)})
        return cls(
            times,
            mission.duration,
            lambda time: FleetSize(len(mission.robots), time),
            lambda time: readable(time, "time"),
        )

    def rough(self, below: float | None = None) -> "SearchAxis":
        """With fewer sizes, so that searches share their evaluations."""
        kept = [self.sizes[0]]
        for size in self.sizes[1:]:
            if size >= ROUGH_RATIO * kept[-1]:
                kept.append(size)
        return replace(self, sizes=[size for size in kept if size * ROUGH_RATIO**0.5 < (below or math.inf)])

    def nearest(self, wanted: float) -> float:
        return min(self.sizes, key=lambda size: abs(math.log(size / wanted)))

    def along(self, found: Mapping[FleetSize, Accuracy]) -> dict[float, Accuracy]:
        return {size: found[self.fleet(size)] for size in self.sizes if self.fleet(size) in found}
