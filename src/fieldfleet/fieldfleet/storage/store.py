"""The readings that one team member holds."""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from fieldfleet.messages import Reading, ReadingId

if TYPE_CHECKING:  # it needs POSIX, and the simulator does not
    from fieldfleet.storage.log import Log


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

    def boots(self, robot: int) -> Mapping[int, NumberSet]:
        """What is held from each boot of one robot."""
        return self._by_robot.get(robot, {})


class ReadingStore:
    """With a log, only the readings that are not yet on disk stay in memory."""

    def __init__(self, log: "Log | None" = None) -> None:
        self.ledger, self.log = Ledger(), log
        self._in_memory: dict[ReadingId, Reading] = {}
        for reading_id in log.ids() if log else ():
            self.ledger.add(reading_id)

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

    def save(self, now: float) -> None:
        if self.log and self.log.write(now, self._in_memory.values()):
            self._in_memory = {}

    def find(self, ids: Iterable[ReadingId]) -> list[Reading]:
        found = (self._in_memory.get(key) or (self.log.find(key) if self.log else None) for key in ids)
        return list(filter(None, found))
