"""Carries commands to robots that the station cannot hear, and their answers and positions back.

The station's roll lists the processes that it hears directly. While that is all of them, nothing is relayed. A robot
that hears one which is missing passes its packets up, and the roll and its commands down. Each robot's depth is its
distance in hops from the station, and a packet only ever climbs or only ever descends, so none goes round in a loop
(gradient routing). Robots that could do it step in one after another, until two at each depth are heard to.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from fieldfleet.messages import STATION, Envelope

MAX_DEPTH = 8
RELAYS = 2  # for each robot at each depth, since the station may be deaf to one of them
LATELY_BEATS = 3.5  # three packets lost in a row are rarely chance
WARD_BEATS = 10
ROLL_BEATS = 1.5  # from one roll to the next of the same station, at most, if none is lost
TURN_BEATS = 0.5  # between one robot's stepping in and the next one's. All at once would fill a thin link
MAX_TURNS = 8
ECHO_BEATS = 0.2  # the same commands within this time are copies from several relays, and no repeat


class _Roll(NamedTuple):
    heard_at: float
    depth: int  # ours, by the way that it came
    boots: tuple[int, ...]


@dataclass
class _Ward:
    """A process that is further from the station than we are, or may be."""

    heard_at: float = -math.inf
    missed_since: float = math.inf  # from the roll
    missed_at: float = -math.inf
    pulse_time: float = -math.inf  # by its own clock
    unsent: Envelope | None = None
    sent_at: float = -math.inf
    told: tuple[int, int] | None = None  # the mode and faults last passed on
    answered_at: float = -math.inf
    rivals: dict[int, float] = field(default_factory=dict)  # when each robot of our depth last relayed for it


class Relay:
    """One robot's part in that. What it returns has yet to be signed."""

    def __init__(self, member: int, boot: int, beat: float) -> None:
        self._member = member
        self._boot = boot
        self._beat = beat
        self._rolls: deque[_Roll] = deque()
        self._wards: dict[int, _Ward] = {}  # by boot, which means the same whatever the mission
        self._passed_down: tuple[float, Envelope | None] = (-math.inf, None)

    def depth(self, now: float) -> int:
        """Zero if it knows no way to the station."""
        while self._rolls and now - self._rolls[0].heard_at > LATELY_BEATS * self._beat:
            self._rolls.popleft()
        return min((roll.depth for roll in self._rolls), default=0)

    def hear(self, now: float, envelope: Envelope) -> list[Envelope]:
        """What must be passed on at once: commands, receipts, and news of a robot's state."""
        if envelope.sender == STATION:
            return self._pass_down(now, envelope) if envelope.roll else []
        depth = self.depth(now)
        # The station may take a robot off its roll before that robot knows of it.
        is_deeper = not 0 < envelope.depth <= depth or (depth == 1 and not envelope.is_relayed)
        if pulse := envelope.pulse:
            ward = self._wards.setdefault(pulse.boot, _Ward())
            if envelope.is_relayed and envelope.depth == depth:
                ward.rivals[envelope.via] = now
            if not is_deeper or pulse.time <= ward.pulse_time:
                return []
            ward.heard_at = now
            ward.pulse_time = pulse.time
            ward.unsent = envelope if self._relays_for(now, pulse.boot) else None
            return [self._pass_up(now, ward)] if ward.unsent and ward.told != (pulse.mode, pulse.faults) else []
        if is_deeper and envelope.commands and self._relays_for(now, boot := envelope.commands[0].boot):
            ward = self._wards[boot]
            if now - ward.answered_at > ECHO_BEATS * self._beat:
                ward.answered_at = now
                ward.told = None  # its next pulse shows whether it has obeyed
                return [self._relayed(now, envelope)]
        return []

    def positions(self, now: float, has_room: Callable[[Envelope], bool]) -> list[Envelope]:
        """At most one a beat for each robot. On a thin link they take turns."""
        self._wards = {boot: w for boot, w in self._wards.items() if now - w.heard_at < WARD_BEATS * self._beat}
        passed = []
        for ward in sorted((ward for ward in self._wards.values() if ward.unsent), key=lambda ward: ward.sent_at):
            is_due = now - ward.sent_at > (1 - ECHO_BEATS) * self._beat and now - ward.heard_at < self._beat
            if is_due and ward.unsent and has_room(self._relayed(now, ward.unsent)):
                passed.append(self._pass_up(now, ward))
        return passed

    def _pass_down(self, now: float, envelope: Envelope) -> list[Envelope]:
        # To hear the station is not enough, if it does not hear us.
        if envelope.depth >= MAX_DEPTH or not (envelope.is_relayed or self._boot in envelope.roll):
            return []
        self._rolls.append(_Roll(now, envelope.depth + 1, envelope.roll))
        for boot, ward in self._wards.items():
            if boot not in envelope.roll:
                is_again = now - ward.missed_at < LATELY_BEATS * self._beat
                ward.missed_since = min(ward.missed_since, now) if is_again else now
                ward.missed_at = now
            elif now - ward.missed_at > ROLL_BEATS * self._beat:  # until then, another station may still miss it
                ward.missed_since = math.inf
        wards = {boot for boot in self._wards if self._relays_for(now, boot)}
        if not wards or envelope.depth >= self.depth(now):
            return []
        commands = tuple(command for command in envelope.commands if command.boot in wards)
        last_time, last = self._passed_down
        is_new = commands and (not last or commands != last.commands)
        if not is_new and now - last_time < (ECHO_BEATS if commands else 1 - ECHO_BEATS) * self._beat:
            return []
        passed = self._relayed(now, replace(envelope, commands=commands))
        self._passed_down = (now, passed)
        return [passed]

    def _pass_up(self, now: float, ward: _Ward) -> Envelope:
        envelope = ward.unsent
        assert envelope and envelope.pulse
        ward.unsent = None
        ward.sent_at = now
        ward.told = (envelope.pulse.mode, envelope.pulse.faults)
        return self._relayed(now, envelope)

    def _relays_for(self, now: float, boot: int) -> bool:
        ward = self._wards.get(boot)
        if not (ward and now - ward.heard_at < WARD_BEATS * self._beat and self.depth(now)):
            return False
        # Each ward has the robots in another order, which spreads the work.
        turn = min(sum(other ^ boot < self._boot ^ boot for other in self._rolls[-1].boots), MAX_TURNS)
        if now - ward.missed_since < turn * TURN_BEATS * self._beat:
            return False
        lately = now - LATELY_BEATS * self._beat
        # Where too many have stepped in, those with the lowest numbers stay.
        rivals = [via for via, time in ward.rivals.items() if time > lately and via != self._member]
        return sum(via < self._member or ward.sent_at < lately for via in rivals) < RELAYS

    def _relayed(self, now: float, envelope: Envelope) -> Envelope:
        """Readings, estimates and revisions cross the team in their own ways."""
        bare = replace(envelope, readings=(), holdings=(), parameters=(), revision=None)
        return replace(bare, via=self._member, depth=self.depth(now))
