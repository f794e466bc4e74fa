"""Tells a spike from a sharp feature: after a spike, the values carry on as if it had not been."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from fieldfleet.messages import Sample
from fieldfleet.sensing.settings import MAX_SAMPLE_DELAY, SensorSettings

TREND_VALUES = 3
SCATTER_VALUES = 40
UPPER_QUARTILE = 1.15  # of a standard normal's size
USUAL_RESIDUAL = 1.83  # of a line through three values at the next, in standard deviations of one
NOISE_ALLOWED = 2.0  # standard deviations by which a suspect's neighbours may miss the trend at no cost
PROMINENCE = 4.0  # a spike stands out this many times further than they miss by beyond that
QUANTA = 2.5  # a probe that reads in steps flickers by one or two
MAX_LEAD = 4  # periods; a trend is not followed further across a gap
SPIKY_FOR = 500  # values after a spike, during which two in a row are taken for spikes too

Verdict = tuple[Sample, bool]  # True for a spike


class _Value(NamedTuple):
    tick: int
    sample: Sample


class SpikeGate:
    """Passes a value at once if it follows the trend. Any other waits for the next, and all leave in order.

    The first has no trend to follow. It passes too, unless `hold_first` has it wait for the trend that comes after.
    """

    def __init__(self, settings: SensorSettings, hold_first: bool = False) -> None:
        self._settings = settings
        self._hold_first = hold_first
        self._opening: list[Sample] = []
        self._trend: deque[_Value] = deque(maxlen=TREND_VALUES)
        self._held: list[_Value] = []
        self._last: _Value | None = None
        self._intervals: deque[float] = deque(maxlen=5)
        self._residuals: deque[float] = deque(maxlen=SCATTER_VALUES)
        self._bend = 0.0  # how far the trend's newest value missed it, beyond noise
        self._quantum = math.inf  # the least change between two values
        self._spiky_until = -1

    @property
    def held_since(self) -> float:
        return self._held[0].sample.time if self._held else self._opening[-1].time if self._opening else math.inf

    @property
    def deadline(self) -> float:
        """When to stop waiting for the value that would settle a suspect."""
        return self.held_since + MAX_LEAD * max(self._period, 1 / self._settings.rate) + MAX_SAMPLE_DELAY

    def add(self, sample: Sample) -> list[Verdict]:
        if math.isinf(self._settings.spike_gate):
            return [(sample, False)]
        if self._hold_first:
            self._opening.append(sample)
            return self._open() if len(self._opening) > TREND_VALUES else []
        last = self._last
        tick = 0
        if last:
            if (interval := sample.time - last.sample.time) > 0:
                self._intervals.append(interval)
            # Counted in whole periods, so that jittery or repeated stamps do not make slopes.
            tick = last.tick + min(max(round(interval / self._period), 1), MAX_LEAD)
        self._last = _Value(tick, sample)
        self._held.append(self._last)
        before = self._trend[-1].sample.value if self._trend else sample.value
        verdicts = self._judge()
        # Not while a suspect waits: its own jump must not excuse it.
        if last and not self._held:
            self._quantum = min(self._quantum, abs(sample.value - last.sample.value) or math.inf)
            self._quantum = min(self._quantum, abs(sample.value - before) or math.inf)
        return verdicts

    def settle(self) -> list[Verdict]:
        """No more values are coming. A suspect that none bears out is rejected."""
        verdicts = self._open() if self._opening else []
        is_borne_out = len(self._held) == 2 and self._on_one_side(*self._held)
        verdicts += [(value.sample, not is_borne_out) for value in self._held]
        # They join the trend either way, or a probe that reports only changes would lose every one.
        self._trend.extend(self._held)
        self._held.clear()
        return verdicts

    @property
    def _period(self) -> float:
        """As observed, since a driver may not keep the mission's rate."""
        intervals = sorted(self._intervals)
        return intervals[(len(intervals) - 1) // 2] if len(intervals) > 2 else 1 / self._settings.rate

    def _open(self) -> list[Verdict]:
        """Judges the first value by running a gate backwards to it."""
        opening = self._opening
        self._opening = []
        self._hold_first = False
        backwards = SpikeGate(self._settings)
        looked_back = [verdict for old in opening[::-1] for verdict in backwards.add(old._replace(time=-old.time))]
        _, is_spike = (looked_back + backwards.settle())[-1]
        verdicts = [(opening.pop(0), True)] if is_spike and len(opening) > TREND_VALUES else []
        return verdicts + [verdict for sample in opening for verdict in self.add(sample)]

    def _judge(self) -> list[Verdict]:
        verdicts: list[Verdict] = []
        while held := self._held:
            noise = self._noise()
            if not self._is_suspect(held[0], noise):
                verdicts.append(self._keep(noise))
            elif len(held) == 1:
                break
            elif self._are_spikes(held[:1], held[1], noise):
                verdicts.append(self._drop())
            elif not self._may_be_pair(held[0], held[1], noise):
                verdicts.append(self._keep(noise))
            elif len(held) == 2:
                break
            elif self._are_spikes(held[:2], held[2], noise):
                verdicts += [self._drop(), self._drop()]
            else:
                verdicts.append(self._keep(noise))
        return verdicts

    def _keep(self, noise: float) -> Verdict:
        value = self._held.pop(0)
        if self._trend:
            residual, spread = self._residual(value)
            self._residuals.append(abs(residual) / spread)
            self._bend = self._excess(value, noise)
        self._trend.append(value)
        return value.sample, False

    def _drop(self) -> Verdict:
        value = self._held.pop(0)
        if len(self._residuals) >= TREND_VALUES:  # among fewer, one spike would be the quartile
            residual, spread = self._residual(value)
            self._residuals.append(abs(residual) / spread)
        self._spiky_until = value.tick + SPIKY_FOR
        return value.sample, True

    def _noise(self) -> float:
        """What the mission claims, or more if the probe is noisier or the field rough."""
        residuals = sorted(self._residuals) or [0.0]
        return max(self._settings.noise_std, residuals[3 * (len(residuals) - 1) // 4] / UPPER_QUARTILE)

    def _limit(self, noise: float) -> float:
        flicker = QUANTA * self._quantum if math.isfinite(self._quantum) else 0.0
        # With no noise and no change yet, nothing says what is large.
        return max(self._settings.spike_gate * noise, flicker) or math.inf

    def _residual(self, value: _Value) -> tuple[float, float]:
        """How far it is from the trend's line, and how many standard deviations of noise that miss has."""
        count = len(self._trend)
        middle = sum(old.tick for old in self._trend) / count
        level = sum(old.sample.value for old in self._trend) / count
        breadth = sum((old.tick - middle) ** 2 for old in self._trend) or math.inf
        slope = sum((old.tick - middle) * (old.sample.value - level) for old in self._trend) / breadth
        lead = value.tick - middle
        return value.sample.value - level - slope * lead, math.sqrt(1 + 1 / count + lead**2 / breadth)

    def _excess(self, value: _Value, noise: float) -> float:
        residual, spread = self._residual(value)
        return max(abs(residual) - NOISE_ALLOWED * spread * noise, 0.0)

    def _is_suspect(self, value: _Value, noise: float) -> bool:
        if not self._trend:
            return False
        residual, spread = self._residual(value)
        # One value gives no slope, so each period since may have brought a change.
        leeway = max(spread / USUAL_RESIDUAL, 1.0) if len(self._trend) > 1 else value.tick - self._trend[0].tick
        return abs(residual) > leeway * self._limit(noise) + PROMINENCE * self._bend

    def _on_one_side(self, first: _Value, second: _Value) -> bool:
        return self._residual(first)[0] * self._residual(second)[0] > 0

    def _may_be_pair(self, first: _Value, second: _Value, noise: float) -> bool:
        """Two on one side could be a ridge, and are taken for one unless the probe is known to spike."""
        is_spiky = first.tick <= self._spiky_until
        return self._is_suspect(second, noise) and (is_spiky or not self._on_one_side(first, second))

    def _are_spikes(self, suspects: Sequence[_Value], after: _Value, noise: float) -> bool:
        before = self._trend[-1]
        slope = (after.sample.value - before.sample.value) / (after.tick - before.tick)
        heights = (abs(s.sample.value - before.sample.value - slope * (s.tick - before.tick)) for s in suspects)
        return min(heights) > self._limit(noise) + PROMINENCE * max(self._bend, self._excess(after, noise))
