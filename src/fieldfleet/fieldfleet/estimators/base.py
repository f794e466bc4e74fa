"""What every estimator takes, and what it gives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, Mask, as_points
from fieldfleet.errors import InputError
from fieldfleet.geo import Area
from fieldfleet.geo.frame import Frame
from fieldfleet.gp.estimate import Estimate
from fieldfleet.gp.kalman.linear import LinearModel
from fieldfleet.gp.kernels import Matern32, TimeKernel
from fieldfleet.gp.model import Model
from fieldfleet.messages import Parameters, Teammate
from fieldfleet.plume.inversion import SourceInversion
from fieldfleet.settings import dump

Sharing = frozenset[Literal["readings", "parameters"]]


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

    def variance_or(self, default: float) -> Array:
        return np.full(len(self), default) if self.variance is None else self.variance

    def _column(self, name: str, column: Any) -> Any:
        if column.shape not in ((), (len(self),)):
            raise InputError(f"{name} has the shape {column.shape}, but xy holds {len(self)} points")
        column = column.view() if column.ndim else np.full(len(self), column)
        column.flags.writeable = False  # it may be the caller's own array
        return column

    def _numbers(self, name: str, given: ArrayLike) -> Array:
        if np.asarray(given).dtype.kind not in "iuf":
            raise InputError(f"{name} must be numbers" + (", in seconds since the epoch" if name == "time" else ""))
        # Masked arrays are slow to make, and a robot comes here at every step.
        is_plain = type(given) is np.ndarray
        numbers = np.asarray(given, dtype=float) if is_plain else np.ma.filled(np.ma.asarray(given, float), np.nan)
        column = self._column(name, numbers)
        if not (is_finite := np.isfinite(column)).all():
            bad = np.argmin(is_finite)
            raise InputError(f"{name} of reading {bad} is {column[bad]}; leave such readings out")
        return column


@dataclass(frozen=True)
class EstimatorContext:
    """An estimator's place in its team, and in the world."""

    index: int  # in `team`, or STATION
    team: Sequence[Teammate]
    beat: float  # seconds between exchanges
    reading_period: float
    frame: Frame
    is_alone: bool = False  # in a script, where nothing calls `exchange`
    inversion: SourceInversion | None = None  # if the goal is a source


class Excitation(NamedTuple):
    """How well the data pins down a model's centres. Its weights are identifiable once none is lacking."""

    centres: Array
    readings: Array  # what the data is worth at each, in readings taken on it
    lacking: Mask


class Estimator(ABC):
    """Turns one quantity's readings into a map.

    A subclass declares its own `Settings`, and is named in a mission by `estimator: {type: ...}`.
    """

    @dataclass(frozen=True)
    class Settings:
        pass

    length_scale: float | None = None
    time_scale: float = math.inf
    fits_noise = False
    is_local: ClassVar[bool] = False
    """It knows the field only round a formation, and predicts NaN elsewhere."""

    def __init__(self, settings: Any, area: Area, noise_std: float, seat: EstimatorContext) -> None:
        """`noise_std` is for readings that bring no variance of their own."""
        self.settings = settings
        self.area = area
        self.noise_std = noise_std
        self.seat = seat

    @classmethod
    def complete(cls, settings: Any, area: Area) -> Any:
        """The settings with the defaults that depend on the area filled in. Raises `InputError` if they cannot work."""
        return settings

    @classmethod
    def without_known_noise(cls, settings: Any) -> Any:
        """Called before `complete`, if the mission does not say how noisy the probes are."""
        return settings

    @classmethod
    def check_team(cls, settings: Any, formation: Array | None, rates: Sequence[float]) -> None:
        """Raises `InputError` if robots with these probes cannot feed it. `formation` is their places, if known."""
        return

    @classmethod
    def review(cls, settings: Any, area: Area, frame: Frame, rates: Sequence[float]) -> list[str]:
        """Raises `InputError` if it cannot serve at this place. Returns warnings; `rates` are the robots' probes'."""
        return []

    @classmethod
    def identity(cls, settings: Any) -> dict[str, Any]:
        """What all robots must agree on. A file counts by its content, as each may keep it somewhere else."""
        return dump(settings)

    @classmethod
    def reads_noise_std(cls, settings: Any) -> bool:
        """Whether `noise_std` shapes the map even from readings that bring their own variance."""
        return False

    @classmethod
    def provides(cls, settings: Any) -> frozenset[str]:
        """What its belief offers beyond the mean, of "variance", "covariance", "centres" and "dynamics"."""
        return frozenset({"variance"})

    @classmethod
    def shares(cls, settings: Any) -> Sharing:
        """What the radio must carry for it."""
        return frozenset({"readings"})

    @classmethod
    def memory(cls, settings: Any, area: Area) -> int:
        """About how many bytes one instance needs."""
        return 0

    @property
    def prior_model(self) -> Model:
        """What planners may assume of the field before any reading, and so the same on every robot."""
        length_scale = self.length_scale or math.sqrt(self.area.size) / 3
        return Model(Matern32(length_scale), time_kernel=TimeKernel(self.time_scale))

    @property
    def model(self) -> Model:
        """The same, with whatever has been fitted since."""
        return self.prior_model

    @property
    def latent(self) -> "Estimator":
        """The same map in the unit in which it is Gaussian."""
        return self

    @abstractmethod
    def update(self, readings: Readings) -> None:
        """Take in readings, however late."""

    @abstractmethod
    def predict(self, xy: ArrayLike, time: float) -> tuple[Array, Array]:
        """The field's mean and standard deviation at these points. The latter is NaN if it has no honest one."""

    def mean(self, xy: ArrayLike, time: float) -> Array:
        """Worth overriding where the mean alone is much cheaper."""
        return self.predict(xy, time)[0]

    def noise_at(self, probe_std: float, xy: ArrayLike, time: float) -> Array:
        """The noise that it would ascribe to readings at these points, by a probe whose stated noise is this."""
        return np.full(len(as_points(xy)), probe_std)

    def focus(self, time: float) -> Array:
        """For a local estimator: the point that it knows best, or NaN if none yet."""
        return np.full(2, np.nan)

    def exchange(self, now: float, heard: Sequence[Parameters]) -> list[Parameters]:
        """Called at every step, with team-mates' parameter estimates. Returns its own, when it has new ones."""
        return []

    def parameters(self, time: float) -> dict[str, Estimate]:
        """What it has identified, by name."""
        return {}

    def fitted(self) -> dict[str, Any]:
        """The values that it has found for its own settings, and for the sensor's "noise_std"."""
        return {}

    def cautions(self, time: float) -> list[str]:
        """Sentences on why its results should not be taken at face value."""
        return []

    def excitation(self, time: float) -> Excitation | None:
        """Of the centres that this team member answers for, if the model has any."""
        return None

    def covariance(self, a: ArrayLike, b: ArrayLike, time: float) -> Array:
        raise NotImplementedError(f"{type(self).__name__} gives no covariance between points")

    def dynamics(self, xy: ArrayLike, step: float, max_states: int) -> LinearModel:
        """Over `step` seconds. A larger model gives its `max_states` leading directions, and the rest as residual."""
        raise NotImplementedError(f"{type(self).__name__} gives no dynamics")
