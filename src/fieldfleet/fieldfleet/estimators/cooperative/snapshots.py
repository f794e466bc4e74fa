"""Turns readings that are taken at odd times, and come late or never, into what the team read at one moment."""

import bisect
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array

MAX_GAP = 2.5  # periods; a member is left out of a snapshot that falls in a longer one
MIN_SPAN = 20  # periods, to judge a pace by
SAME_TIME = 1e-4  # periods


class Snapshot(NamedTuple):
    """What n members read at `tick` periods: `xy` is (n, 2), and `values` and `variance` are (n,)."""

    tick: int
    members: tuple[Hashable, ...]
    xy: Array
    values: Array
    variance: Array

    @property
    def centre(self) -> Array:
        return self.xy.mean(axis=0)


class Snapshots:
    """Resamples each member's readings onto whole periods, by linear interpolation."""

    def __init__(self, period: float, members: int) -> None:
        self.period = period
        self._members = members
        self._rows: defaultdict[Hashable, list[list[float]]] = defaultdict(list)  # tick, x, y, value, variance
        self._next: int | None = None
        self._count = 0
        self._first = math.inf
        self._last = -math.inf

    @property
    def pace(self) -> float:
        """Each member's readings for each tick, on average."""
        span = self._last - self._first
        return self._count / len(self._rows) / span if span > MIN_SPAN else 1.0

    def add(self, robots: Array, times: Array, xy: Array, values: Array, variance: Array) -> None:
        rows = np.column_stack([times / self.period, xy, values, variance])
        self._count += len(rows)
        self._first = rows[:, 0].min(initial=self._first)
        self._last = rows[:, 0].max(initial=self._last)
        for robot, row in zip(robots.tolist(), rows.tolist(), strict=True):
            bisect.insort(self._rows[robot], row)

    def take(self, until: float, patience: float) -> Iterator[Snapshot]:
        """Those not yet taken, in order. One that lacks a member waits for it, until it is `patience` old."""
        last, overdue = (time / self.period + SAME_TIME for time in (until, until - patience))
        while (tick := self._next_tick()) <= last:
            found = {robot: row for robot, rows in self._rows.items() if (row := _at(rows, tick))}
            # Nobody waits for a member whose last word is older than that: it has dropped out.
            gone = sum(robot not in found and rows[-1][0] < 2 * overdue - last for robot, rows in self._rows.items())
            gone += (self._members - len(self._rows)) * (overdue > self._first)
            if tick > overdue and len(found) + gone < self._members:
                return
            self._next = int(tick) + 1
            for rows in self._rows.values():
                del rows[: max(bisect.bisect(rows, [tick]) - 1, 0)]
            if found:
                members = tuple(sorted(found, key=str))
                table = np.array([found[robot] for robot in members])
                yield Snapshot(int(tick), members, table[:, 1:3], table[:, 3], table[:, 4])

    def _next_tick(self) -> float:
        """Stretches with no readings at all are skipped."""
        start = -math.inf if self._next is None else self._next
        onward = (
            start if _at(rows, start) else math.ceil(rows[at][0] - SAME_TIME)
            for rows in self._rows.values()
            if (at := bisect.bisect(rows, [start - SAME_TIME])) < len(rows)
        )
        return min(onward, default=math.inf)


def _at(rows: list[list[float]], tick: float) -> list[float] | None:
    at = bisect.bisect(rows, [tick - SAME_TIME])
    if at < len(rows) and rows[at][0] <= tick + SAME_TIME:
        return rows[at]
    if at in (0, len(rows)) or (gap := rows[at][0] - rows[at - 1][0]) > MAX_GAP:
        return None
    share = (tick - rows[at - 1][0]) / gap
    return [before + share * (after - before) for before, after in zip(rows[at - 1], rows[at], strict=True)]
