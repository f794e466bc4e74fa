"""What the way home will take from the battery, judged by what driving has just taken."""

import math
import statistics
from collections import deque

import numpy as np

from fieldfleet.errors import InputError
from fieldfleet.messages import UNKNOWN_CHARGE

QUANTUM = 0.01  # autopilots report whole per cents, so this much more may have gone unseen
MIN_WINDOW = 60.0  # seconds of driving over which the drain is judged
MAX_HISTORY = 7200  # seconds of driving
RECHARGED = 0.1  # a rise that is more than a battery regains by resting
MEDIAN_OF = 5  # seconds. A gauge that goes by voltage dips at every burst of throttle


class ChargeReader:
    """Reads the share of a full charge from the fields of one driver's `BatteryState`s."""

    def __init__(self) -> None:
        self._full = 1.0

    def read(self, percentage: float, charge: float, capacity: float) -> float:
        """What is not measured is NaN, or from MAVROS negative, or from a careless driver zero."""
        if percentage > 1.5:
            self._full = 100.0  # some drivers count to 100
        if not percentage > 0 and charge >= 0 and capacity > 0:
            return min(charge / capacity, 1.0)
        if percentage >= 0:
            return min(percentage / self._full, 1.0)
        raise InputError("it gives neither a percentage nor a charge and capacity. Set the capacity in its driver")


class BatteryGauge:
    """Follows the charge, as a share of a full battery. While its driver is silent, it reckons on at the same drain."""

    def __init__(self, reserve: float) -> None:
        self._reserve = reserve
        self._samples: deque[float] = deque(maxlen=MEDIAN_OF)
        self._sampled = -math.inf
        self._charge = math.nan
        self._after_driving = math.nan
        self._driven = 0.0
        self._history: deque[tuple[float, float]] = deque([(0.0, 0.0)], MAX_HISTORY)  # seconds driven, charge so used

    @property
    def percent(self) -> int:
        return UNKNOWN_CHARGE if math.isnan(self._charge) else max(round(100 * self._left), 0)

    @property
    def is_recharged(self) -> bool:
        return self._charge > self._after_driving + RECHARGED

    def note_driving(self, seconds: float) -> None:
        self._after_driving = self._charge
        self._driven += seconds

    def hear(self, now: float, share: float) -> None:
        if now - self._sampled < 0.9:
            return
        if now - self._sampled > MEDIAN_OF:
            self._samples.clear()
        self._sampled = now
        self._samples.append(share)
        charge = statistics.median(self._samples)
        driven, used = self._history[-1]
        if math.isnan(self._charge):
            self._history[-1] = self._driven, used
        elif self._driven > driven:
            self._history.append((self._driven, used + self._charge - charge))
        self._charge = charge

    def must_turn_back(self, seconds: float) -> bool:
        """Whether driving for this long would reach the reserve."""
        return self._left - self._cost(seconds) <= self._reserve

    @property
    def _left(self) -> float:
        unheard = self._driven - self._history[-1][0]
        return self._charge - (self._cost(unheard) if unheard > MEDIAN_OF else 0.0)

    def _cost(self, seconds: float) -> float:
        driven, used = np.array(self._history).T
        window = min(max(seconds, MIN_WINDOW), driven[-1] - driven[0])
        spent = max(used[-1] - np.interp(driven[-1] - window, driven, used), 0.0)
        return float((spent + QUANTUM) * seconds / max(window, MIN_WINDOW / 2))
