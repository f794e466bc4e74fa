"""The consensus role: decides what crosses the radio.

On each beat a robot sends its new readings, its beacon and a summary of what it holds. Whoever hears that a neighbour
lacks something sends it, so readings cross any chain of contacts.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fieldfleet.messages import (
    DATAGRAM_BYTES,
    PROTOCOL_VERSION,
    READING_BYTES,
    Beacon,
    Envelope,
    Holding,
    Pose,
    Progress,
    Reading,
    ReadingId,
    Teammate,
    rounded,
)
from fieldfleet.store import ReadingStore

ROBOTS_PER_SUMMARY = 4  # larger teams are described in turn, so a beat's size does not grow with the team
EDGES_PER_HOLDING = 16  # leaving out later runs only understates what is held, which is safe
REPAIRS_PER_BEAT = 200
ROUND_TRIP_BEATS = 2
NEIGHBOUR_BEATS = 10
CLOSE_BEATS = 3  # team-mates this near, at their closing speed, hear from each other twice a beat


@dataclass(frozen=True)
class Network:
    """What every member of a team must agree on."""

    run: int
    settings: int
    team: Sequence[Teammate]
    quantities: int
    beat: float


@dataclass
class Traffic:
    """One step's result: what to transmit, and what was learnt."""

    envelopes: list[Envelope] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    beacons: list[Beacon] = field(default_factory=list)


class Consensus:
    def __init__(self, member: int, network: Network, rng: np.random.Generator) -> None:
        self.store = ReadingStore()
        self.dropped: Counter[str] = Counter()
        self._member, self._network, self._rng = member, network, rng
        self._unsent: list[Reading] = []
        self._owed: dict[ReadingId, None] = {}
        self._aired: dict[ReadingId, float] = {}
        self._last_heard: dict[int, float] = {}
        self._beacons = {i: Beacon(i, 0.0, *mate.start) for i, mate in enumerate(network.team) if i != member}
        self._robots_in_turn = itertools.cycle(range(len(network.team)))
        self._last_half_beat = -1

    def step(
        self,
        now: float,
        own: Iterable[Reading],
        heard: Iterable[Envelope],
        pose: Pose | None = None,
        progress: Progress | None = None,
    ) -> Traffic:
        traffic = Traffic()
        self._unsent += filter(self.store.add, own)
        for envelope in heard:
            if reason := self._fault(envelope):
                self.dropped[reason] += 1
            elif envelope.sender != self._member:
                self._receive(now, envelope, traffic)

        plan = progress.plan if progress else ()
        beacon = Beacon(self._member, pose.time, rounded(pose.x), rounded(pose.y), plan) if pose else None
        envelope = Envelope(self._member, self._network.run, self._network.settings, beacon)
        half_beat = math.floor(2 * now / self._network.beat + 1e-3)
        if half_beat // 2 != self._last_half_beat // 2:
            traffic.envelopes = self._pack(replace(envelope, holdings=self._summary()), self._take_due(now))
        elif half_beat != self._last_half_beat and beacon and self._is_close(beacon):
            traffic.envelopes = [envelope]
        self._last_half_beat = half_beat
        return traffic

    def _fault(self, envelope: Envelope) -> str | None:
        network, beacon = self._network, envelope.beacon
        if envelope.version != PROTOCOL_VERSION:
            return "another protocol version"
        if envelope.run != network.run:
            return "another mission"
        if envelope.settings != network.settings:
            return "different settings"
        robots = len(network.team)
        sound = (
            all(r.robot < robots and r.quantity < network.quantities and r.variance >= 0 for r in envelope.readings)
            and all(math.isfinite(sum(reading)) for reading in envelope.readings)
            and all(list(holding.edges) == sorted(holding.edges) for holding in envelope.holdings)
            and (not beacon or (beacon.robot < robots and math.isfinite(sum(beacon[:4]) + np.sum(beacon.plan))))
        )
        return None if sound else "malformed"

    def _receive(self, now: float, envelope: Envelope, traffic: Traffic) -> None:
        self._last_heard[envelope.sender] = now
        for reading in envelope.readings:
            self._aired[reading.id] = now
            self._owed.pop(reading.id, None)  # somebody else has answered
            if self.store.add(reading):
                traffic.readings.append(reading)
        beacon = envelope.beacon
        if beacon and beacon.robot in self._beacons and beacon.time >= self._beacons[beacon.robot].time:
            self._beacons[beacon.robot] = beacon
            traffic.beacons.append(beacon)
        self._note_gaps(now, envelope.holdings)

    def _note_gaps(self, now: float, holdings: Sequence[Holding]) -> None:
        beat = self._network.beat
        # A robot always repairs its own readings. For others', about one of the neighbours steps in.
        helpers = sum(now - time < NEIGHBOUR_BEATS * beat for time in self._last_heard.values()) - 1
        my_turn = self._rng.random() * helpers < 1
        theirs = {(holding.robot, holding.boot): holding.edges for holding in holdings}
        for robot in dict.fromkeys(holding.robot for holding in holdings):
            mine = robot == self._member
            if not (mine or my_turn):
                continue
            # What was on the air after this may have crossed their summary.
            in_flight = now - (ROUND_TRIP_BEATS + (not mine) - 0.5) * beat
            for boot, numbers in self.store.boots(robot).items():
                lacking = ((robot, boot, number) for number in numbers.without(theirs.get((robot, boot), ())))
                overdue = (key for key in lacking if self._aired.get(key, -math.inf) < in_flight)
                self._owed.update(dict.fromkeys(itertools.islice(overdue, REPAIRS_PER_BEAT)))

    def _take_due(self, now: float) -> list[Reading]:
        due = self._unsent + [self.store[key] for key in itertools.islice(self._owed, REPAIRS_PER_BEAT)]
        due = list(dict.fromkeys(due))
        self._unsent, self._owed = [], {}
        horizon = now - (ROUND_TRIP_BEATS + 1) * self._network.beat
        self._aired = {key: time for key, time in self._aired.items() if time > horizon}
        self._aired.update((reading.id, now) for reading in due)
        return due

    def _summary(self) -> tuple[Holding, ...]:
        holdings: list[Holding] = []
        for robot in itertools.islice(self._robots_in_turn, min(ROBOTS_PER_SUMMARY, len(self._network.team))):
            boots = [Holding(robot, b, tuple(n.edges[:EDGES_PER_HOLDING])) for b, n in self.store.boots(robot).items()]
            holdings += boots or [Holding(robot, 0, ())]
        return tuple(holdings)

    def _pack(self, first: Envelope, readings: list[Reading]) -> list[Envelope]:
        envelopes: list[Envelope] = []
        blank = first
        while readings or not envelopes:
            room = max((DATAGRAM_BYTES - blank.size - 4) // READING_BYTES, 0)
            envelopes.append(replace(blank, readings=tuple(readings[:room])))
            readings, blank = readings[room:], replace(first, beacon=None, holdings=())
        return envelopes

    def _is_close(self, own: Beacon) -> bool:
        team, beat = self._network.team, self._network.beat
        me = team[self._member]
        for other in self._beacons.values():
            mate = team[other.robot]
            separation = max(me.separation, mate.separation)
            reach = separation + CLOSE_BEATS * beat * (me.speed + mate.speed)
            if separation and own.time - other.time < NEIGHBOUR_BEATS * beat and math.dist(own.xy, other.xy) < reach:
                return True
        return False
