"""What the `rbf` estimator asks of a law. Values are the field less any known mean."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.messages import Parameters


class Law(ABC):
    """A way to estimate the weights of a radial basis."""

    own_centres: Indices  # the centres that this member's data should excite

    @abstractmethod
    def update(self, times: Array, xy: Array, values: Array, variance: Array) -> Mask:
        """Which of the readings came in time to count."""

    def exchange(self, now: float, heard: Sequence[Parameters]) -> list[Parameters]:
        return []

    @abstractmethod
    def predict(self, xy: Array, time: float) -> tuple[Array, Array]:
        """The mean, and the variance or NaN."""

    def covariance(self, a: Array, b: Array, time: float) -> Array | None:
        """None without error bars."""
        return None

    @abstractmethod
    def coefficients(self, time: float) -> tuple[Array, Array]:
        """The weights first and any learnt mean last; and their standard deviations, or NaN."""
