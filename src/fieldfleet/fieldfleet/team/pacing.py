"""Keeps a member within its share of a thin link."""

import math
import sys
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from fieldfleet.errors import InputError
from fieldfleet.messages import DATAGRAM_BYTES, SIGNATURE_BYTES, STATION, Envelope
from fieldfleet.team.compression import deflate

USABLE = 0.9  # of the rate. The rest is for commands, which wait for nothing
HEARTBEAT_BYTES = 250  # a usual beat's packet, with one reading
MIN_BEAT_BYTES = 300  # that, and a little for repairs
PROFILE_BYTES = 35  # deflated, and with the checksums that go now and then
DEFLATED_READING_BYTES = 25
BURST_BEATS = 1.25  # of its share, that a member may save up
SERIAL_BITS = 10  # for each byte, with its start and stop bits
SERIAL_OVERHEAD = 8  # bytes of each frame: two marks, a CRC and about two escapes


class Medium(NamedTuple):
    """The channel that the whole team shares. By default it is a serial radio's."""

    rate: float = math.inf  # bits a second
    bits: int = SERIAL_BITS  # that each byte takes of the rate, in all its copies
    overhead: int = SERIAL_OVERHEAD  # bytes of each packet

    def size(self, envelope: Envelope) -> int:
        """Bytes on the channel. A draft, or a rehearsal's envelope, is charged for what it would gain when sent."""
        signature = 0 if any(envelope.signature) else SIGNATURE_BYTES
        profile = PROFILE_BYTES if (envelope.pulse or envelope.beacon) and not envelope.signature else 0
        return len(deflate(envelope)) + signature + profile + self.overhead

    def seconds(self, envelope: Envelope) -> float:
        return self.size(envelope) * self.bits / self.rate

    def share(self, robots: int) -> float:
        """Bytes a second for each robot, and for the station."""
        return USABLE * self.rate / self.bits / (robots + 1)

    def check(self, robots: int, beat: float) -> None:
        """Raises `InputError` if the beats alone would fill it."""
        if (share := self.share(robots) * beat) < MIN_BEAT_BYTES:
            raise InputError(
                f"{self.rate:,.0f} bit/s is too little for {robots} robots and a station, "
                f"which need {math.ceil(self.rate * MIN_BEAT_BYTES / share):,} bit/s. Use a faster link, or fewer "
                "robots."
            )


class _TokenBucket:
    """It may go into debt, so that a packet larger than the bucket still gets its turn."""

    def __init__(self, rate: float, size: float) -> None:
        self.tokens = size
        self._rate = rate
        self._size = size

    def fill(self, seconds: float) -> None:
        self.tokens = min(self.tokens + self._rate * seconds, self._size)

    def take(self, tokens: float) -> None:
        self.tokens = max(self.tokens - tokens, -self._size - DATAGRAM_BYTES)


class Throttle:
    """Says how much room is left. Commands and each beat's position go regardless, and are paid for afterwards."""

    def __init__(self, medium: Medium, member: int, robots: int, beat: float) -> None:
        share = medium.share(robots)
        self._is_thin = math.isfinite(share)
        # Members whose clocks agree would otherwise all send at once, and the last would wait for most of a beat.
        self.phase = (robots if member == STATION else member) / (robots + 1) if self._is_thin else 0.0
        self._medium = medium
        self._all = _TokenBucket(share, BURST_BEATS * beat * share)
        # Robots may stay close all day, so further positions must leave some room for readings.
        spare = max(share - HEARTBEAT_BYTES / beat, 0.0) / 2
        self._positions = _TokenBucket(spare, beat * spare)
        self._waiting: deque[Envelope] = deque()
        self._time: float | None = None

    def advance(self, now: float) -> None:
        if self._is_thin and self._time is not None:
            for bucket in (self._all, self._positions):
                bucket.fill(max(now - self._time, 0.0))
        self._time = now

    def room(self, drafts: Iterable[Envelope] = ()) -> float:
        """The bytes that may be sent now, besides these."""
        return self._all.tokens - sum(map(self._medium.size, drafts)) if self._is_thin else math.inf

    def room_for_readings(self, drafts: Iterable[Envelope]) -> int:
        return max(int(self.room(drafts) / DEFLATED_READING_BYTES), 0) if self._is_thin else sys.maxsize

    def has_plenty(self, drafts: Iterable[Envelope]) -> bool:
        """What waits for this leaves the next beat its usual packet."""
        return self.room(drafts) > HEARTBEAT_BYTES / 2

    def meter(self, supply: Callable[[], Iterable[Envelope]], ahead: Sequence[Envelope]) -> list[Envelope]:
        """Lets drafts out in order, as there is room behind those `ahead`. It asks for more when none is waiting."""
        self._waiting = self._waiting or deque(supply())
        let_out: list[Envelope] = []
        while self._waiting and self.room([*ahead, *let_out]) > 0:
            let_out.append(self._waiting.popleft())
        return let_out

    def allows_position(self, draft: Envelope) -> bool:
        """For one between the beats, or another robot's. If so, it is counted."""
        if not self._is_thin:
            return True
        if is_allowed := self._positions.tokens > 0:
            self._positions.take(self._medium.size(draft))
        return is_allowed

    def charge(self, sent: Iterable[Envelope]) -> None:
        if self._is_thin:
            self._all.take(sum(map(self._medium.size, sent)))
