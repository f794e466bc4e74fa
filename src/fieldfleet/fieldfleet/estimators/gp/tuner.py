"""Refits the settings as readings come in, so that the same readings always give the same fit."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.estimators.gp.fit import Fit
from fieldfleet.estimators.gp.fitting import fit_sample
from fieldfleet.estimators.gp.likelihood import Sample
from fieldfleet.estimators.gp.sample import shuffled, subsample
from fieldfleet.estimators.gp.settings import GaussianProcessSettings
from fieldfleet.estimators.timeline import Timeline
from fieldfleet.geo import Area

FIRST_FIT = 6
GROWTH = 1.4
SETTLED = 0.9  # of the readings held; the newest are left out, since others as old are still on their way
SAMPLE_SIZE = 250
MAX_CANDIDATES = 20_000


class Tuner:
    """A reading is a row of time, x, y, value, variance and robot. Each fit is to the earliest so many."""

    def __init__(self, settings: GaussianProcessSettings, noise_std: float, area: Area) -> None:
        self._settings = settings
        self._noise_std = noise_std
        self._area = area
        self._timeline = Timeline(width=6)
        self._fit = Fit(settings, noise_std)
        self.fitted_to = 0
        self._until = -math.inf  # how many readings, and the time of the last
        self._is_disturbed = False

    def add(self, rows: Array) -> None:
        if len(rows):
            self._timeline.insert(rows)
            self._is_disturbed |= bool(rows[:, 0].min() <= self._until)

    def rows(self) -> Iterator[Array]:
        return self._timeline.parts(0, len(self._timeline))

    def fit(self) -> Fit:
        if SETTLED * len(self._timeline) >= FIRST_FIT:
            rung = math.floor(math.log(SETTLED * len(self._timeline) / FIRST_FIT, GROWTH))
            if (count := math.floor(FIRST_FIT * GROWTH**rung)) != self.fitted_to or self._is_disturbed:
                self.fitted_to = count
                self._is_disturbed = False
                self._until = float(self._timeline.rows(count - 1, count)[0, 0])
                sample = subsample(self._candidates(), SAMPLE_SIZE)
                self._fit = _remembered_fit(sample.tobytes(), self._settings, self._noise_std, self._area)
        return self._fit

    def _candidates(self) -> Array:
        kept = np.empty((0, 6))
        for part in self._timeline.parts(0, self._timeline.count_until(self._until)):
            kept = np.vstack([kept, part])
            if len(kept) > 2 * MAX_CANDIDATES:
                kept = shuffled(kept)[:MAX_CANDIDATES]
        return shuffled(kept)[:MAX_CANDIDATES]


def as_sample(rows: Array, settings: GaussianProcessSettings, noise_std: float) -> Sample:
    """A fitted noise scales all variances alike, so that a better probe keeps its greater weight."""
    known = rows[:, 4]
    relative = np.zeros(len(rows))
    if "noise_std" in settings.fit:
        known = relative
        relative = relative_noise(rows, settings, noise_std)
    # A time since 1970 has lost its last digits, which could tip a fitted value's rounding.
    time = np.round(rows[:, 0] - rows[:, 0].min(), 3)
    return Sample(time, rows[:, 1:3], rows[:, 3], rows[:, 5], known, relative)


def relative_noise(rows: Array, settings: GaussianProcessSettings, noise_std: float) -> Array:
    return rows[:, 4] / noise_std**2 if noise_std and settings.transform == "none" else np.ones(len(rows))


def corrected(rows: Array, fit: Fit, noise_std: float) -> Array:
    """The rows as a field takes them: without their probes' offsets, and with the fitted noise."""
    result = rows[:, :5].copy()
    for robot, offset in fit.offsets.items():
        result[rows[:, 5] == robot, 3] -= offset
    if "noise_std" in fit.settings.fit and (fit.noise_std != noise_std or fit.settings.transform != "none"):
        result[:, 4] = fit.noise_std**2 * relative_noise(rows, fit.settings, noise_std)
    return result


@functools.lru_cache(maxsize=32)
def _remembered_fit(rows: bytes, settings: GaussianProcessSettings, noise_std: float, area: Area) -> Fit:
    """The robots of one simulation mostly hold the same readings, and need not each do the work."""
    return fit_sample(as_sample(np.frombuffer(rows).reshape(-1, 6), settings, noise_std), settings, noise_std, area)
