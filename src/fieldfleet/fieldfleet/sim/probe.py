"""A simulated probe, with a rate, lag, bias and noise."""

import math

import numpy as np

from fieldfleet.sensing import SensorSettings


class Probe:
    """A first-order lag, response_time * dy/dt = field - y, read with a bias and Gaussian noise."""

    def __init__(self, settings: SensorSettings, rng: np.random.Generator) -> None:
        self._settings = settings
        self._rng = rng
        self._count = 0
        self._level: float | None = None

    def due(self, until: float) -> list[float]:
        """The times of the readings that have fallen due since the last call."""
        times = []
        while (time := round(self._count / self._settings.rate, 6)) <= until:
            times.append(time)
            self._count += 1
        return times

    def measure(self, true_value: float) -> float:
        settings = self._settings
        if self._level is not None and settings.response_time:
            true_value += (self._level - true_value) * math.exp(-1 / (settings.rate * settings.response_time))
        self._level = true_value
        return true_value + settings.bias + settings.noise_std * self._rng.standard_normal()
