"""What every estimator takes, and what it gives."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, as_points
from fieldfleet.errors import InputError
from fieldfleet.geo import Area


class Readings:
    """Readings of one quantity, in any order. A single time, variance or robot stands for all of them."""

    def __init__(
        self,
        time: ArrayLike,
        xy: ArrayLike,
        value: ArrayLike,
        variance: ArrayLike | None = None,
        robot: ArrayLike | None = None,
    ) -> None:
        self.xy = as_points(xy)
        self.time = self._numbers("time", time)
        self.value = self._numbers("value", np.atleast_1d(value))
        self.variance = None if variance is None else self._numbers("variance", variance)
        self.robot = None if robot is None else self._column("robot", np.asarray(robot))
        if self.variance is not None and (self.variance < 0).any():
            raise InputError("a reading's variance cannot be negative")

    def __len__(self) -> int:
        return len(self.xy)

    def _column(self, name: str, column: Any) -> Any:
        if column.shape not in ((), (len(self),)):
            raise InputError(f"{name} has the shape {column.shape}, but xy holds {len(self)} points")
        return np.broadcast_to(column, len(self))

    def _numbers(self, name: str, given: ArrayLike) -> Array:
        if np.asarray(given).dtype.kind not in "iuf":
            raise InputError(f"{name} must be numbers" + (", in seconds since the epoch" if name == "time" else ""))
        column = self._column(name, np.ma.filled(np.ma.asarray(given, dtype=float), np.nan))
        if len(bad := np.flatnonzero(~np.isfinite(column))):
            raise InputError(f"{name} of reading {bad[0]} is {column[bad[0]]}; leave such readings out")
        return column


class Estimator(ABC):
    """A subclass declares its own `Settings`, and is named in a mission by `estimator: {type: ...}`."""

    @dataclass(frozen=True)
    class Settings:
        pass

    provides: ClassVar[frozenset[str]] = frozenset()
    """What its belief offers beyond mean and variance: "covariance"."""

    length_scale: float | None = None
    time_scale: float = math.inf

    def __init__(self, settings: Any, area: Area, noise_std: float) -> None:
        """`noise_std` is for readings that bring no variance of their own."""
        self.settings, self.area, self.noise_std = settings, area, noise_std

    @classmethod
    def complete(cls, settings: Any, area: Area) -> Any:
        """The settings with the defaults that depend on the area filled in. Raises `InputError` if they cannot work."""
        return settings

    @classmethod
    def memory(cls, settings: Any, area: Area) -> int:
        """About how many bytes one instance needs."""
        return 0

    @abstractmethod
    def update(self, readings: Readings) -> None:
        """Take in readings, however late."""

    @abstractmethod
    def predict(self, xy: ArrayLike, time: float) -> tuple[Array, Array]:
        """The field's mean and standard deviation at these points."""

    def covariance(self, a: ArrayLike, b: ArrayLike, time: float) -> Array:
        raise NotImplementedError(f"{type(self).__name__} gives no covariance between points")


class Belief:
    """A planner's read-only view of the map at one moment."""

    def __init__(self, estimator: Estimator, time: float) -> None:
        self._estimator, self._time = estimator, time

    @property
    def length_scale(self) -> float:
        """Metres over which the field varies."""
        return self._estimator.length_scale or math.sqrt(self._estimator.area.size) / 3

    @property
    def time_scale(self) -> float:
        """Seconds over which the field changes; infinite if it does not."""
        return self._estimator.time_scale

    def mean(self, xy: ArrayLike) -> Array:
        return self._estimator.predict(xy, self._time)[0]

    def variance(self, xy: ArrayLike) -> Array:
        return self._estimator.predict(xy, self._time)[1] ** 2

    def covariance(self, a: ArrayLike, b: ArrayLike | None = None) -> Array:
        """Between each point of `a` and each of `b`, or of `a` itself."""
        return self._estimator.covariance(a, a if b is None else b, self._time)
