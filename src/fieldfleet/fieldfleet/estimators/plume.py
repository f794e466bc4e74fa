"""The map that goes with a search for a source."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, as_points, as_time
from fieldfleet.estimators.base import Estimator, Readings
from fieldfleet.plume.inversion import SourceInversion


class PlumeEstimator(Estimator):
    """The time-mean plume of the source that has been found, in the present wind. Whiffs leave it no error bars."""

    @classmethod
    def provides(cls, settings: Any) -> frozenset[str]:
        return frozenset()

    @property
    def _inversion(self) -> SourceInversion:
        assert self.seat.inversion
        return self.seat.inversion

    def update(self, readings: Readings) -> None:
        self._inversion.add_gas(readings.time, readings.robot, readings.xy, readings.value)

    def predict(self, xy: ArrayLike, time: float) -> tuple[Array, Array]:
        points = as_points(xy)
        return self._inversion.concentration(points, as_time(time)), np.full(len(points), math.nan)
