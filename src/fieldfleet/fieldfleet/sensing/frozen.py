"""Tells a frozen probe from a coarse one on a flat field.

A probe whose values scatter by s, and that reads in steps of q repeats a value with a chance of at most
erf(q / (s sqrt(8))). A run of repeats that this leaves one chance in a million is taken for a frozen probe.
The scatter is its noise, or on the move, how much it was changing from one value to the next.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from fieldfleet.arrays import Array, Point
from fieldfleet.sensing.settings import SensorChannel

FALSE_ALARM = 1e-6
MIN_REPEATS = 5
MIN_RUNS = 12  # fewer say little of the noise
MAX_RUNS = 60
MAX_MULTIPLE = 12
RECENT_CHANGES = 6
# The least noise and change, in steps, that count. Tuned on simulated probes. A rough bottom can end in a flat one.
FINE_EVIDENCE = 0.0, 1.9
COARSE_EVIDENCE = 3.0, 10.0
MANY_STEPS = 100
FINE_DIGIT = 0.02  # in the driver's unit: centimetres, and not a DS18B20's sixteenths of a degree
SECOND_DIFFERENCE = 0.6745 * math.sqrt(6)  # its median size, for noise of 1
FLICKER = 1.25  # steps; the noise that a probe seems to have by toggling between two values
NEAR_ZERO = 6.0  # standard deviations of noise
# The steps in which probes read: decimal, or binary as a DS18B20's.
STEPS = sorted({*(m * 10.0**e for e in range(-7, 1) for m in (1, 2, 5)), *(2.0**e for e in range(-8, 0))}, reverse=True)


@dataclass
class _Run:
    value: float
    place: Point
    length: int = 1
    has_travelled: bool = False
    is_frozen: bool = False


class FrozenGate:
    """Rejects a run of repeated values that is too long for chance."""

    def __init__(self, channel: SensorChannel, tolerance: float) -> None:
        """A robot that moves less than `tolerance` is standing still."""
        self._channel = channel
        self._tolerance = tolerance
        self._runs: deque[_Run] = deque(maxlen=MAX_RUNS)

    def is_frozen(self, value: float, place: Point) -> bool:
        """Of the probe's next value. `place` may be NaN."""
        if not self._runs or value != self._runs[-1].value:
            self._runs.append(_Run(value, place))
            return False
        run = self._runs[-1]
        run.length += 1
        run.place = place if math.isnan(run.place[0]) else run.place
        run.has_travelled |= math.dist(run.place, place) > self._tolerance
        if run.length > MIN_REPEATS and not run.is_frozen and math.isfinite(self._channel.sensor.spike_gate):
            run.is_frozen = self._is_too_long(run)
        return run.is_frozen

    def _is_too_long(self, run: _Run) -> bool:
        earlier = list(self._runs)[:-1]
        if not run.has_travelled:  # then the field's own roughness must not pass for noise
            away = [i for i, old in enumerate(earlier) if not math.dist(old.place, run.place) <= self._tolerance]
            earlier = earlier[away[-1] + 1 :] if away else earlier
            if len(earlier) < MIN_RUNS:
                return False
        values = np.array([*(old.value for old in earlier), run.value])
        # A driver may repeat each measurement until the next is ready.
        hold = np.median([old.length for old in earlier if not old.is_frozen] or [1])
        repeats = run.length / hold - 1
        if repeats < MIN_REPEATS:
            return False
        step, scatter = self._judge_digits(values) if len(earlier) < MIN_RUNS else self._judge_changes(values, run)
        chance = math.erf(step / (scatter * math.sqrt(8))) if scatter > 0 else 1.0
        return bool(chance**repeats < FALSE_ALARM and not self._is_at_limit(values, scatter))

    def _judge_changes(self, values: Array, run: _Run) -> tuple[float, float]:
        """The probe's step, and the scatter that should carry its next value past that."""
        gaps = np.diff(np.unique(values))
        step = _step_of_gaps(gaps, is_revisited=len(gaps) + 1 < len(values))
        noise = float(np.median(np.abs(np.diff(values, 2)))) / SECOND_DIFFERENCE - FLICKER * step
        # A field that was changing under a moving probe levels out by degrees, and not from one value to the next.
        change = float(np.median(np.abs(np.diff(values[-RECENT_CHANGES - 1 :])))) * run.has_travelled
        is_coarse = step > self._channel.sensor.noise_std / 2
        least_noise, min_change = COARSE_EVIDENCE if is_coarse else FINE_EVIDENCE
        return step, max(noise * (noise >= least_noise * step), change * (change >= min_change * step))

    def _judge_digits(self, values: Array) -> tuple[float, float]:
        """With few changes to go by, only digits much finer than the stated noise speak against a flat field."""
        sensor = self._channel.sensor
        step = _step_of_digits((values - sensor.offset) / sensor.scale) if sensor.scale else math.inf
        changes = np.abs(np.diff(values))
        if len(changes) and abs(sensor.scale) * step * MANY_STEPS < changes.min():  # it has never come near a repeat
            return abs(sensor.scale) * step, float(changes.min())
        has_crept = any(changes < sensor.noise_std / 2)  # so it is quieter than was stated
        is_fine = step <= FINE_DIGIT and abs(sensor.scale) * step <= sensor.noise_std / 2 and not has_crept
        return (abs(sensor.scale) * step, sensor.noise_std) if is_fine else (step, 0.0)

    def _is_at_limit(self, values: Array, noise: float) -> bool:
        """A probe rightly stays at the end of its range, as a gas probe does at zero."""
        sensor = self._channel.sensor
        value = values[-1]
        margins = np.abs(values[:-1] - sensor.offset)
        has_sunk = value == sensor.offset and margins.min(initial=math.inf) <= NEAR_ZERO * max(noise, sensor.noise_std)
        return bool(has_sunk or value in (self._channel.valid or ()))


def _step_of_gaps(gaps: Array, is_revisited: bool) -> float:
    """The largest step of which the gaps between the values are multiples.

    A converter's steps may be uneven. Then it shows itself by coming back to a value, which a fine probe never does.
    """
    narrow = gaps[gaps < MAX_MULTIPLE * gaps.min()]
    for step in gaps.min() / np.arange(1, MAX_MULTIPLE):
        if len(narrow) > 3 and np.allclose(narrow / step, np.round(narrow / step), rtol=0, atol=0.02):
            return float(step)
    return float(gaps.min()) if is_revisited else 0.0


def _step_of_digits(values: Array) -> float:
    """The largest usual step of which all are multiples, in single precision."""
    return next((step for step in STEPS if np.allclose(np.round(np.divide(values, step)) * step, values, 2e-7, 0)), 0.0)
