"""The wind: as a mission states it, and as the team's vanes have read it.

A wind is the air's velocity over the ground, in m/s east and north. A direction is where it blows from, in degrees
clockwise from north.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.settings import setting

WIND_NAMES = ("wind_east", "wind_north")  # their readings are numbered after the mission's quantities
MAX_SPEED = 100.0
WINDOW = 20.0  # seconds, over which the wind that carried a whiff is averaged
LONG_WINDOW = 900.0  # for a weather station that reports seldom


@dataclass(frozen=True)
class WindSettings:
    """The `wind` block."""

    speed: float | None = setting(None, "The speed of a steady wind.", unit="speed", least=0, most=MAX_SPEED)
    from_: float | None = setting(None, "Where that blows from, in degrees clockwise from north.", least=0, most=360)
    topic: str | None = setting(None, "The topic of a vane on each robot. Its readings win over `speed`.")
    relative_to: Literal["robot", "ground"] = setting(
        "robot", "Whether the vane gives the apparent wind in the robot's frame, or the true wind."
    )
    speed_field: str | None = setting(None, "On hardware, the field with the speed, if the message is not a vector.")
    from_field: str | None = setting(None, "The field with the direction, clockwise from the bow or from north.")
    angle_unit: Literal["deg", "rad"] = setting("deg", "The unit of `from_field`.")
    rate: float = setting(0.5, "The vane's readings per second.", unit="rate", above=0)
    noise_std: float = setting(0.3, "The vane's noise, on each axis.", unit="speed", least=0)
    bias: float = setting(0.0, "The simulated vane is turned by this. The robot does not know it.", unit="angle")

    def check(self) -> None:
        if (self.speed is None) != (self.from_ is None):
            raise InputError("give both speed and from, as in {speed: 3, from: 270} for a west wind.")
        if self.speed is None and not self.topic:
            raise InputError("give a speed and from, or the topic of each robot's vane.")
        if (self.speed_field is None) != (self.from_field is None):
            raise InputError("give both speed_field and from_field, or neither.")

    @property
    def stated(self) -> Array:
        """NaN if none is."""
        return np.full(2, np.nan) if self.speed is None or self.from_ is None else as_velocity(self.speed, self.from_)


def as_velocity(speed: ArrayLike, direction: ArrayLike) -> Array:
    angle = np.radians(direction)
    return -np.stack([speed * np.sin(angle), speed * np.cos(angle)], axis=-1)


def as_direction(velocity: Array) -> float:
    return math.degrees(math.atan2(-velocity[0], -velocity[1])) % 360


class WindRecord:
    """The vanes' readings that one member holds, in any order."""

    def __init__(self, settings: WindSettings) -> None:
        self._stated = settings.stated
        self._rows = [np.empty((0, 3)), np.empty((0, 3))]  # for each axis: time, robot and value

    def add(self, axis: int, time: ArrayLike, robot: ArrayLike, value: ArrayLike) -> None:
        rows = np.vstack([self._rows[axis], np.column_stack([time, robot, value])])
        self._rows[axis] = rows[np.lexsort(rows.T[::-1])]

    def at(self, time: Array, robot: int | None = None) -> Array:
        """The mean over the last moments, of that robot's vane, else of the team's, else as stated. NaN if none."""
        columns = []
        for rows, stated in zip(self._rows, self._stated, strict=True):
            mean = _means(rows[rows[:, 1] == robot], time - WINDOW, time)
            for before, after in ((WINDOW, 0.0), (4 * WINDOW, WINDOW), (LONG_WINDOW, LONG_WINDOW)):
                mean = np.where(np.isnan(mean), _means(rows, time - before, time + after), mean)
            columns.append(np.where(np.isnan(mean), stated, mean))
        return np.column_stack(columns)


def _means(rows: Array, start: Array, end: Array) -> Array:
    first, last = np.searchsorted(rows[:, 0], [start, end], "right")
    sums = np.concatenate([[0.0], np.cumsum(rows[:, 2])])
    return np.where(last > first, sums[last] - sums[first], np.nan) / np.maximum(last - first, 1)
