"""Observations in time order, of which only a few pages are in memory."""

import bisect
import itertools
import math
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.gp.observations import Observations

SAME_MOMENT = 1e-6  # seconds; a time since 1970 is rounded to a quarter of this
PAGE_ROWS = 2048
PAGES_IN_MEMORY = 8


@dataclass(frozen=True)
class _Page:
    slot: int  # its place in the file
    first_time: float
    size: int


class Timeline:
    """A sorted store of observations. Those of one time stay in the order in which they came.

    Pages not used lately go to a temporary file that has no name, and so ends with the process. If that cannot be
    written, they stay in memory until it can.
    """

    def __init__(self) -> None:
        self._pages = [_Page(0, -math.inf, 0)]
        self._starts = [0, 0]  # of each page, and then the end
        self._held: dict[int, Array] = {0: np.empty(0)}  # tables by slot, the least recently used first
        self._unwritten = {0}
        self._width = 0
        self._file: IO[bytes] | None = None

    def __len__(self) -> int:
        return self._starts[-1]

    def __getstate__(self) -> dict[str, Any]:
        """A copy cannot share the file."""
        held = {page.slot: self._rows_of(page) for page in self._pages}
        return vars(self) | {"_held": held, "_unwritten": set(held), "_file": None}

    def insert(self, new: Observations) -> None:
        homes = np.searchsorted([page.first_time for page in self._pages], new.time, side="right") - 1
        rows = new.to_table()
        self._width = rows.shape[1]
        for home in np.unique(homes)[::-1].tolist():
            old = self._pages[home]
            merged = np.vstack([self._rows_of(old).reshape(-1, self._width), rows[homes == home]])
            order = np.argsort(Observations.from_table(merged).time, kind="stable")
            # Even parts leave room in each, so that late rows do not split a page again and again.
            first, *others = (merged[part] for part in np.array_split(order, math.ceil(len(order) / PAGE_ROWS)))
            added = [
                self._store(slot, Observations.from_table(part).time[0], part)
                for slot, part in enumerate(others, len(self._pages))
            ]
            self._pages[home : home + 1] = [self._store(old.slot, old.first_time, first), *added]
        self._starts = [0, *itertools.accumulate(page.size for page in self._pages)]

    def count_before(self, time: float) -> int:
        home = bisect.bisect_left(self._pages, time, key=lambda page: page.first_time) - 1
        if home < 0 or not len(self):
            return 0
        return self._starts[home] + int(self._page(home).time.searchsorted(time))

    def count_until(self, time: float) -> int:
        return self.count_before(math.nextafter(time, math.inf))

    def between(self, start: int, stop: int) -> Observations:
        """By their places in the order. There must be at least one."""
        return Observations.concatenate(self.parts(start, stop))

    def parts(self, start: int, stop: int) -> Iterator[Observations]:
        """The same, a page at a time."""
        while start < min(stop, len(self)):
            home = bisect.bisect_right(self._starts, start) - 1
            yield self._page(home)[start - self._starts[home] : stop - self._starts[home]]
            start = self._starts[home + 1]

    def _page(self, number: int) -> Observations:
        return Observations.from_table(self._rows_of(self._pages[number]))

    def _store(self, slot: int, first_time: float, rows: Array) -> _Page:
        self._unwritten.add(slot)
        self._hold(slot, rows)
        return _Page(slot, float(first_time), len(rows))

    def _rows_of(self, page: _Page) -> Array:
        rows = self._held.get(page.slot)
        if rows is None:
            rows = np.frombuffer(self._at(page.slot).read(8 * self._width * page.size)).reshape(page.size, self._width)
        self._hold(page.slot, rows)
        return rows

    def _hold(self, slot: int, rows: Array) -> None:
        self._held.pop(slot, None)
        self._held[slot] = rows
        while len(self._held) > PAGES_IN_MEMORY:
            oldest = next(iter(self._held))
            if oldest in self._unwritten and not self._write(oldest):
                break
            self._unwritten.discard(oldest)
            del self._held[oldest]

    def _write(self, slot: int) -> bool:
        try:
            return self._at(slot).write(self._held[slot].tobytes()) == self._held[slot].nbytes
        except OSError:
            return False

    def _at(self, slot: int) -> IO[bytes]:
        if self._file is None:
            # Unbuffered, so that a write fails while its rows are still held.
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        self._file.seek(8 * self._width * PAGE_ROWS * slot)
        return self._file
