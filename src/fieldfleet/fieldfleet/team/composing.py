"""Fills a member's packets. On a thin link, commands and positions go first, then parts of a revision, new readings,
repairs and estimates.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fieldfleet.messages import DATAGRAM_BYTES, READING_BYTES, Envelope, Parameters, Reading
from fieldfleet.storage.store import ReadingStore
from fieldfleet.team import wire
from fieldfleet.team.link import Link
from fieldfleet.team.network import Network
from fieldfleet.team.pacing import Throttle
from fieldfleet.team.repairs import Repairs
from fieldfleet.team.revisions import RevisionExchange
from fieldfleet.team.summary import Summariser


class Composer:
    """Holds what waits to be sent, and lets it out in order of urgency."""

    def __init__(
        self,
        member: int,
        network: Network,
        rng: np.random.Generator,
        store: ReadingStore,
        link: Link,
        revisions: RevisionExchange,
    ) -> None:
        self.unsent: list[Reading] = []
        self.repairs = Repairs(member, len(network.team), network.beat, store, rng)
        self.summariser = Summariser(member, len(network.team), store.ledger, rng)
        self.throttle = Throttle(network.medium, member, len(network.team), network.beat)
        self._member = member
        self._network = network
        self._link = link
        self._revisions = revisions
        self._estimates: dict[tuple[int, int, int], Parameters] = {}  # that wait for room, the longest first

    def revise(self, network: Network) -> None:
        self._network = network
        self.repairs.revise(len(network.team))
        self.summariser.revise(len(network.team))
        self.throttle = Throttle(network.medium, self._member, len(network.team), network.beat)

    def compose(
        self,
        now: float,
        urgent: list[Envelope],
        position: Envelope | None,
        is_beat: bool,
        estimates: Sequence[Parameters],
    ) -> list[Envelope]:
        """All that leaves in this step. Each kind gets the room that the more pressing ones have left."""
        own = [position] if position else []
        if position and is_beat:
            holdings = self.summariser.holdings() if self._network.carries_readings else ()
            own = [replace(position, holdings=holdings)]
            if self._network.is_deployed and wire.size(own[0]) > DATAGRAM_BYTES:  # with a profile, and many gaps
                own = [position, self._link.draft(holdings=holdings)]
        parts = self.throttle.meter(
            lambda: [self._link.draft(revision=part) for part in self._revisions.take_due(now)], urgent + own
        )
        if is_beat:
            room = self.throttle.room_for_readings(urgent + own + parts)
            new = self.unsent[:room]
            del self.unsent[:room]
            own[-1:] = self._pack(own[-1], self.repairs.take_due(now, new, room - len(new)))
        # An estimate goes once: the next one replaces it, so a loss needs no repair.
        self._estimates |= {b.key: b for b in estimates if "parameters" in self._network.sharing[b.quantity]}
        while self._estimates and self.throttle.has_plenty(urgent + own + parts):
            self._attach(self._estimates.pop(next(iter(self._estimates))), own)
        return urgent + own + parts

    def _pack(self, first: Envelope, readings: list[Reading]) -> list[Envelope]:
        envelopes: list[Envelope] = []
        blank = first
        while readings or not envelopes:
            room = max(DATAGRAM_BYTES - wire.size(blank) - 8, 0) // READING_BYTES if readings else 0
            envelopes.append(replace(blank, readings=tuple(readings[:room])))
            readings = readings[room:]
            blank = self._link.draft()
        return envelopes

    def _attach(self, block: Parameters, envelopes: list[Envelope]) -> None:
        fuller = envelopes and replace(envelopes[-1], parameters=(*envelopes[-1].parameters, block))
        if fuller and wire.size(fuller) <= DATAGRAM_BYTES:
            envelopes[-1] = fuller
        else:
            envelopes.append(self._link.draft(parameters=(block,)))
