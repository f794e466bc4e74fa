"""The interface of a simulated field. It stands here, and no truth does, because one may set a mission's area."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import shapely

from fieldfleet.arrays import Array, Point
from fieldfleet.geo import Area, Datum
from fieldfleet.geo.frame import Frame
from fieldfleet.plume.gas import USUAL_HEIGHT


@dataclass(frozen=True)
class Hints:
    """What a truth offers for keys that the mission leaves out."""

    datum: Datum | None = None
    epoch: datetime | None = None
    unit: str = ""


class Truth(ABC):
    """A subclass declares its own `Settings`, and is named in a mission by `truth: {type: ...}`."""

    @dataclass(frozen=True)
    class Settings:
        pass

    def __init__(self, settings: Any, area: Area, frame: Frame, rng: np.random.Generator) -> None:
        self.settings = settings
        self.area = area
        self.frame = frame
        self.rng = rng

    @classmethod
    def complete(cls, settings: Any, quantity: str, is_only: bool) -> tuple[Any, Hints]:
        """The settings with any further defaults filled in. Raises `InputError` if they cannot work."""
        return settings, Hints()

    @classmethod
    def footprint(cls, settings: Any, frame: Frame, near: shapely.Polygon | None) -> shapely.Geometry | None:
        """Where it has values throughout the mission, at least round `near`. None means everywhere."""
        return None

    @classmethod
    def for_area(cls, settings: Any, area: Area) -> Any:
        """As `complete`, once the area is known and the keys that it shares with the estimator are inherited."""
        return settings

    @classmethod
    def review(cls, settings: Any, area: Area, frame: Frame) -> list[str]:
        """Warnings for `check` and `run` to print."""
        return []

    def parameters(self) -> dict[str, float]:
        """The true values of what an estimator may identify, by name."""
        return {}

    @abstractmethod
    def sample(self, xy: Array, time: Array) -> Array:
        """The field at each point, at that point's time."""


class WindborneTruth(Truth):
    """Gas from a source, with the wind that carries it. Keys that it leaves out are those of the goal and `wind`."""

    def sample(self, xy: Array, time: Array) -> Array:
        return self.sample_aloft(xy, np.full(len(xy), USUAL_HEIGHT), time)

    @abstractmethod
    def sample_aloft(self, xy: Array, height: Array, time: Array) -> Array: ...

    @abstractmethod
    def wind(self, xy: Array, time: Array) -> Array:
        """East and north, at each point."""

    @abstractmethod
    def source(self) -> tuple[Point, float]:
        """Its place, and its rate in g/s."""
