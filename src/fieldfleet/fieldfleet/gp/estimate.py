"""A parameter with its uncertainty."""

import math
from typing import NamedTuple

from fieldfleet.arrays import Z95


class Estimate(NamedTuple):
    """A parameter and its 95% interval. NaN stands for whatever is not honestly known."""

    value: float = math.nan
    std: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @classmethod
    def normal(cls, value: float, std: float) -> "Estimate":
        return cls(value, std, value - Z95 * std, value + Z95 * std)

    @classmethod
    def lognormal(cls, median: float, log_std: float) -> "Estimate":
        return cls(median, median * log_std, median * math.exp(-Z95 * log_std), median * math.exp(Z95 * log_std))
