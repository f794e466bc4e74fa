"""The operator's side of a command: which robots get it, and repeating it until each has answered."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import shapely

from fieldfleet.arrays import Point
from fieldfleet.errors import InputError
from fieldfleet.geo import lines
from fieldfleet.messages import STATION, Command, CommandKind, Envelope, Mode, Pose, rounded
from fieldfleet.mission import Mission
from fieldfleet.team.commands import COMMAND_LIFE_BEATS
from fieldfleet.team.link import Link
from fieldfleet.team.roster import Roster

REPEAT_BEATS = 0.25  # a stop must not wait a whole beat for each lost packet


@dataclass
class Dealings:
    """One step's result: what to transmit, and what became of earlier commands."""

    envelopes: list[Envelope] = field(default_factory=list)
    answered: list[Command] = field(default_factory=list)
    abandoned: list[Command] = field(default_factory=list)


@dataclass
class _Pending:
    given: Command  # dated by our clock
    addressed: Command | None = None  # to one boot, and by its clock
    sent: float = -math.inf


class Commander:
    def __init__(self, mission: Mission) -> None:
        self.link = Link(STATION, mission.network)
        self.roster = Roster(mission.beat, shares_a_clock=not mission.is_deployed)
        self._mission = mission
        self._pending: dict[int, _Pending] = {}  # by robot
        self._last_addressed: dict[int, Command] = {}

    def order(self, now: float, kind: CommandKind, robots: Iterable[int]) -> None:
        """Replaces whatever these robots have not yet answered."""
        self._pending.update((robot, _Pending(Command(now, kind, robot))) for robot in robots)

    def look_at(self, now: float, goal: Point, poses: Mapping[int, Pose]) -> Command:
        """Sends the surveying robot with the shortest drive. Raises `InputError` if none can go."""
        mission, area = self._mission, self._mission.area
        if not all(map(math.isfinite, goal)):
            raise InputError("its x and y must be finite")
        if not shapely.intersects_xy(area.fence, *goal):
            raise InputError("it is in a keep-out" if area.contains(goal)[0] else "it is outside the fence")
        if not area.reaches(goal):
            raise InputError("it is cut off by the margin or a keep-out")
        if now >= mission.end:
            raise InputError("the survey is over")
        heard = {robot: peer for robot, peer in self.roster.present(now).items() if robot in poses}
        if not heard:
            raise InputError("no robot has been heard lately")
        # A look must not take the place of a pause that is still on its way.
        busy = {robot for robot, pending in self._pending.items() if pending.given.kind != CommandKind.LOOK}
        if not (free := sorted({robot for robot, peer in heard.items() if peer.pulse.mode == Mode.SURVEYING} - busy)):
            raise InputError("no robot is surveying")
        nearest = min(free, key=lambda robot: lines.length(area.route(poses[robot].xy, goal)))
        self._pending[nearest] = _Pending(Command(now, CommandKind.LOOK, nearest, rounded(goal[0]), rounded(goal[1])))
        return self._pending[nearest].given

    def step(self, now: float, heard: Iterable[Envelope]) -> Dealings:
        dealings, beat = Dealings(), self._mission.beat
        for envelope in self.link.admit(heard):
            self.roster.hear(now, envelope)
            if (pending := self._pending.get(envelope.sender)) and pending.addressed in envelope.commands:
                dealings.answered.append(self._pending.pop(envelope.sender).given)
        for robot, pending in list(self._pending.items()):
            if now - pending.given.time > COMMAND_LIFE_BEATS * beat:
                dealings.abandoned.append(self._pending.pop(robot).given)
            elif robot in self.roster.peers and now - pending.sent > 0.999 * REPEAT_BEATS * beat:
                pending.addressed, pending.sent = self._addressed(pending), now
                dealings.envelopes += self.link.seal([self.link.draft(commands=(pending.addressed,))])
        return dealings

    def _addressed(self, pending: _Pending) -> Command:
        robot = pending.given.robot
        peer, last = self.roster.peers[robot], self._last_addressed.get(robot)
        if pending.addressed and pending.addressed.boot == peer.pulse.boot:
            return pending.addressed
        time = pending.given.time + peer.skew
        if last and last.boot == peer.pulse.boot:  # a robot obeys only a newer command
            time = max(time, math.nextafter(last.time, math.inf))
        self._last_addressed[robot] = pending.given._replace(time=time, boot=peer.pulse.boot)
        return self._last_addressed[robot]
