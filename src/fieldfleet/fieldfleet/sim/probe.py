"""A simulated probe, with a rate, latency, lag, bias and noise."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from fieldfleet.arrays import Point
from fieldfleet.sensing import SensorSettings


class Probe:
    """A first-order lag, response_time * dy/dt = field - y, read with a bias and Gaussian noise."""

    def __init__(self, settings: SensorSettings, rng: np.random.Generator) -> None:
        self._settings = settings
        self._rng = rng
        self._count = 0
        self._level: float | None = None
        self._passed = 0
        self._places: deque[Point] = deque()  # of the readings that are taken and not yet due

    def _move(self, until: float, place_at: Callable[[float], Point]) -> None:
        """Notes where each reading is taken, up to that time. The probe stood at its start before time began."""
        while (time := self._settings.taken_at(round(self._passed / self._settings.rate, 6))) <= until:
            self._places.append(place_at(max(time, 0.0)))
            self._passed += 1

    def due(self, until: float, place_at: Callable[[float], Point]) -> list[tuple[float, Point]]:
        """The stamps and places of the readings that have fallen due. `place_at` is asked about this step only."""
        self._move(until, place_at)
        readings = []
        while (time := round(self._count / self._settings.rate, 6)) <= until:
            readings.append((time, self._places.popleft()))
            self._count += 1
        return readings

    def measure(self, true_value: float) -> float:
        settings = self._settings
        if self._level is not None and settings.response_time:
            true_value += (self._level - true_value) * math.exp(-1 / (settings.rate * settings.response_time))
        self._level = true_value
        return true_value + settings.bias + settings.noise_std * self._rng.standard_normal()
