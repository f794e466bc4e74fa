"""A broadcast radio with a range, loss, delay and rate."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fieldfleet.arrays import Array, Mask, norms
from fieldfleet.messages import STATION, Envelope, ReadingId
from fieldfleet.mission.schema import RadioSettings
from fieldfleet.team.pacing import Medium

SETTLED = 1e-8
BUFFER_BYTES = 8192  # of all the radios together. What would wait behind more is lost


class Radio:
    """A disc model: a packet reaches each robot in range after a fixed delay, unless it is lost, independently.

    With a rate, all share one channel however far apart they are. Packets take their turns on it, and never collide.
    """

    def __init__(self, radios: Sequence[RadioSettings], rng: np.random.Generator, wired: Mask | bool = True) -> None:
        """Only pairs that are `wired` can ever hear each other."""
        reach, loss, delay = np.array([(radio.range, radio.loss, radio.delay) for radio in radios]).T
        self._range = np.where(wired, np.minimum.outer(reach, reach), 0)
        self._loss = np.maximum.outer(loss, loss)
        self._delay = np.maximum.outer(delay, delay)
        # The station has no place, so range cannot part it from a robot that has a radio at all.
        self._station_loss = np.where(reach > 0, loss, 1.0)
        self._station_delay = delay
        self._medium = Medium(min(radio.rate for radio in radios))
        self._busy_until = -math.inf
        self._rng = rng
        self._in_flight: defaultdict[float, list[tuple[Envelope, Mask]]] = defaultdict(list)  # by time of arrival
        self._estimates: dict[tuple[int, ...], Array] = {}
        self._estimates_moved = False
        self._seen_by: defaultdict[ReadingId, int] = defaultdict(int)  # a bit for each robot
        self._unshared: set[ReadingId] = set()

    def links(self, positions: Array) -> Mask:
        """Which robots can hear each other at all."""
        in_range = (norms(positions[:, None] - positions) <= self._range) & (self._range > 0)
        return in_range & (self._loss < 1) & ~np.eye(len(positions), dtype=bool)

    def send(self, time: float, envelopes: Sequence[Envelope], positions: Array) -> None:
        if not envelopes:
            return
        links = self.links(positions)
        for envelope in envelopes:
            sender = envelope.via if envelope.is_relayed else envelope.sender
            if sender == STATION:
                loss = self._station_loss
                delay = self._station_delay
            elif sender < len(links):
                self._note(1 << sender, envelope)
                self._note_parameters(envelope)
                loss = np.where(links[sender], self._loss[sender], 1.0)
                delay = self._delay[sender]
            else:
                continue  # not of this team
            if (sent := self._transmit(time, envelope)) is None:
                continue
            reached = self._rng.random(len(links)) >= loss
            for wait in set(delay[reached].tolist()):
                self._in_flight[sent + wait].append((envelope, reached & (delay == wait)))

    def deliver(self, time: float) -> list[list[Envelope]]:
        """What has reached each robot since the last call."""
        delivered: list[list[Envelope]] = [[] for _ in self._range]
        for arrival in sorted(arrival for arrival in self._in_flight if arrival <= time + 1e-9):
            for envelope, reached in self._in_flight.pop(arrival):
                self._note(_as_bits(reached), envelope)
                for listener in reached.nonzero()[0].tolist():
                    delivered[listener].append(envelope)
        return delivered

    def nothing_to_tell(self, positions: Array) -> bool:
        """Whether every two robots in contact have seen the same readings."""
        contacts = [_as_bits(row) for row in self.links(positions)]
        return not any(
            seen >> robot & 1 and others & ~seen
            for seen in {self._seen_by[key] for key in self._unshared}
            for robot, others in enumerate(contacts)
        )

    def _transmit(self, time: float, envelope: Envelope) -> float | None:
        """When its last byte leaves."""
        medium = self._medium
        if math.isinf(medium.rate):
            return time
        if (self._busy_until - time) * medium.rate > BUFFER_BYTES * medium.bits:
            return None
        self._busy_until = max(self._busy_until, time) + medium.seconds(envelope)
        return self._busy_until

    def _note_parameters(self, envelope: Envelope) -> None:
        for block in envelope.parameters:
            key = (envelope.sender, *block.key)
            values = np.array(block.values)
            if not self._estimates_moved:
                change = np.abs(values - self._estimates.get(key, np.inf)).max(initial=0)
                self._estimates_moved = bool(change > SETTLED * np.abs(values).max(initial=0))
            self._estimates[key] = values

    def estimates_are_steady(self) -> bool:
        """Whether every parameter estimate sent since the last call was much as the one before it."""
        moved = self._estimates_moved
        self._estimates_moved = False
        return not moved

    def _note(self, robots: int, envelope: Envelope) -> None:
        for key in envelope.reading_ids:
            self._seen_by[key] |= robots
            if self._seen_by[key].bit_count() < len(self._range):
                self._unshared.add(key)
            else:
                self._unshared.discard(key)


def _as_bits(robots: Mask) -> int:
    return int.from_bytes(np.packbits(robots, bitorder="little").tobytes(), "little")
