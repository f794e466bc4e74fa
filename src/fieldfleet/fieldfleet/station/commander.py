"""The operator's side of a command: which robots get it, and repeating it until each has answered."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import shapely

from fieldfleet.arrays import Point
from fieldfleet.errors import InputError
from fieldfleet.geo import lines
from fieldfleet.messages import (
    HAIL,
    SAFETY_COMMANDS,
    STATION,
    Beacon,
    Command,
    CommandKind,
    Envelope,
    Fault,
    Mode,
    Pose,
    rounded,
)
from fieldfleet.mission import Mission
from fieldfleet.mission.changes import Changes, Drawing
from fieldfleet.mission.revisions import RevisionLoader
from fieldfleet.station.proposals import propose, with_drawing
from fieldfleet.team.commands import COMMAND_LIFE_BEATS
from fieldfleet.team.link import Link
from fieldfleet.team.network import UNNAMED_KEY
from fieldfleet.team.pacing import Throttle
from fieldfleet.team.relay import LATELY_BEATS
from fieldfleet.team.revisions import RevisionExchange
from fieldfleet.team.roster import Address, Peer, Roster

REPEAT_BEATS = 0.25  # a stop must not wait a whole beat for each lost packet
HAILING_BEATS = 3  # a robot that is still silent is off, or out of range
DEAF_BEATS = 2  # a robot that has not answered by then gets its commands through team-mates too
FIRST_ROLL_BEATS = 1.5  # after the first robot is heard. Until then, the others are missing for no reason
NAMING_BEATS = 8  # for which a refused start waits to learn which keys differ
COMMANDS_PER_ENVELOPE = 28
MAX_ROLL = 100  # with those, it fills a datagram


class Order(NamedTuple):
    """A command as the operator gave it, for one robot."""

    name: str  # of the robot
    command: Command  # dated by our clock


@dataclass
class OrderTraffic:
    """One step's result: what to transmit, and what became of earlier orders."""

    envelopes: list[Envelope] = field(default_factory=list)
    admitted: list[Envelope] = field(default_factory=list)  # of those heard
    answered: list[Order] = field(default_factory=list)
    receipts: list[Address] = field(default_factory=list)
    abandoned: list[Order] = field(default_factory=list)
    refused: list[Order] = field(default_factory=list)  # starts, because a robot's mission differs


@dataclass
class _Pending:
    given: Command
    addressed: dict[Address, Command] = field(default_factory=dict)  # to each process, and by its clock
    answered: set[Address] = field(default_factory=set)
    first_sent: float = math.inf


class Commander:
    """Delivers commands reliably: it repeats each until it is acknowledged, replaced or too old.

    On hardware it also calls the roll, so that robots relay for those that it cannot hear.
    Its `mission` follows the team's revisions.
    """

    def __init__(self, mission: Mission, in_background: bool = False) -> None:
        """On the wall clock, the team's revisions are loaded `in_background`."""
        self._loader = RevisionLoader(in_background)
        self.link = Link(STATION, mission.network)
        self.roster = Roster(mission.network)
        self.mission = mission
        self.revisions = RevisionExchange(STATION, mission.network.run, mission.beat, mission.revision)
        self.refusal: str | None = None  # why the team's newest revision is not in force here
        self._beacons: dict[str, Beacon] = {}
        self._latest: dict[str, _Pending] = {}  # the last order to each name, answered or not
        self._pending: dict[str, _Pending] = {}
        self._for_all: Command | None = None  # a pause or a call home, which robots not yet heard of get too
        self._last_addressed: dict[Address, float] = {}
        self._throttle = Throttle(mission.network.medium, STATION, len(mission.robots), mission.beat)
        self._first_heard = math.inf
        self._last_roll = -math.inf
        self._last_repeat = -math.inf

    def order(self, now: float, kind: CommandKind, names: Iterable[str] = ()) -> None:
        """Replaces whatever these robots have not yet answered. With no names, it is for all that drive."""
        command = Command(now, kind, 0, by_name=bool(names := list(names)))
        if not names:
            names = self.mission.driver_names
            self._pending.clear()
            self._latest.clear()
            self._for_all = command if kind in SAFETY_COMMANDS else None
        for name in names:
            self._issue(name, command)

    @property
    def waiting_for(self) -> list[str]:
        return list(self._pending)

    def draw(self, now: float, drawing: Drawing) -> None:
        """Sends this in place of all that was drawn before. Raises `InputError` if the team could not work in it."""
        if self.refusal:
            raise InputError(self.refusal)
        self.send_changes(now, with_drawing(self.mission, drawing))

    def send_changes(self, now: float, changes: Changes) -> None:
        if self.revisions.is_behind(now):
            raise InputError(
                "the team has a newer revision of the mission, which is on its way here. Try again in a few seconds."
            )
        beacons = {name: self._beacons[name] for name in self.roster.present(now) if name in self._beacons}
        self._adopt(propose(self.mission, self.revisions.held, changes, beacons))
        self.revisions.publish(now, self.mission.revision)

    def holders(self) -> dict[str, bool]:
        """For each robot of the mission, whether it had this revision in force when it was last heard."""
        peers = {name: self.roster.peers.get(name) for name in self.mission.robot_names}
        return {
            name: bool(
                peer and not self.roster.is_at_other_revision(peer) and not peer.pulse.faults & Fault.BAD_REVISION
            )
            for name, peer in peers.items()
        }

    def look_at(self, now: float, goal: Point, poses: Mapping[int, Pose]) -> Command:
        """Sends the surveying robot with the shortest drive. Raises `InputError` if none can go."""
        area = self.mission.area
        if not all(map(math.isfinite, goal)):
            raise InputError("its x and y must be finite")
        if not shapely.intersects_xy(area.fence, *goal):
            raise InputError("it is in a keep-out" if area.contains(goal)[0] else "it is outside the fence")
        if not area.reaches(goal):
            raise InputError("it is cut off by the margin or a keep-out")
        if now >= self.mission.end:
            raise InputError("the survey is over")
        heard = [peer for peer in self.roster.present(now).values() if not peer.differences]
        if not (heard := [peer for peer in heard if peer.address.sender in poses]):
            raise InputError("no robot has been heard lately")
        # A look must not take the place of a pause that is still on its way.
        busy = {name for name, pending in self._pending.items() if pending.given.kind != CommandKind.LOOK}
        free = sorted(
            peer.address.sender for peer in heard if peer.pulse.mode == Mode.SURVEYING and peer.name not in busy
        )
        if not free:
            raise InputError("no robot is surveying")
        nearest = min(free, key=lambda robot: lines.length(area.route(poses[robot].xy, goal)))
        command = Command(now, CommandKind.LOOK, nearest, rounded(goal[0]), rounded(goal[1]))
        self._issue(self.mission.robots[nearest].name, command)
        return command

    def step(self, now: float, heard: Iterable[Envelope]) -> OrderTraffic:
        traffic = OrderTraffic(admitted=self.link.admit(heard))
        beat = self.mission.beat
        for envelope in traffic.admitted:
            self.revisions.hear(now, envelope)
            if envelope.sender != STATION:
                self._hear(now, envelope, traffic)
        if self.revisions.held is not self.revisions.settled:
            self._follow_team()
        commands: list[Command] = []
        # All repeats go together, and so in one packet.
        may_repeat = now - self._last_repeat > 0.999 * REPEAT_BEATS * beat
        for name, pending in list(self._pending.items()):
            targets = self._targets(now, name, pending.given)
            unanswered = [peer for peer in targets if peer.address not in pending.answered]
            mismatches = self.roster.mismatches(now) if pending.given.kind == CommandKind.START else []
            outcome = None
            if targets and not unanswered:
                outcome = traffic.answered
            elif mismatches and (self.refusal or self.roster.lasting_mismatches(now)):
                is_unnamed = any(UNNAMED_KEY in peer.differences for peer in mismatches)
                outcome = None if is_unnamed and now - pending.given.time < NAMING_BEATS * beat else traffic.refused
            elif now - pending.given.time > COMMAND_LIFE_BEATS * beat:
                outcome = traffic.abandoned
            elif unanswered and not mismatches and (may_repeat or now < pending.first_sent):
                pending.first_sent = min(pending.first_sent, now)
                commands += [self._addressed(pending, peer) for peer in unanswered]
            elif not targets and may_repeat:
                commands += self._hail(now, name, pending.given)
            if outcome is not None:
                outcome.append(Order(name, self._pending.pop(name).given))
        if may_repeat:
            unnamed = (peer for peer in self.roster.present(now).values() if UNNAMED_KEY in peer.differences)
            heard_lately = (peer for peer in unnamed if now - peer.heard_directly_at < beat)
            commands += [Command(0.0, HAIL, peer.address.sender, by_name=True) for peer in heard_lately]
        if commands and may_repeat:
            self._last_repeat = now
        traffic.envelopes = self._compose(now, commands)
        return traffic

    def _compose(self, now: float, commands: list[Command]) -> list[Envelope]:
        is_due = commands or now - self._last_roll > 0.999 * self.mission.beat
        roll = self._roll(now) if is_due else ()
        self._last_roll = now if roll else self._last_roll
        firsts = range(0, max(len(commands), bool(roll)), COMMANDS_PER_ENVELOPE)
        drafts = [self.link.draft(commands=tuple(commands[i : i + COMMANDS_PER_ENVELOPE]), roll=roll) for i in firsts]
        drafts += [self.link.draft(revision=part) for part in self.revisions.take_request(now)]
        self._throttle.advance(now)
        drafts += self._throttle.meter(
            lambda: [self.link.draft(revision=p) for p in self.revisions.take_due(now)], drafts
        )
        envelopes = self.link.seal(drafts)
        self._throttle.charge(envelopes)
        return envelopes

    def _roll(self, now: float) -> tuple[int, ...]:
        """The robots that need no relay."""
        beat = self.mission.beat
        if not self.mission.is_deployed or now - self._first_heard < FIRST_ROLL_BEATS * beat:
            return ()
        overdue = [pending for pending in self._pending.values() if now - pending.first_sent >= DEAF_BEATS * beat]
        deaf = {address for pending in overdue for address in pending.addressed if address not in pending.answered}
        boots = [
            address.boot
            for address, peer in self.roster.processes.items()
            if now - peer.heard_directly_at < LATELY_BEATS * beat and address not in deaf
        ]
        return tuple(boots) if len(boots) <= MAX_ROLL else ()

    def _hail(self, now: float, name: str, given: Command) -> list[Command]:
        """A command that has just been typed knows no robot's boot, and a stop must not wait for the next beat."""
        mission = self.mission
        is_new = now - given.time < HAILING_BEATS * mission.beat
        is_wanted = mission.is_deployed and is_new and given.kind in SAFETY_COMMANDS and name in mission.robot_names
        return [Command(0.0, HAIL, mission.robot_index(name))] if is_wanted else []

    def _follow_team(self) -> None:
        try:
            if not (revised := self._loader.poll(self.mission, self.revisions.held)):
                return
            self._adopt(revised)
        except InputError as error:
            self.refusal = f"the team's revision {self.revisions.held.number} does not fit this mission: {error}"
        self.revisions.settled = self.revisions.held

    def _adopt(self, mission: Mission) -> None:
        self.mission = mission
        self.refusal = None
        self.link.revise(mission.network)
        self.roster.revise(mission.network)

    def _issue(self, name: str, command: Command) -> None:
        self._latest[name] = _Pending(command)
        self._pending[name] = self._latest[name]

    def _hear(self, now: float, envelope: Envelope, traffic: OrderTraffic) -> None:
        if peer := self.roster.hear(now, envelope):
            self._first_heard = min(self._first_heard, now)
            if envelope.beacon and "datum" not in peer.differences:
                self._beacons[peer.name] = envelope.beacon
            if self._for_all and peer.pulse.mode != Mode.SENSING:
                self._latest.setdefault(peer.name, _Pending(self._for_all))
            if (latest := self._latest.get(peer.name)) and self._is_still_owed(now, latest, peer.address):
                self._pending[peer.name] = latest
        for pending in self._pending.values() if envelope.commands else ():
            for address, command in pending.addressed.items():
                if command in envelope.commands and address not in pending.answered:
                    pending.answered.add(address)
                    traffic.receipts.append(address)

    def _is_still_owed(self, now: float, order: _Pending, address: Address) -> bool:
        """Another mission may have a robot of the same name, and a process may have a twin. All must stop."""
        if now - order.given.time > COMMAND_LIFE_BEATS * self.mission.beat or address in order.answered:
            return False
        # One that has restarted since it was called home must not set off when nobody expects it.
        has_restarted = any(answered[:2] == address[:2] for answered in order.answered)
        return order.given.kind == CommandKind.PAUSE or (order.given.kind == CommandKind.HOME and not has_restarted)

    def _targets(self, now: float, name: str, given: Command) -> list[Peer]:
        if not (latest := self.roster.peers.get(name)):
            return []
        if given.kind not in SAFETY_COMMANDS:
            return [latest]
        return self.roster.running(now, name) or [latest]

    def _addressed(self, pending: _Pending, peer: Peer) -> Command:
        address = peer.address
        if address not in pending.addressed:
            # A robot obeys only a newer command.
            after_last = math.nextafter(self._last_addressed.get(address, -math.inf), math.inf)
            time = max(pending.given.time + peer.skew, after_last)
            self._last_addressed[address] = time
            pending.addressed[address] = pending.given._replace(time=time, robot=address.sender, boot=address.boot)
        return pending.addressed[address]
