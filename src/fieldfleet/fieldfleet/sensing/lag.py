"""Undoes a probe's first-order lag."""

import bisect
import math
from typing import NamedTuple

from fieldfleet.messages import Sample
from fieldfleet.sensing.settings import MAX_SAMPLE_DELAY, SensorSettings

BASELINE = 1 / 8  # of the response time; over less, the correction is all noise and a faster probe maps worse
LONG_GAP = 3.5  # usual baselines
SAME_TIME = 1e-6


class CorrectedValue(NamedTuple):
    """A value with its lag undone, and the noise variance that it then has."""

    value: float
    variance: float
    age: float = 0.0  # the value is that of where the probe was this long before


class LagInverter:
    """Inverts tau dy/dt = f - y, where y is the raw value, f the field, and tau the response time in seconds.

    From two raw values T seconds apart, each of variance R, and with a = exp(-T / tau):

        f = (y_later - a y_earlier) / (1 - a),   Var[f] = R (1 + a²) / (1 - a)²
    """

    def __init__(self, settings: SensorSettings) -> None:
        self._lag = settings.response_time
        self._period = 1 / settings.rate
        self._variance = settings.noise_std**2
        self._recent: list[Sample] = []

    @property
    def usual_variance(self) -> float:
        """Of a corrected value, while none is missed."""
        if not self._lag:
            return self._variance
        periods = math.ceil((BASELINE * self._lag - SAME_TIME) / self._period)
        return self._variance * self._noise_gain(max(periods, 1) * self._period)

    def correct(self, sample: Sample) -> CorrectedValue:
        """Two raw values give the field's mean between them, weighted towards the later."""
        if not self._lag:
            return CorrectedValue(sample.value, self._variance)
        recent = self._recent
        baseline = BASELINE * self._lag
        del recent[: max(bisect.bisect(recent, (sample.time - baseline - MAX_SAMPLE_DELAY,)) - 1, 0)]
        at = bisect.bisect(recent, (sample.time - SAME_TIME,))
        recent.insert(at, sample)
        if at == 0:  # the probe is taken to have settled before the first
            return CorrectedValue(sample.value, self._variance)
        earlier = recent[max(bisect.bisect(recent, (sample.time - baseline + SAME_TIME,), hi=at) - 1, 0)]
        span = sample.time - earlier.time
        usual = max(self._period, baseline)
        kept = math.exp(-span / self._lag)
        age = self._mean_age(span) - self._mean_age(min(self._period, sample.time - recent[at - 1].time))
        # A mean over a long way has little noise, but is no better a value for any one place.
        variance = self._variance * self._noise_gain(usual if span > LONG_GAP * usual else span)
        value = (sample.value - kept * earlier.value) / (1 - kept)
        return CorrectedValue(value, variance, age if age > SAME_TIME else 0.0)

    def _noise_gain(self, span: float) -> float:
        kept = math.exp(-span / self._lag)
        return (1 + kept**2) / (1 - kept) ** 2

    def _mean_age(self, span: float) -> float:
        return self._lag + span * math.exp(-span / self._lag) / math.expm1(-span / self._lag)
