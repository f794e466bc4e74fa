"""Tells a frozen probe from a coarse one on a flat field.

A probe with Gaussian noise s that reads in steps of q repeats a value with a chance of at most erf(q / (s sqrt(8))),
even where the field is flat. A run of repeats that this leaves one chance in a million is taken for a frozen probe.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from fieldfleet.arrays import Array, Point
from fieldfleet.sensing.settings import Channel

FALSE_ALARM = 1e-6
MIN_REPEATS = 5
MIN_RUNS = 12  # fewer say little of the noise
MAX_RUNS = 60
MAX_MULTIPLE = 12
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
    def __init__(self, channel: Channel, tolerance: float) -> None:
        """A robot that moves less than `tolerance` is standing still."""
        self._channel, self._tolerance = channel, tolerance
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
        step, noise = self._step_and_noise(values)
        if self._is_at_limit(values, noise) or (noise := noise - FLICKER * step) < 0:
            return False
        chance = math.erf(step / (noise * math.sqrt(8))) if noise else float(step > 0)
        # A driver may repeat each measurement until the next is ready.
        hold = np.median([old.length for old in earlier if not old.is_frozen] or [1])
        repeats = run.length / hold - 1
        return bool(repeats >= MIN_REPEATS and chance**repeats < FALSE_ALARM)

    def _step_and_noise(self, values: Array) -> tuple[float, float]:
        sensor = self._channel.sensor
        gaps = np.diff(np.unique(values))
        if len(values) > MIN_RUNS:
            return _step_of_gaps(gaps, is_revisited=len(gaps) + 1 < len(values)), float(
                np.median(np.abs(np.diff(values, 2)))
            ) / SECOND_DIFFERENCE
        if not (sensor.scale and sensor.noise_std):
            return math.inf, 0.0
        step = abs(sensor.scale) * _step_of_digits((values - sensor.offset) / sensor.scale)
        return max(step, float(gaps.min()) if len(gaps) else 0.0), sensor.noise_std

    def _is_at_limit(self, values: Array, noise: float) -> bool:
        """A probe rightly stays at the end of its range, as a gas probe does at zero."""
        sensor, value = self._channel.sensor, values[-1]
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
