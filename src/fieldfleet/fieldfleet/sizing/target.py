"""The accuracy that is asked for, and the accuracy that a map claims."""

import math
import numbers
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError


class Accuracy(NamedTuple):
    """A map's expected accuracy over the whole area, as a run's summary gives `claimed_rmse` and `clarity`."""

    rmse: float
    clarity: float

    @classmethod
    def of(cls, variances: Array | float) -> "Accuracy":
        return cls(math.sqrt(np.mean(variances)), float(np.mean(1 / (1 + np.asarray(variances)))))


@dataclass(frozen=True)
class Target:
    """The accuracy asked for: an RMSE in the quantity's unit, or a mean clarity, 1 / (1 + variance)."""

    measure: Literal["rmse", "clarity"]
    value: float

    @classmethod
    def either(cls, rmse: float | None, clarity: float | None) -> "Target":
        if (rmse is None) == (clarity is None):
            raise InputError("give one target: either an rmse, in the quantity's unit, or a clarity between 0 and 1.")
        if rmse is not None and not (isinstance(rmse, numbers.Real) and 1e-100 < rmse < 1e100):
            raise InputError(f"rmse: must be a number above 0, not {rmse}.")
        if clarity is not None and not (isinstance(clarity, numbers.Real) and 0 < clarity < 1):
            raise InputError(f"clarity: must be above 0 and below 1, not {clarity}. It is 1 / (1 + variance).")
        return cls("rmse", float(rmse)) if rmse else cls("clarity", float(clarity or 0))

    @property
    def variance(self) -> float:
        """That which would just meet it, if it were the same everywhere."""
        return self._as_variance(self.value)

    def read(self, accuracy: Accuracy) -> float:
        return accuracy.rmse if self.measure == "rmse" else accuracy.clarity

    def shortfall(self, accuracy: Accuracy) -> float:
        """The logarithm of a ratio of variances: positive if the target is missed."""
        return math.log(max(self._as_variance(self.read(accuracy)), 1e-300) / self.variance)

    def _as_variance(self, value: float) -> float:
        return value**2 if self.measure == "rmse" else 1 / value - 1
