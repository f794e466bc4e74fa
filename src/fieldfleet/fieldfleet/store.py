"""The readings that one team member holds."""

import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence

from fieldfleet.messages import Reading, ReadingId, Stream


class NumberSet:
    """Whole numbers, kept as the edges of their unbroken runs: first, last + 1, first, last + 1..."""

    def __init__(self) -> None:
        self.edges: list[int] = []

    def add(self, number: int) -> bool:
        """True if the number is new."""
        edges = self.edges
        at = bisect.bisect_right(edges, number)
        if at % 2:
            return False
        joins_left = at > 0 and edges[at - 1] == number
        joins_right = at < len(edges) and edges[at] == number + 1
        edges[at - joins_left : at + joins_right] = [number] * (not joins_left) + [number + 1] * (not joins_right)
        return True

    def without(self, other_edges: Sequence[int]) -> Iterator[int]:
        """The numbers here that the other set lacks, in order."""
        for number, end in zip(self.edges[::2], self.edges[1::2], strict=True):
            while number < end:
                at = bisect.bisect_right(other_edges, number)
                next_edge = min(other_edges[at], end) if at < len(other_edges) else end
                if at % 2 == 0:
                    yield from range(number, next_edge)
                number = next_edge


class ReadingStore:
    def __init__(self) -> None:
        self._readings: dict[ReadingId, Reading] = {}
        self._numbers: defaultdict[Stream, NumberSet] = defaultdict(NumberSet)

    def add(self, reading: Reading) -> bool:
        """True if the reading is new. This is the one place that keeps a reading from being counted twice."""
        if not self._numbers[reading.robot, reading.boot].add(reading.number):
            return False
        self._readings[reading.id] = reading
        return True

    def boots(self, robot: int) -> dict[int, NumberSet]:
        """What is held from each boot of one robot."""
        return {boot: numbers for (origin, boot), numbers in self._numbers.items() if origin == robot}

    def __getitem__(self, reading_id: ReadingId) -> Reading:
        return self._readings[reading_id]

    def __len__(self) -> int:
        return len(self._readings)
