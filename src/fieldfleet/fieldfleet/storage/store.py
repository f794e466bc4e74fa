"""The readings that one team member holds."""

import bisect
import itertools
import math
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, wait
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from fieldfleet.messages import NO_FAULT, Fault, Reading, ReadingId

if TYPE_CHECKING:  # it needs POSIX, and the simulator does not
    from fieldfleet.storage.log import LogWriter

T = TypeVar("T")
PATIENCE_SECONDS = 0.2
STALLED_SECONDS = 5.0


class NumberSet:
    """Whole numbers, kept as the edges of their unbroken runs: first, last + 1, first, last + 1..."""

    def __init__(self, edges: Iterable[int] = ()) -> None:
        self.edges = list(edges)

    def add(self, number: int) -> bool:
        """True if the number is new."""
        edges = self.edges
        if edges and edges[-1] == number:  # nearly always
            edges[-1] += 1
            return True
        at = bisect.bisect_right(edges, number)
        if at % 2:
            return False
        joins_left = at > 0 and edges[at - 1] == number
        joins_right = at < len(edges) and edges[at] == number + 1
        edges[at - joins_left : at + joins_right] = [number] * (not joins_left) + [number + 1] * (not joins_right)
        return True

    def without(self, other_edges: Sequence[int]) -> Iterator[int]:
        """The numbers here that the other set lacks, in order."""
        for number, end in zip(self.edges[::2], self.edges[1::2], strict=False):
            while number < end:
                at = bisect.bisect_right(other_edges, number)
                next_edge = min(other_edges[at], end) if at < len(other_edges) else end
                if at % 2 == 0:
                    yield from range(number, next_edge)
                number = next_edge


class Ledger:
    """Which readings are held. This is what keeps one from being counted twice."""

    def __init__(self) -> None:
        self.count = 0
        self._by_robot: defaultdict[int, defaultdict[int, NumberSet]] = defaultdict(partial(defaultdict, NumberSet))

    def add(self, reading_id: ReadingId) -> bool:
        """True if the reading is new."""
        robot, boot, number = reading_id
        is_new = self._by_robot[robot][boot].add(number)
        self.count += is_new
        return is_new

    def __contains__(self, reading_id: ReadingId) -> bool:
        robot, boot, number = reading_id
        numbers = self.boots(robot).get(boot)
        return numbers is not None and bisect.bisect_right(numbers.edges, number) % 2 == 1

    def clear(self) -> None:
        self.count = 0
        self._by_robot.clear()

    def boots(self, robot: int) -> Mapping[int, NumberSet]:
        """What is held from each boot of one robot."""
        return self._by_robot.get(robot, {})


class ReadingStore:
    """With a log, only the readings that are not yet on disk stay in memory.

    Given a `disk` thread, it waits only a moment for the log. So a disk that stalls holds up no beacon or command.
    """

    def __init__(self, log: "LogWriter | None" = None, disk: Executor | None = None) -> None:
        self.ledger = Ledger()
        self.log = log
        self._disk = disk
        self._in_memory: dict[ReadingId, Reading] = {}
        self._late: Future[Any] | None = None  # what the disk is still busy with
        self._marking: threading.Thread | None = None
        self._saved: list[Reading] = []
        self._behind_since = math.inf
        self._openings = 0
        self._catch_up()

    def add(self, reading: Reading) -> bool:
        """True if the reading is new."""
        return bool(self.add_all([reading.id], [reading]))

    def add_all(self, ids: Sequence[ReadingId], readings: Sequence[Reading]) -> list[Reading]:
        """Returns those that are new."""
        new = {key: reading for key, reading in zip(ids, readings, strict=True) if self.ledger.add(key)}
        self._in_memory.update(new)
        return list(new.values())

    @property
    def unsaved(self) -> list[Reading]:
        return list(self._in_memory.values())

    def faults(self, now: float) -> Fault:
        if not self.log:
            return NO_FAULT
        cannot_write = self.log.fault or now - self._behind_since > STALLED_SECONDS
        return (Fault.DISK if cannot_write else NO_FAULT) | (Fault.DAMAGED_LOG if self.log.set_aside else NO_FAULT)

    def save(self, now: float) -> None:
        if not (log := self.log):
            return
        if not self._is_busy:
            self._catch_up()
            if self._on_disk(self._write, log, now, self.unsaved) is not None:
                self._behind_since = math.inf
                self._catch_up()
                return
        if not (self._marking and self._marking.is_alive()):  # that too may stall
            self._marking = threading.Thread(target=log.mark_behind, daemon=True)
            self._marking.start()
        self._behind_since = min(self._behind_since, now)

    def find(self, ids: Iterable[ReadingId]) -> list[Reading]:
        ids = list(ids)
        found = [self._in_memory[key] for key in ids if key in self._in_memory]
        if self.log and len(found) < len(ids) and not self._is_busy:
            found += self._on_disk(self.log.find, [key for key in ids if key not in self._in_memory]) or []
        return found

    def close(self) -> None:
        """Waits for the disk. The log is checked first, since a station makes its run folder from it."""
        if self._disk:
            self._disk.shutdown()
        if self.log:
            self.log.reopen()
            self._write(self.log, math.inf, self.unsaved)
            self._catch_up()
            self.log.close()

    @property
    def _is_busy(self) -> bool:
        return self._late is not None and not self._late.done()

    def _on_disk(self, action: Callable[..., T], *arguments: Any) -> T | None:
        """None if it takes too long. It is then left to finish."""
        if not self._disk:
            return action(*arguments)
        self._late = self._disk.submit(action, *arguments)
        return self._late.result() if wait([self._late], PATIENCE_SECONDS).done else None

    def _write(self, log: "LogWriter", now: float, readings: list[Reading]) -> bool:
        if is_written := log.write(now, readings):
            self._saved = self._saved + readings
        return is_written

    def _catch_up(self) -> None:
        """Takes note of what the log has done. It must be idle."""
        for reading in self._saved:
            self._in_memory.pop(reading.id, None)
        self._saved = []
        if self.log and self.log.openings != self._openings:
            # Team-mates refill a damaged log, once the summaries show what it has lost.
            self._openings = self.log.openings
            self.ledger.clear()
            for reading_id in itertools.chain(self.log.ids(), self._in_memory):
                self.ledger.add(reading_id)
