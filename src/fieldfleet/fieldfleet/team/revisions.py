"""Spreads the newest revision of the mission from member to member, in the manner of Trickle.

Each pulse says which revision its sender holds. Whoever hears of an older one sends its own, a few parts on each beat,
unless it has just overheard another member do so.
"""

import math
import zlib

from fieldfleet.errors import InputError
from fieldfleet.messages import Envelope, Revision, RevisionPart

PART_BYTES = 500
MAX_PARTS = 128
MAX_NUMBER = 2**16 - 1
PARTS_PER_BEAT = 4
TURNS = 8  # members answer at different moments of a beat, so that the first can silence the rest
MAX_SILENCED_BEATS = 3  # the member that is overheard may be out of the asker's range
EAGER_ROUNDS = 8  # one that still asks after the whole has been sent this often is probably deaf
SLOW_BEATS = 10
ASKING_BEATS = 5


def next_revision(held: Revision, data: bytes) -> Revision:
    if len(data) > PART_BYTES * MAX_PARTS:
        raise InputError(
            f"the change takes {len(data):,} bytes, and the radio carries at most {PART_BYTES * MAX_PARTS:,}. "
            "Give the outline and the keep-outs fewer corners."
        )
    if held.number == MAX_NUMBER:
        raise InputError(f"the mission has been revised {MAX_NUMBER:,} times. Begin a new run, under a new name.")
    return Revision(held.number + 1, zlib.crc32(data), data)


class RevisionExchange:
    """One member's part in the gossip: it gathers a newer revision, and passes on the one that it holds."""

    def __init__(self, member: int, run: int, beat: float, held: Revision) -> None:
        self.held = held
        self.settled = held  # the last that its owner has loaded, or found that it cannot use
        self._member = member
        self._run = run
        self._beat = beat
        self._newest = held[:2]
        self._newest_heard = -math.inf
        self._gathering = (0, 0)
        self._parts: dict[int, bytes] = {}
        self._requested = -math.inf
        self._askers: dict[int, tuple[float, float]] = {}  # by member, when it first and last asked
        self._due = math.inf
        self._sent = -math.inf
        self._overheard = -math.inf
        self._silenced = 0
        self._turn = 0

    def is_behind(self, now: float) -> bool:
        """Whether a newer one is being loaded, or is held by a member that was heard lately."""
        return self.settled is not self.held or self._lacks_newest(now)

    def _lacks_newest(self, now: float) -> bool:
        return self._newest > self.held[:2] and now - self._newest_heard < ASKING_BEATS * self._beat

    def publish(self, now: float, revision: Revision) -> None:
        self._hold(revision)
        self.settled = revision
        self._due = now

    def take(self, revision: Revision) -> None:
        """One that this process has in hand already, and so need not gather."""
        if revision > self.held:
            self._hold(revision)

    def hear(self, now: float, envelope: Envelope) -> None:
        """It needs only the same run, whatever else differs."""
        part = envelope.revision
        pulse = envelope.pulse
        theirs = (part.number, part.digest) if part else (pulse.revision, pulse.digest) if pulse else None
        if theirs is None or envelope.run != self._run:
            return
        if theirs < self.held[:2]:
            self._note_asker(now, envelope.sender)
        elif theirs > self.held[:2]:
            if theirs >= self._newest or not self._lacks_newest(now):
                self._newest = theirs
                self._newest_heard = now
            if part and theirs == self._newest:
                self._gather(part)
        elif part and part.parts and envelope.sender != self._member:
            self._overheard = now

    def take_due(self, now: float) -> list[RevisionPart]:
        if now < self._due:
            return []
        self._due = math.inf
        if now - self._overheard < self._beat and self._silenced < MAX_SILENCED_BEATS:
            self._silenced += 1
            return []
        self._silenced = 0
        self._sent = now
        number, digest, data = self.held
        turns = [(self._turn + ahead) % self._count for ahead in range(min(PARTS_PER_BEAT, self._count))]
        self._turn = turns[-1] + 1
        return [RevisionPart(digest, number, i, self._count, data[i * PART_BYTES :][:PART_BYTES]) for i in turns]

    def take_request(self, now: float) -> list[RevisionPart]:
        """For a member that sends no pulses."""
        if not self._lacks_newest(now) or now - self._requested < self._beat / 2:
            return []
        self._requested = now
        return [RevisionPart(self.held.digest, self.held.number)]

    @property
    def _count(self) -> int:
        return math.ceil(len(self.held.data) / PART_BYTES)

    def _note_asker(self, now: float, sender: int) -> None:
        first, last = self._askers.get(sender, (now, now))
        first = first if now - last < ASKING_BEATS * self._beat else now
        self._askers[sender] = first, now
        is_eager = now - first < EAGER_ROUNDS * (1 + self._count / PARTS_PER_BEAT) * self._beat
        if is_eager or now - self._sent > SLOW_BEATS * self._beat:
            turn = now + self._member % TURNS / TURNS * self._beat / 2
            self._due = min(self._due, max(turn, self._sent + 0.9 * self._beat))

    def _gather(self, part: RevisionPart) -> None:
        if self._gathering != self._newest:
            self._gathering = self._newest
            self._parts = {}
        if not part.part < part.parts <= MAX_PARTS:
            return
        self._parts[part.part] = part.data
        if any(index not in self._parts for index in range(part.parts)):
            return
        data = b"".join(self._parts[index] for index in range(part.parts))
        self._parts = {}
        if data and zlib.crc32(data) == part.digest:
            self._hold(Revision(part.number, part.digest, data))

    def _hold(self, revision: Revision) -> None:
        self.held = revision
        self._askers = {}
        self._due = math.inf
        self._sent = -math.inf
        self._overheard = -math.inf
        self._turn = 0
