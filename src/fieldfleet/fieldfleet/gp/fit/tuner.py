"""Refits the hyperparameters as readings come in, so that the same readings always give the same fit."""

import functools
import math

import numpy as np

from fieldfleet.geo import Area
from fieldfleet.gp.fit.averaging import Averaging
from fieldfleet.gp.fit.result import Fit
from fieldfleet.gp.fit.subsample import shuffled, subsample
from fieldfleet.gp.observations import Observations
from fieldfleet.gp.timeline import Timeline

FIRST_FIT = 6  # readings
GROWTH = 1.4
SETTLED = 0.9  # of the readings held; the newest are left out, since others as old are still on their way
SAMPLE_SIZE = 250
MAX_CANDIDATES = 20_000


class Tuner:
    """Holds all the observations. Each fit is to the earliest so many, a count that grows geometrically."""

    def __init__(self, guess: Fit, keys: tuple[str, ...], area: Area) -> None:
        self.timeline = Timeline()
        self.fitted_to = 0  # readings
        self._problem = guess, keys, area
        self._fit = guess
        self._until = -math.inf  # the time of the last of those
        self._is_disturbed = False

    def add(self, observations: Observations) -> None:
        if len(observations):
            self.timeline.insert(observations)
            self._is_disturbed |= bool(observations.time.min() <= self._until)

    def fit(self) -> Fit:
        if SETTLED * len(self.timeline) >= FIRST_FIT:
            rung = math.floor(math.log(SETTLED * len(self.timeline) / FIRST_FIT, GROWTH))
            if (count := math.floor(FIRST_FIT * GROWTH**rung)) != self.fitted_to or self._is_disturbed:
                self.fitted_to = count
                self._is_disturbed = False
                self._until = float(self.timeline.between(count - 1, count).time[0])
                table = subsample(self._candidates(), SAMPLE_SIZE).to_table()
                self._fit = _remembered_fit(table.tobytes(), len(table), *self._problem)
        return self._fit

    def _candidates(self) -> Observations:
        first = self.timeline.between(0, 1)
        kept = first[:0]
        for part in self.timeline.parts(0, self.timeline.count_until(self._until)):
            kept = Observations.concatenate([kept, part])
            if len(kept) > 2 * MAX_CANDIDATES:
                kept = shuffled(kept, first.time[0])[:MAX_CANDIDATES]
        return shuffled(kept, first.time[0])[:MAX_CANDIDATES]


@functools.lru_cache(maxsize=32)
def _remembered_fit(table: bytes, rows: int, guess: Fit, keys: tuple[str, ...], area: Area) -> Fit:
    """The robots of one simulation mostly hold the same readings, and need not each do the work."""
    return Averaging(Observations.from_table(np.frombuffer(table).reshape(rows, -1)), guess, keys, area).fit()
