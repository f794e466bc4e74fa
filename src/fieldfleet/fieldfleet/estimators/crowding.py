"""Counts the readings that came shortly before each one, in the same small cell.

What the nodes cannot express is the same error in all of them, so it must not average away as noise would.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fieldfleet.arrays import Array
from fieldfleet.estimators.base import SAME_MOMENT
from fieldfleet.estimators.pooling import group_labels
from fieldfleet.estimators.timeline import Timeline


def crowds(times: Array, xy: Array, cell: float, window: float) -> Array:
    """The counts that `Crowding` gives, for readings that are all known at once."""
    cells = group_labels(*np.floor(xy / cell + 0.5).T)
    # Complex numbers sort by cell, and then by time.
    places = cells + 1j * times
    opened = cells + 1j * np.maximum(times - window - SAME_MOMENT, times.min())
    ordered = np.sort(places)
    return (ordered.searchsorted(places) - ordered.searchsorted(opened)).astype(float)


class Crowding:
    """It keeps a count for each cell, over one window that slides along the timeline. Rows start with time, x, y."""

    def __init__(self, timeline: Timeline, cell: float, window: float) -> None:
        self._timeline = timeline
        self._cell = cell
        self._window = window + SAME_MOMENT
        self._is_idle = window == 0
        self._counts: Counter[complex] = Counter()
        self._end = -math.inf  # of the window, which stops just short of it

    def notice(self, rows: Array) -> None:
        """To be told of all rows that join the timeline."""
        if self._is_idle:
            return
        within = (self._end - self._window <= rows[:, 0]) & (rows[:, 0] < self._end)
        self._counts.update(self._cells(rows[within]).tolist())

    def earlier(self, rows: Array) -> Array:
        """For consecutive rows of the timeline."""
        if self._is_idle:
            return np.zeros(len(rows))
        times = rows[:, 0]
        cells = self._cells(rows)
        self._slide_to(float(times[0]))
        counts = np.array([self._counts[cell] for cell in cells.tolist()], dtype=float)
        for edges, sign in ((times, 1), (times - self._window, -1)):
            for passed in self._between(edges[0], edges[-1]):
                counts += sign * ((self._cells(passed) == cells[:, None]) & (passed[:, 0] < edges[:, None])).sum(axis=1)
        return counts

    def _slide_to(self, end: float) -> None:
        early, late = sorted((self._end, end))
        for lag, is_gain in ((0.0, end > self._end), (self._window, end < self._end)):
            for passed in self._between(early - lag, late - lag):
                (self._counts.update if is_gain else self._counts.subtract)(self._cells(passed).tolist())
        self._end = end

    def _between(self, early: float, late: float) -> Iterator[Array]:
        if early < late:
            yield from self._timeline.parts(self._timeline.count_before(early), self._timeline.count_before(late))

    def _cells(self, rows: Array) -> NDArray[np.complex128]:
        return np.floor(rows[:, 1:3] / self._cell + 0.5) @ np.array([1, 1j])
