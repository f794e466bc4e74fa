"""The consensus role: decides what crosses the radio.

On each beat a robot sends its new readings, its beacon and a summary of what it holds. Whoever hears that a neighbour
lacks something sends it, so readings cross any chain of contacts. Estimators that exchange parameters instead have
those broadcast as they come. A command from the station is answered each time it is heard, and obeyed once.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from fieldfleet.errors import InputError, blame
from fieldfleet.messages import (
    CLOSE_BEACONS,
    MOVING,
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
    Rejection,
    Revision,
)
from fieldfleet.storage.resume import StateLogger
from fieldfleet.storage.store import ReadingStore
from fieldfleet.team.announcing import Announcer
from fieldfleet.team.beacons import BeaconReceiver
from fieldfleet.team.commands import CommandReceiver
from fieldfleet.team.composing import Composer
from fieldfleet.team.incidents import IncidentWatch
from fieldfleet.team.link import Link
from fieldfleet.team.network import Network
from fieldfleet.team.relay import Relay
from fieldfleet.team.revisions import RevisionExchange
from fieldfleet.team.roster import Roster
from fieldfleet.team.twins import TwinGuard

POSE_GAP_BEATS = 3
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

    `adopt` gives the network under a revision, or None while that is loading. It raises `InputError` if that does
    not fit this member's mission.
    """

    def __init__(
        self,
        member: int,
        network: Network,
        rng: np.random.Generator,
        store: ReadingStore,
        boot: int,
        reading_period: float,
        adopt: Callable[[Revision], Network | None],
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
        self._relay = Relay(member, boot, network.beat)
        if not network.is_deployed:  # a real link is checked when it is opened
            with blame("fleet.radio.rate"):
                network.medium.check(len(network.team), network.beat)
        self._announcer = Announcer(member, network, boot, reading_period, store, self.roster, twins)
        self._composer = Composer(member, network, rng, store, self.link, self.revisions)
        self._last_pulse = -math.inf
        self._last_slot = -1
        self._mode = Mode.WAITING if network.is_deployed else Mode.SURVEYING
        self._has_jumped = False

    def step(
        self,
        now: float,
        own: Iterable[Reading],
        heard: Iterable[Envelope],
        pose: Pose | None = None,
        progress: Progress | None = None,
        parameters: Sequence[Parameters] = (),
        rejections: Sequence[Rejection] = (),
        are_authentic: bool = False,
    ) -> Traffic:
        """Raises `InputError` if an older process runs under this robot's name.

        Those `heard` at a station `are_authentic`, since its commander has checked their signatures.
        """
        own = list(own)
        self._announcer.advance(now, own, rejections)
        traffic = Traffic()
        urgent: list[Envelope] = []
        must_pulse = False
        hails: list[Command] = []
        for envelope in self.link.admit(heard, are_authentic):
            self.revisions.hear(now, envelope)
            if not self._is_own(envelope):
                urgent += self._receive(now, envelope, traffic)
                must_pulse |= self._meet_twin(now, envelope)
                hails += self._commands.hails(envelope)
        if self.revisions.held is not self.revisions.settled:
            traffic.revision = self._revise(self.revisions.held)
            must_pulse |= self.revisions.held is self.revisions.settled
        if any(hail.by_name for hail in hails):
            self._announcer.ask_for_checksums()
        self._store_own(now, own, traffic)
        throttle = self._composer.throttle

        slot = math.floor(CLOSE_BEACONS * (now / self._network.beat - throttle.phase) + 1e-3)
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

        beacon = self._announcer.beacon(now, pose, progress)
        is_close = slot != self._last_slot and beacon and self._beacons.is_anybody_close(beacon, mode in MOVING)
        throttle.advance(now)
        position = None
        if is_beat or must_pulse or is_close:
            # On hardware a beacon means nothing without its sender's clock and mission.
            has_pulse = is_beat or must_pulse or self._network.is_deployed
            pulse = self._announcer.pulse(now, mode, progress, self.revisions.settled) if has_pulse else None
            if self._logger and pulse:
                own_state = None if self._member == STATION else (self._name, pulse)
                self._logger.note_incidents(self._incidents.hear(now, self.roster, own_state))
            profile = self._announcer.profile(now, is_beat)
            position = self.link.draft(beacon=beacon, pulse=pulse, profile=profile, depth=self._relay.depth(now))
            if is_beat or must_pulse or throttle.allows_position(position):
                self._last_pulse = now
                traffic.pulse = pulse if is_beat else None
            else:
                position = None
        if hails and now - self._last_pulse > HAIL_BEATS * self._network.beat:
            self._last_pulse = now
            position = self.link.draft(
                pulse=self._announcer.pulse(now, mode, progress, self.revisions.settled),
                profile=self._announcer.profile(now, False),
            )
        self._last_slot = slot
        self._mode = mode
        self._has_jumped = has_jumped
        urgent += self._relay.positions(now, throttle.allows_position)
        traffic.envelopes = self.link.seal(self._composer.compose(now, urgent, position, is_beat, parameters))
        throttle.charge(traffic.envelopes)
        return traffic

    @property
    def backlog(self) -> int:
        """This robot's readings that have yet to be sent for the first time."""
        return len(self._composer.unsent)

    def close(self, will_restart: bool = False) -> None:
        """Unless it `will_restart` at once, the robot then waits to be started."""
        if self._logger and not will_restart:
            self._logger.sign_off()
        self.store.close()

    def _revise(self, revision: Revision) -> Revision | None:
        try:
            if not (network := self._adopt(revision)):
                return None
        except InputError as error:
            self.revisions.settled = revision
            self.refusal = f"revision {revision.number} is not in force here: {error}"
            return None
        self.revisions.settled = revision
        self.refusal = None
        self._network = network
        for part in (self.link, self.roster, self._commands, self._beacons, self._announcer, self._composer):
            part.revise(network)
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
                self._composer.repairs.note_latency(now - beacon.time)
            self._composer.repairs.hear(now, envelope)
            self._composer.summariser.hear(envelope.holdings)
        relayed = self._relay.hear(now, envelope) if self._member != STATION else []
        return [self.link.draft(commands=(receipt,), depth=self._relay.depth(now)) for receipt in receipts] + relayed

    def _meet_twin(self, now: float, envelope: Envelope) -> bool:
        """A namesake on another run may be another team's robot, and is only kept clear of."""
        pulse = envelope.pulse
        profile = envelope.profile
        if self._twins and pulse and profile and (profile.name, envelope.run) == (self._name, self._network.run):
            return self._twins.hear(now, self._announcer.age, pulse.boot, profile)
        return False

    def _store_own(self, now: float, own: Iterable[Reading], traffic: Traffic) -> None:
        traffic.own = list(
            filter(self.store.add, self._twins.release(now, self._announcer.age, own) if self._twins else own)
        )
        self._composer.unsent += traffic.own if self._network.carries_readings else ()

    @property
    def _name(self) -> str:
        return self._network.name(self._member)
