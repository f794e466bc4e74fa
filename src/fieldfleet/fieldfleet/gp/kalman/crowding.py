"""Counts the readings that came shortly before each one, in the same small cell.

What the nodes cannot express is the same error in all of them, so it must not average away as noise would.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array, Indices
from fieldfleet.gp.covariance import Covariance
from fieldfleet.gp.observations import Observations, bin_indices, bin_labels
from fieldfleet.gp.timeline import SAME_MOMENT, Timeline


class Neighbourhood(NamedTuple):
    """Within which readings share one residual."""

    covariance: Covariance
    cell: float  # metres
    window: float  # seconds

    def cells(self, observations: Observations) -> Indices:
        return bin_indices(self.covariance.coordinates(observations.position), self.cell)

    def earlier(self, observations: Observations) -> Array:
        """The counts that `Crowding` gives, for readings that are all known at once."""
        cells = bin_labels(self.cells(observations).astype(float))
        times = observations.time
        # Complex numbers sort by cell, and then by time.
        opened = cells + 1j * np.maximum(times - self.window - SAME_MOMENT, times.min())
        ordered = np.sort(closed := cells + 1j * times)
        return (ordered.searchsorted(closed) - ordered.searchsorted(opened)).astype(float)


class Crowding:
    """A count for each cell, over one window that slides along the timeline."""

    def __init__(self, timeline: Timeline, neighbourhood: Neighbourhood) -> None:
        self._timeline = timeline
        self._cells = neighbourhood.cells
        self._window = neighbourhood.window + SAME_MOMENT
        self._counts: Counter[tuple[int, ...]] = Counter()
        self._end = -math.inf  # of the window, which stops just short of it

    def notice(self, new: Observations) -> None:
        """To be told of all that join the timeline."""
        self._counts.update(self._keys(new[(self._end - self._window <= new.time) & (new.time < self._end)]))

    def earlier(self, block: Observations) -> Array:
        """For consecutive observations of the timeline."""
        self._slide_to(float(block.time[0]))
        cells = self._cells(block)[:, None]
        counts = np.array([self._counts[key] for key in self._keys(block)], dtype=float)
        for edges, sign in ((block.time, 1), (block.time - self._window, -1)):
            for passed in self._between(edges[0], edges[-1]):
                counts += sign * ((self._cells(passed) == cells).all(axis=2) & (passed.time < edges[:, None])).sum(1)
        return counts

    def _slide_to(self, end: float) -> None:
        early, late = sorted((self._end, end))
        for lag, is_gain in ((0.0, end > self._end), (self._window, end < self._end)):
            for passed in self._between(early - lag, late - lag):
                (self._counts.update if is_gain else self._counts.subtract)(self._keys(passed))
        self._end = end

    def _between(self, early: float, late: float) -> Iterator[Observations]:
        if early < late:
            yield from self._timeline.parts(self._timeline.count_before(early), self._timeline.count_before(late))

    def _keys(self, observations: Observations) -> list[tuple[int, ...]]:
        return list(map(tuple, self._cells(observations).tolist()))
