"""The consensus role: decides what crosses the radio.

On each beat a robot sends its new readings, its beacon and a summary of what it holds. Whoever hears that a neighbour
lacks something sends it, so readings cross any chain of contacts. Estimators that exchange parameters instead have
those broadcast as they come. A command from the station is answered each time it is heard, and obeyed once.

On a thin link, commands and positions go first, then parts of a revision, new readings, repairs and estimates.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fieldfleet.errors import InputError, blame
from fieldfleet.messages import (
    CLOSE_BEACONS,
    DATAGRAM_BYTES,
    MOVING,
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
from fieldfleet.team.pacing import Throttle
from fieldfleet.team.relay import Relay
from fieldfleet.team.repairs import Repairs
from fieldfleet.team.revisions import RevisionExchange
from fieldfleet.team.roster import Roster
from fieldfleet.team.summary import Summariser
from fieldfleet.team.twins import TwinGuard

SILENT_PROBE = 10  # beats or readings' periods, whichever are longer
POSE_GAP_BEATS = 3
CHECKSUM_BEATS = 5  # between profiles with all their checksums, while nobody's mission differs
HAIL_BEATS = 0.3  # a pulse this recent may have crossed the hail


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
        self._relay = Relay(member, boot, network.beat)
        if not network.is_deployed:  # a real link is checked when it is opened
            with blame("fleet.radio.rate"):
                network.medium.check(len(network.team), network.beat)
        self._throttle = Throttle(network.medium, member, len(network.team), network.beat)
        self._unsent: list[Reading] = []
        self._estimates: dict[tuple[int, int, int], Parameters] = {}  # that wait for room, the longest first
        self._last_pulse = -math.inf
        self._last_checksums = -math.inf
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
        urgent: list[Envelope] = []
        must_pulse = False
        hails: list[Command] = []
        held = self.revisions.held
        for envelope in self.link.admit(heard):
            self.revisions.hear(now, envelope)
            if not self._is_own(envelope):
                urgent += self._receive(now, envelope, traffic)
                must_pulse |= self._meet_twin(now, envelope)
                hails += self._commands.hails(envelope)
        if self.revisions.held is not held:
            traffic.revision = self._revise(self.revisions.held)
            must_pulse = True
        if traffic.revision or any(hail.by_name for hail in hails):
            self._last_checksums = -math.inf
        self._store_own(now, own, rejections, traffic)

        slot = math.floor(CLOSE_BEACONS * (now / self._network.beat - self._throttle.phase) + 1e-3)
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
        is_close = slot != self._last_slot and beacon and self._beacons.is_anybody_close(beacon, mode in MOVING)
        self._throttle.advance(now)
        position = None
        if is_beat or must_pulse or is_close:
            # On hardware a beacon means nothing without its sender's clock and mission.
            has_pulse = is_beat or must_pulse or self._network.is_deployed
            pulse = self._pulse(now, mode, progress) if has_pulse else None
            if self._logger and pulse:
                own_state = None if self._member == STATION else (self._name, pulse)
                self._logger.note_incidents(self._incidents.hear(now, self.roster, own_state))
            profile = self._profile(now, is_beat)
            position = self.link.draft(beacon=beacon, pulse=pulse, profile=profile, depth=self._relay.depth(now))
            if is_beat or must_pulse or self._throttle.allows_position(position):
                self._last_pulse = now
                traffic.pulse = pulse if is_beat else None
            else:
                position = None
        if hails and now - self._last_pulse > HAIL_BEATS * self._network.beat:
            self._last_pulse = now
            position = self.link.draft(pulse=self._pulse(now, mode, progress), profile=self._profile(now, False))
        self._last_slot = slot
        self._mode = mode
        self._has_jumped = has_jumped
        urgent += self._relay.positions(now, self._throttle.allows_position)
        traffic.envelopes = self.link.seal(self._compose(now, urgent, position, is_beat, parameters))
        self._throttle.charge(traffic.envelopes)
        return traffic

    @property
    def backlog(self) -> int:
        """This robot's readings that have yet to be sent for the first time."""
        return len(self._unsent)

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
        self._throttle = Throttle(network.medium, self._member, len(network.team), network.beat)
        return revision

    def _is_own(self, envelope: Envelope) -> bool:
        """A radio may echo, even from before a revision. Two stations have nothing to tell each other."""
        if self._boot and envelope.pulse and envelope.pulse.boot == self._boot:
            return True
        if envelope.sender != self._member or not self._network.shares_map_with(envelope):
            return False
        return not envelope.pulse or envelope.pulse.boot == self._boot or self._member == STATION

    def _receive(self, now: float, envelope: Envelope, traffic: Traffic) -> list[Envelope]:
        """Returns receipts, and what to relay at once. Beacons and commands count whatever the sender's mission."""
        beacon = self._beacons.hear(now, envelope, self.roster.hear(now, envelope))
        commands, receipts = self._commands.hear(now, envelope)
        traffic.beacons += [beacon] if beacon else []
        traffic.commands += commands
        if self._network.shares_map_with(envelope) and not envelope.is_relayed:
            traffic.readings += self.store.add_all(envelope.reading_ids, envelope.readings)
            traffic.parameters += envelope.parameters
            if beacon:
                self._repairs.note_latency(now - beacon.time)
            self._repairs.hear(now, envelope)
            self._summariser.hear(envelope.holdings)
        relayed = self._relay.hear(now, envelope) if self._member != STATION else []
        return [self.link.draft(commands=(receipt,), depth=self._relay.depth(now)) for receipt in receipts] + relayed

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

    def _profile(self, now: float, is_beat: bool) -> Profile | None:
        """The fingerprint shows at once that a mission differs. The checksums are needed only to say in what."""
        network = self._network
        if not network.is_deployed:
            return None
        is_due = now - self._last_checksums > (CHECKSUM_BEATS - 0.5) * network.beat
        checksums = network.checksums if is_due or (is_beat and self.roster.mismatches(now)) else ()
        self._last_checksums = now if checksums else self._last_checksums
        datum = (network.datum.lat, network.datum.lon) if network.datum else ()
        displaces = self._twins.displaces if self._twins else 0
        # Its last 29 bits would be noise, which does not deflate.
        return Profile(self._name, rounded(self._age), datum, checksums, displaces, network.fingerprint)

    def _compose(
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
            holdings = self._summariser.holdings() if self._network.carries_readings else ()
            own = [replace(position, holdings=holdings)]
            if self._network.is_deployed and wire.size(own[0]) > DATAGRAM_BYTES:  # with a profile, and many gaps
                own = [position, self.link.draft(holdings=holdings)]
        parts = self._throttle.meter(
            lambda: [self.link.draft(revision=part) for part in self.revisions.take_due(now)], urgent + own
        )
        if is_beat:
            room = self._throttle.room_for_readings(urgent + own + parts)
            new = self._unsent[:room]
            del self._unsent[:room]
            own[-1:] = self._pack(own[-1], self._repairs.take_due(now, new, room - len(new)))
        # An estimate goes once: the next one replaces it, so a loss needs no repair.
        self._estimates |= {b.key: b for b in estimates if "parameters" in self._network.sharing[b.quantity]}
        while self._estimates and self._throttle.has_plenty(urgent + own + parts):
            self._attach(self._estimates.pop(next(iter(self._estimates))), own)
        return urgent + own + parts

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
