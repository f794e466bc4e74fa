"""What a planner sees of the map."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, Indices, as_points
from fieldfleet.errors import InputError
from fieldfleet.estimators.base import Estimator
from fieldfleet.gp.kalman.linear import LinearModel
from fieldfleet.gp.model import Model
from fieldfleet.plume.inversion import SourceInversion

GRADIENT_STEP = 1e-3  # length scales


class PursuitView(Protocol):
    """What a belief needs of the pursuit of a goal."""

    quantity: int
    tolerance: float | None

    @property
    def has_swept(self) -> bool: ...

    def note_readings(self, xy: Array) -> None: ...

    def weights(self, belief: "Belief") -> Callable[[Array], Array] | None: ...

    def is_good_enough(self, belief: "Belief") -> bool: ...


class Belief:
    """A planner's read-only view of one quantity's map at one moment."""

    def __init__(
        self,
        estimator: Estimator,
        time: float,
        others: Sequence["Belief"] = (),
        pursuit: PursuitView | None = None,
    ) -> None:
        self._estimator = estimator
        self._time = time
        self.others = others  # of the mission's further quantities, in its order
        self._pursuit = pursuit

    @property
    def weights(self) -> Callable[[Array], Array] | None:
        """How much the variance at each of some evenly spread points matters to the goal. None if all matter alike."""
        return self._pursuit.weights(self) if self._pursuit else None

    @property
    def has_swept(self) -> bool:
        """Whether the readings cover enough ground to trust the goal's doubt."""
        return self._pursuit.has_swept if self._pursuit else True

    @property
    def may_stop(self) -> bool:
        """Whether the goal has a `stop_within`."""
        return bool(self._pursuit and self._pursuit.tolerance)

    def is_good_enough(self) -> bool:
        """For the mission's goal."""
        return bool(self._pursuit and self._pursuit.is_good_enough(self))

    @property
    def source(self) -> SourceInversion:
        """What is known of the source, if that is the goal."""
        if not self._estimator.seat.inversion:
            raise InputError("the mission's goal is not a source")
        return self._estimator.seat.inversion

    @property
    def wind(self) -> Array:
        """Lately, in m/s east and north; NaN until it is known. Only if the goal is a source."""
        return self.source.wind(self._time)

    @property
    def latent(self) -> "Belief":
        """Of the field in the unit in which it is Gaussian: its logarithm, if the estimator takes that."""
        return self if (latent := self._estimator.latent) is self._estimator else Belief(latent, self._time)

    def latent_share(self, xy: Array) -> Array | float:
        """The latent field's variance over this one's. It turns a weight on the one into a weight on the other."""
        return self.latent.variance(xy) / np.maximum(self.variance(xy), 1e-300) if self.model.is_log else 1.0

    def predict(self, xy: ArrayLike) -> tuple[Array, Array]:
        """The mean and the standard deviation."""
        return self._providing("variance").predict(xy, self._time)

    @property
    def prior_model(self) -> Model:
        """The same on every robot."""
        return self._estimator.prior_model

    @property
    def model(self) -> Model:
        """With what the estimator has since fitted. It may differ from robot to robot."""
        return self._estimator.model

    @property
    def length_scale(self) -> float:
        """Metres over which the field varies."""
        return self.model.length_scale

    @property
    def time_scale(self) -> float:
        """Seconds over which the field changes; infinite if it does not."""
        return self._estimator.time_scale

    @property
    def fits_noise(self) -> bool:
        return self._estimator.fits_noise

    def noise_at(self, probe_std: float, xy: ArrayLike) -> Array:
        """In the quantity's unit, as the estimator would weigh such readings."""
        return self._estimator.noise_at(probe_std, xy, self._time)

    @property
    def is_local(self) -> bool:
        """Whether it knows the field only round the formation. Its mean is NaN elsewhere."""
        return self._estimator.is_local

    @property
    def focus(self) -> Array:
        return self._estimator.focus(self._time)

    def mean(self, xy: ArrayLike) -> Array:
        return self._estimator.mean(xy, self._time)

    def gradient(self, xy: ArrayLike) -> Array:
        """Of the mean: a row for each point."""
        step = GRADIENT_STEP * self.length_scale
        around = as_points(xy)[:, None, None] + step * np.array([np.eye(2), -np.eye(2)])
        values = self.mean(around.reshape(-1, 2)).reshape(-1, 2, 2)
        return (values[:, 0] - values[:, 1]) / (2 * step)

    @property
    def centres(self) -> Array:
        return self._providing("centres").basis.centres.copy()

    @property
    def own_centres(self) -> Indices | None:
        """Which centres the estimator leaves to this robot, if it divides them among the team."""
        return getattr(self._providing("centres"), "own_centres", None)

    def dominance(self, xy: Array, centre: int) -> float:
        """How far one centre outweighs all others at a point: 1 on it, and positive in its neighbourhood."""
        return self._providing("centres").basis.dominance(xy, centre)

    def variance(self, xy: ArrayLike) -> Array:
        return self.predict(xy)[1] ** 2

    def covariance(self, a: ArrayLike, b: ArrayLike | None = None) -> Array:
        """Between each point of `a` and each of `b`, or of `a` itself."""
        return self._providing("covariance").covariance(a, a if b is None else b, self._time)

    def dynamics(self, xy: ArrayLike, step: float, max_states: int) -> LinearModel:
        return self._providing("dynamics").dynamics(xy, step, max_states)

    def has(self, feature: str) -> bool:
        return feature in self._estimator.provides(self._estimator.settings)

    def _providing(self, feature: str) -> Any:
        if not self.has(feature):
            raise InputError(f"this estimator gives no {feature}")
        return self._estimator
