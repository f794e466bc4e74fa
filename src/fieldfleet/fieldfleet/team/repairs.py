"""Which readings a member sends again, because a neighbour lacks them."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from fieldfleet.messages import STATION, Envelope, Holding, Reading, ReadingId
from fieldfleet.storage.store import ReadingStore

REPAIRS_PER_BEAT = 200
MAX_LATENCY_BEATS = 20  # any longer is more likely a wrong clock
NEIGHBOUR_BEATS = 10
FAR_BEHIND = 8  # readings missed in a row: too many for chance, so their robot is out of range
PLEA_BEATS = 100


class Repairs:
    """A robot always repairs its own readings. For each other robot's, about one neighbour steps in on each beat."""

    def __init__(self, member: int, robots: int, beat: float, store: ReadingStore, rng: np.random.Generator) -> None:
        self._member = member
        self._beat = beat
        self._store = store
        self._rng = rng
        self._owed: dict[ReadingId, int] = {}  # with its place among those that one holding lacks
        self._aired: dict[ReadingId, float] = {}
        self._unanswered: dict[ReadingId, float] = {}  # when each was first seen to be lacking
        self._last_heard: dict[int, float] = {}
        self._round_trip = 2 * beat
        self._stands_in = [True] * robots

    def revise(self, robots: int) -> None:
        self._stands_in += [True] * (robots - len(self._stands_in))

    def note_latency(self, seconds: float) -> None:
        self._round_trip = 2 * min(max(seconds, self._beat), MAX_LATENCY_BEATS * self._beat)

    def hear(self, now: float, envelope: Envelope) -> None:
        if envelope.sender != STATION:
            self._last_heard[envelope.sender] = now
        for key in envelope.reading_ids:
            self._aired[key] = now
            self._owed.pop(key, None)  # somebody else has answered
            self._unanswered.pop(key, None)
        for holding in envelope.holdings:
            mine = holding.robot == self._member
            if mine or self._stands_in[holding.robot] or self._is_left_to_us(now, holding):
                # What was on the air after this may have crossed their summary.
                in_flight = now - self._round_trip - ((not mine) - 0.5) * self._beat
                overdue = (key for key in self._lacking(holding) if self._aired.get(key, -math.inf) < in_flight)
                self._owed.update(zip(overdue, range(REPAIRS_PER_BEAT), strict=False))

    def take_due(self, now: float, unsent: list[Reading], room: int = REPAIRS_PER_BEAT) -> list[Reading]:
        """What to send on this beat: the `unsent`, and as many repairs as there is `room` for."""
        # Where there is little, all who ask get some. Else one that is deaf could take it all, for ever.
        owed = sorted(self._owed, key=self._owed.__getitem__) if room < REPAIRS_PER_BEAT else self._owed
        due = list(dict.fromkeys(unsent + self._store.find(itertools.islice(owed, min(room, REPAIRS_PER_BEAT)))))
        horizon = now - self._round_trip - self._beat
        self._owed = {}
        self._aired = {key: time for key, time in self._aired.items() if time > horizon}
        self._aired.update((reading.id, now) for reading in due)
        self._unanswered = {
            key: time
            for key, time in self._unanswered.items()
            if key not in self._aired and now - time < PLEA_BEATS * self._beat
        }
        # One draw serves all who ask. With a draw for each, a crowd would be sent a copy each.
        helpers = sum(now - time < NEIGHBOUR_BEATS * self._beat for time in self._last_heard.values()) - 1
        self._stands_in = (self._rng.random(len(self._stands_in)) * helpers < 1).tolist()
        return due

    def _is_left_to_us(self, now: float, theirs: Holding) -> bool:
        """Where one robot is the only link between two crowds, waiting for its turn would hold up both."""
        if now - self._last_heard.get(theirs.robot, -math.inf) < NEIGHBOUR_BEATS * self._beat:
            ours = self._store.ledger.boots(theirs.robot).get(theirs.boot)
            if not ours or ours.edges[-1] - (theirs.edges[-1] if theirs.edges else 0) < FAR_BEHIND:
                return False
        first = next(self._lacking(theirs), None)
        return first is not None and now - self._unanswered.setdefault(first, now) > self._round_trip + self._beat

    def _lacking(self, theirs: Holding) -> Iterator[ReadingId]:
        for boot, numbers in self._store.ledger.boots(theirs.robot).items():
            if theirs.speaks_of(boot):
                for number in numbers.without(theirs.edges if boot == theirs.boot else ()):
                    yield theirs.robot, boot, number
