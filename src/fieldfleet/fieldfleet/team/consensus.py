"""The consensus role: decides what crosses the radio.

On each beat a robot sends its new readings, its beacon and a summary of what it holds. Whoever hears that a neighbour
lacks something sends it, so readings cross any chain of contacts. Estimators that exchange parameters instead have
those broadcast as they come. A command from the station is answered each time it is heard, and obeyed once.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fieldfleet.errors import InputError
from fieldfleet.messages import (
    CLOSE_BEACONS,
    DATAGRAM_BYTES,
    READING_BYTES,
    STATION,
    TEAM_FAULTS,
    UNKNOWN_CHARGE,
    Beacon,
    Command,
    Envelope,
    Fault,
    Mode,
    Parameters,
    Pose,
    Profile,
    Progress,
    Pulse,
    Reading,
    Rejection,
    Revision,
    rounded,
)
from fieldfleet.storage.resume import StateLogger
from fieldfleet.storage.store import ReadingStore
from fieldfleet.team import wire
from fieldfleet.team.beacons import BeaconReceiver
from fieldfleet.team.commands import CommandReceiver
from fieldfleet.team.incidents import IncidentWatch
from fieldfleet.team.link import Link
from fieldfleet.team.network import Network
from fieldfleet.team.repairs import Repairs
from fieldfleet.team.revisions import RevisionExchange
from fieldfleet.team.roster import Roster
from fieldfleet.team.summary import Summariser
from fieldfleet.team.twins import TwinGuard

SILENT_PROBE = 10  # beats or readings' periods, whichever are longer
POSE_GAP_BEATS = 3


@dataclass
class Traffic:
    """One step's result: what to transmit, and what was learnt."""

    envelopes: list[Envelope] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    beacons: list[Beacon] = field(default_factory=list)
    parameters: list[Parameters] = field(default_factory=list)
    commands: list[Command] = field(default_factory=list)
    own: list[Reading] = field(default_factory=list)  # those of this robot that are now stored
    pulse: Pulse | None = None  # on each beat, for the pilot
    revision: Revision | None = None  # one that has just come into force, for the other roles


class Consensus:
    """On hardware it also has a `logger`, and a robot has a guard against `twins`.

    `adopt` gives the network under a revision, or raises `InputError` if that does not fit this member's mission.
    """

    def __init__(
        self,
        member: int,
        network: Network,
        rng: np.random.Generator,
        store: ReadingStore,
        boot: int,
        reading_period: float,
        adopt: Callable[[Revision], Network],
        logger: StateLogger | None = None,
        twins: TwinGuard | None = None,
    ) -> None:
        self.store = store
        self.link = Link(member, network)
        self.roster = Roster(network)
        self.refusal: str | None = None  # why the newest revision is not in force
        self._adopt = adopt
        self.revisions = RevisionExchange(member, network.run, network.beat, network.revision)
        self._member = member
        self._network = network
        self._boot = boot
        self._logger = logger
        self._twins = twins
        self._incidents = IncidentWatch()
        self._commands = CommandReceiver(member, network, boot, self.link.dropped)
        self._beacons = BeaconReceiver(member, network, self.roster, boot)
        self._repairs = Repairs(member, len(network.team), network.beat, store, rng)
        self._summariser = Summariser(member, len(network.team), store.ledger, rng)
        self._unsent: list[Reading] = []
        self._began: float | None = None
        self._age = 0.0
        self._last_slot = -1
        self._mode = Mode.WAITING if network.is_deployed else Mode.SURVEYING
        self._has_jumped = False
        self._last_reading = -math.inf
        self._last_frozen = -math.inf
        self._max_silence = SILENT_PROBE * max(reading_period, network.beat)

    def step(
        self,
        now: float,
        own: Iterable[Reading],
        heard: Iterable[Envelope],
        pose: Pose | None = None,
        progress: Progress | None = None,
        parameters: Sequence[Parameters] = (),
        rejections: Sequence[Rejection] = (),
    ) -> Traffic:
        """Raises `InputError` if an older process runs under this robot's name."""
        self._began = self._began or now  # a simulated clock reads zero until it is first heard
        self._age = now - self._began
        traffic = Traffic()
        receipts: list[Command] = []
        must_pulse = False
        held = self.revisions.held
        for envelope in self.link.admit(heard):
            self.revisions.hear(now, envelope)
            if not self._is_own(envelope):
                receipts += self._receive(now, envelope, traffic)
                must_pulse |= self._meet_twin(now, envelope)
        if self.revisions.held is not held:
            traffic.revision = self._revise(self.revisions.held)
            must_pulse = True
        self._store_own(now, own, rejections, traffic)

        slot = math.floor(CLOSE_BEACONS * now / self._network.beat + 1e-3)
        is_beat = slot // CLOSE_BEACONS != self._last_slot // CLOSE_BEACONS
        mode = Mode(progress.sortie.mode) if progress else self._mode
        has_jumped = progress is not None and bool(progress.faults & Fault.POSE_JUMP)
        must_pulse |= (mode, has_jumped) != (self._mode, self._has_jumped)  # a restart must know of either
        is_fresh = pose is not None and now - pose.time < POSE_GAP_BEATS * self._network.beat
        if self._logger:
            self._logger.launches.hear(now, traffic.beacons, progress)
            self._logger.note_own(now, progress, pose if is_fresh else None, rejections, parameters, traffic.commands)
            if self._member == STATION:
                beacons = (beacon for beacon in traffic.beacons if beacon.robot < len(self._network.team))
                self._logger.note([(b.robot, Pose(b.time, *b.xy, 0.0)) for b in beacons], traffic.parameters)
            if pose and not is_fresh and mode != Mode.SENSING:
                pose = pose._replace(time=now)  # it has stopped there, and the others must go on avoiding it
        if traffic.own or traffic.commands or is_beat or must_pulse:
            self.store.save(now)  # before anybody is told

        beacon = self._beacon(now, pose, progress)
        is_close = slot != self._last_slot and beacon is not None and self._beacons.is_anybody_close(beacon)
        if is_beat or must_pulse or is_close:
            # On hardware a beacon means nothing without its sender's clock and mission.
            has_pulse = is_beat or must_pulse or self._network.is_deployed
            pulse = self._pulse(now, mode, progress) if has_pulse else None
            if self._logger and pulse:
                own_state = None if self._member == STATION else (self._name, pulse)
                self._logger.note_incidents(self._incidents.hear(now, self.roster, own_state))
            traffic.envelopes = [self.link.draft(beacon=beacon, pulse=pulse, profile=self._profile())]
        if is_beat:
            traffic.pulse = pulse
            holdings = self._summariser.holdings() if self._network.carries_readings else ()
            first = replace(traffic.envelopes[0], holdings=holdings)
            if self._network.is_deployed and wire.size(first) > DATAGRAM_BYTES:  # with a profile, and many gaps
                first = self.link.draft(holdings=holdings)
            else:
                traffic.envelopes = []
            traffic.envelopes += self._pack(first, self._repairs.take_due(now, self._unsent))
            self._unsent = []
        self._last_slot = slot
        self._mode = mode
        self._has_jumped = has_jumped
        # An estimate goes at once, and once: the next one replaces it, so a loss needs no repair.
        for block in parameters:
            if "parameters" in self._network.sharing[block.quantity]:
                self._attach(block, traffic.envelopes)
        traffic.envelopes += [self.link.draft(commands=(receipt,)) for receipt in receipts]
        traffic.envelopes += [self.link.draft(revision=part) for part in self.revisions.take_due(now)]
        traffic.envelopes = self.link.seal(traffic.envelopes)
        return traffic

    def close(self, will_restart: bool = False) -> None:
        """Unless it `will_restart` at once, the robot then waits to be started."""
        if self._logger and not will_restart:
            self._logger.sign_off()
        self.store.close()

    def _revise(self, revision: Revision) -> Revision | None:
        try:
            network = self._adopt(revision)
        except InputError as error:
            self.refusal = f"revision {revision.number} is not in force here: {error}"
            return None
        self.refusal = None
        self._network = network
        for part in (self.link, self.roster, self._commands, self._beacons):
            part.revise(network)
        self._repairs.revise(len(network.team))
        self._summariser.revise(len(network.team))
        return revision

    def _is_own(self, envelope: Envelope) -> bool:
        """A radio may echo, even from before a revision. Two stations have nothing to tell each other."""
        if self._boot and envelope.pulse and envelope.pulse.boot == self._boot:
            return True
        if envelope.sender != self._member or not self._network.shares_map_with(envelope):
            return False
        return not envelope.pulse or envelope.pulse.boot == self._boot or self._member == STATION

    def _receive(self, now: float, envelope: Envelope, traffic: Traffic) -> list[Command]:
        """Returns the receipts. Beacons and commands count whatever the sender's mission."""
        beacon = self._beacons.hear(now, envelope, self.roster.hear(now, envelope))
        commands, receipts = self._commands.hear(now, envelope)
        traffic.beacons += [beacon] if beacon else []
        traffic.commands += commands
        if self._network.shares_map_with(envelope):
            traffic.readings += self.store.add_all(envelope.reading_ids, envelope.readings)
            traffic.parameters += envelope.parameters
            if beacon:
                self._repairs.note_latency(now - beacon.time)
            self._repairs.hear(now, envelope)
            self._summariser.hear(envelope.holdings)
        return receipts

    def _meet_twin(self, now: float, envelope: Envelope) -> bool:
        """A namesake on another run may be another team's robot, and is only kept clear of."""
        pulse = envelope.pulse
        profile = envelope.profile
        if self._twins and pulse and profile and (profile.name, envelope.run) == (self._name, self._network.run):
            return self._twins.hear(now, self._age, pulse.boot, profile)
        return False

    def _store_own(self, now: float, own: Iterable[Reading], rejections: Sequence[Rejection], traffic: Traffic) -> None:
        own = list(own)
        if own:
            self._last_reading = now
        if any(rejection.reason == "frozen" for rejection in rejections):
            self._last_frozen = now
        traffic.own = list(filter(self.store.add, self._twins.release(now, self._age, own) if self._twins else own))
        self._unsent += traffic.own if self._network.carries_readings else ()

    @property
    def _name(self) -> str:
        return self._network.name(self._member)

    def _is_unconfirmed(self, now: float) -> bool:
        return self._twins is not None and self._twins.is_unconfirmed(now, self._age)

    def _beacon(self, now: float, pose: Pose | None, progress: Progress | None) -> Beacon | None:
        if not (pose and math.isfinite(pose.time + pose.x + pose.y)) or self._is_unconfirmed(now):
            return None
        intent = (progress.priority, progress.plan, progress.on_errand, progress.sortie.launch) if progress else ()
        beacon = Beacon(self._member, pose.time, rounded(pose.x), rounded(pose.y), *(intent or (self._member,)))
        if not self._network.is_deployed:
            return beacon
        me = self._network.team[self._member]
        return beacon._replace(speed=rounded(me.speed), separation=rounded(me.separation))

    def _pulse(self, now: float, mode: Mode, progress: Progress | None) -> Pulse:
        faults = Fault(progress.faults if progress else 0) & ~TEAM_FAULTS | self.store.faults(now)
        if self._member != STATION and now - self._last_reading > self._max_silence:
            faults |= Fault.NO_READINGS
        if now - self._last_frozen < self._max_silence / 2:
            faults |= Fault.FROZEN_PROBE
        if self._network.is_deployed and not all(map(self.roster.is_at_other_revision, self.roster.mismatches(now))):
            faults |= Fault.MISMATCH
        if self._is_unconfirmed(now):
            faults |= Fault.TWIN
        if self.refusal:
            faults |= Fault.BAD_REVISION
        charge = progress.charge if progress else UNKNOWN_CHARGE
        surveyed = rounded(max(now - progress.sortie.began, 0.0)) if progress else 0.0
        number, digest, _ = self.revisions.held
        return Pulse(now, self._boot, self.store.ledger.count, int(faults), int(mode), charge, surveyed, digest, number)

    def _profile(self) -> Profile | None:
        network = self._network
        if not network.is_deployed:
            return None
        datum = (network.datum.lat, network.datum.lon) if network.datum else ()
        return Profile(self._name, self._age, datum, network.checksums, self._twins.displaces if self._twins else 0)

    def _pack(self, first: Envelope, readings: list[Reading]) -> list[Envelope]:
        envelopes: list[Envelope] = []
        blank = first
        while readings or not envelopes:
            room = max(DATAGRAM_BYTES - wire.size(blank) - 8, 0) // READING_BYTES if readings else 0
            envelopes.append(replace(blank, readings=tuple(readings[:room])))
            readings = readings[room:]
            blank = self.link.draft()
        return envelopes

    def _attach(self, block: Parameters, envelopes: list[Envelope]) -> None:
        fuller = envelopes and replace(envelopes[-1], parameters=(*envelopes[-1].parameters, block))
        if fuller and wire.size(fuller) <= DATAGRAM_BYTES:
            envelopes[-1] = fuller
        else:
            envelopes.append(self.link.draft(parameters=(block,)))
