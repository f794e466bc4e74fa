"""Who has been heard, in what state, and how far each one's clock is from ours."""

import math
from collections import deque
from typing import NamedTuple

from fieldfleet.messages import Envelope, Pulse, Stream

SKEW_PULSES = 20
SILENT_BEATS = 10


class Peer(NamedTuple):
    pulse: Pulse
    heard_at: float
    skew: float  # add this to our time to get theirs


class Roster:
    def __init__(self, beat: float, shares_a_clock: bool) -> None:
        self.peers: dict[int, Peer] = {}
        self._beat, self._shares_a_clock = beat, shares_a_clock
        self._leads: dict[int, deque[float]] = {}
        self._newest: dict[Stream, float] = {}

    def hear(self, now: float, envelope: Envelope) -> None:
        pulse, sender = envelope.pulse, envelope.sender
        # A pulse that was delayed or replayed says nothing of the present.
        if not pulse or pulse.time <= self._newest.get((sender, pulse.boot), -math.inf):
            return
        self._newest[sender, pulse.boot] = pulse.time
        if sender not in self.peers or self.peers[sender].pulse.boot != pulse.boot:
            self._leads[sender] = deque(maxlen=SKEW_PULSES)
        self._leads[sender].append(pulse.time - now)
        # The quickest recent packet took next to no time, so what it seemed to take is the skew.
        self.peers[sender] = Peer(pulse, now, 0.0 if self._shares_a_clock else max(self._leads[sender]))

    def present(self, now: float) -> dict[int, Peer]:
        return {member: peer for member, peer in self.peers.items() if now - peer.heard_at < SILENT_BEATS * self._beat}

    def our_time(self, sender: int, their_time: float) -> float | None:
        """None until their clock has been compared with ours."""
        if peer := self.peers.get(sender):
            return their_time - peer.skew
        return their_time if self._shares_a_clock else None
