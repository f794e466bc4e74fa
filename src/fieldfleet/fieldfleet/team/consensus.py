"""Decides what crosses the radio.

On each beat a robot sends its new readings, its beacon and a summary of what it holds. Whoever hears that a neighbour
lacks something sends it, so readings cross any chain of contacts. Estimators that exchange parameters instead have
those broadcast as they come. A command from the station is answered each time it is heard, and obeyed once.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from fieldfleet.messages import (
    CLOSE_BEACONS,
    DATAGRAM_BYTES,
    READING_BYTES,
    STATION,
    Beacon,
    Command,
    Envelope,
    Fault,
    Mode,
    Parameters,
    Pose,
    Progress,
    Pulse,
    Reading,
    first_beacons,
    rounded,
)
from fieldfleet.storage.store import ReadingStore
from fieldfleet.team.commands import Orders
from fieldfleet.team.link import Link, Network
from fieldfleet.team.repairs import NEIGHBOUR_BEATS, Repairs
from fieldfleet.team.roster import Roster
from fieldfleet.team.summary import Summariser

SILENT_PROBE = 10  # beats or readings' periods, whichever are longer
CLOSE_BEATS = 3  # team-mates this near, at their closing speed, send beacons more often


@dataclass
class Traffic:
    """One step's result: what to transmit, and what was learnt."""

    envelopes: list[Envelope] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    beacons: list[Beacon] = field(default_factory=list)
    parameters: list[Parameters] = field(default_factory=list)
    commands: list[Command] = field(default_factory=list)


class Consensus:
    def __init__(
        self,
        member: int,
        network: Network,
        rng: np.random.Generator,
        store: ReadingStore,
        boot: int,
        reading_period: float,
    ) -> None:
        self.store, self.link = store, Link(member, network)
        self.roster = Roster(network.beat, shares_a_clock=not network.is_deployed)
        self._member, self._network, self._boot = member, network, boot
        self._orders = Orders(boot, network.beat)
        self._unsent: list[Reading] = []
        self._repairs = Repairs(member, len(network.team), network.beat, store, rng)
        self._summariser = Summariser(member, len(network.team), store.ledger, rng)
        self._beacons = {} if network.is_deployed else first_beacons(network.team, member)
        self._last_slot = -1
        self._mode = Mode.WAITING if network.is_deployed else Mode.SURVEYING
        self._last_reading, self._longest_silence = -math.inf, SILENT_PROBE * max(reading_period, network.beat)

    def step(
        self,
        now: float,
        own: Iterable[Reading],
        heard: Iterable[Envelope],
        pose: Pose | None = None,
        progress: Progress | None = None,
        parameters: Iterable[Parameters] = (),
    ) -> Traffic:
        traffic = Traffic()
        receipts: list[Envelope] = []
        if taken := list(filter(self.store.add, own)):
            self._last_reading = now
            self._unsent += taken if self._network.carries_readings else ()
        for envelope in self.link.admit(heard):
            if envelope.sender != self._member:
                self._receive(now, envelope, traffic)
                receipts += self._take_commands(now, envelope, traffic) if envelope.sender == STATION else ()
            elif envelope.pulse and envelope.pulse.boot != self._boot and self._member != STATION:
                self.link.dropped["another robot with this one's name"] += 1

        slot = math.floor(CLOSE_BEACONS * now / self._network.beat + 1e-3)
        is_beat = slot // CLOSE_BEACONS != self._last_slot // CLOSE_BEACONS
        mode = Mode(progress.sortie.mode) if progress else self._mode
        if taken or is_beat or mode != self._mode:
            self.store.save(now)  # before anybody is told
        beacon = self._beacon(pose, progress)
        if is_beat:
            holdings = self._summariser.holdings() if self._network.carries_readings else ()
            first = self.link.draft(beacon=beacon, holdings=holdings, pulse=self._pulse(now, mode, progress))
            traffic.envelopes, self._unsent = self._pack(first, self._repairs.take_due(now, self._unsent)), []
        elif mode != self._mode:
            traffic.envelopes = [self.link.draft(beacon=beacon, pulse=self._pulse(now, mode, progress))]
        elif slot != self._last_slot and beacon and self._is_close(beacon):
            traffic.envelopes = [self.link.draft(beacon=beacon)]
        self._last_slot, self._mode = slot, mode
        # An estimate goes at once, and once: the next one replaces it, so a loss needs no repair.
        for block in parameters:
            if "parameters" in self._network.sharing[block.quantity]:
                self._attach(block, traffic.envelopes)
        traffic.envelopes = self.link.seal(traffic.envelopes + receipts)
        return traffic

    def _beacon(self, pose: Pose | None, progress: Progress | None) -> Beacon | None:
        if not (pose and math.isfinite(pose.time + pose.x + pose.y)):
            return None
        intent = (progress.priority, progress.plan, progress.on_errand, progress.sortie.launch) if progress else ()
        return Beacon(self._member, pose.time, rounded(pose.x), rounded(pose.y), *(intent or (self._member,)))

    def _pulse(self, now: float, mode: Mode, progress: Progress | None) -> Pulse:
        faults = Fault(progress.faults if progress else 0)
        if self._member != STATION and now - self._last_reading > self._longest_silence:
            faults |= Fault.NO_READINGS
        if self.store.log and self.store.log.fault:
            faults |= Fault.DISK
        return Pulse(now, self._boot, self.store.ledger.count, int(faults), int(mode))

    def _take_commands(self, now: float, envelope: Envelope, traffic: Traffic) -> list[Envelope]:
        """Returns the receipts."""
        receipts = []
        for command in (command for command in envelope.commands if command.robot == self._member):
            if reason := self._orders.fault(now, command):
                self.link.dropped[reason] += 1
                continue
            if self._orders.accept(command):
                traffic.commands.append(command)
            receipts.append(self.link.draft(commands=(command,)))
        return receipts

    def _receive(self, now: float, envelope: Envelope, traffic: Traffic) -> None:
        self.roster.hear(now, envelope)
        traffic.readings += self.store.add_all(envelope.reading_ids, envelope.readings)
        beacon = envelope.beacon
        if beacon and (time := self.roster.our_time(envelope.sender, beacon.time)) is not None:
            self._repairs.note_latency(now - time)
            last = self._beacons.get(beacon.robot)
            if beacon.robot != self._member and (not last or time >= min(last.time, now)):
                self._beacons[beacon.robot] = beacon if time == beacon.time else beacon._replace(time=time)
                traffic.beacons.append(self._beacons[beacon.robot])
        traffic.parameters += envelope.parameters
        self._repairs.hear(now, envelope)
        self._summariser.hear(envelope.holdings)

    def _pack(self, first: Envelope, readings: list[Reading]) -> list[Envelope]:
        envelopes: list[Envelope] = []
        blank = first
        while readings or not envelopes:
            room = (DATAGRAM_BYTES - blank.size - 4) // READING_BYTES
            envelopes.append(replace(blank, readings=tuple(readings[:room])))
            readings, blank = readings[room:], self.link.draft()
        return envelopes

    def _attach(self, block: Parameters, envelopes: list[Envelope]) -> None:
        fuller = envelopes and replace(envelopes[-1], parameters=(*envelopes[-1].parameters, block))
        if fuller and fuller.size <= DATAGRAM_BYTES:
            envelopes[-1] = fuller
        else:
            envelopes.append(self.link.draft(parameters=(block,)))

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
