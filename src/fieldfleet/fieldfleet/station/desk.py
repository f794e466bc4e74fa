"""The operator's desk: it gives commands for as long as a station runs, and keeps what became of each."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fieldfleet.arrays import Point
from fieldfleet.errors import InputError
from fieldfleet.findings import Finding, Incident, Level
from fieldfleet.messages import Command, CommandKind, Envelope
from fieldfleet.mission import Mission
from fieldfleet.mission.changes import Changes, Drawing, FileKeys
from fieldfleet.station.commander import Commander, OrderTraffic
from fieldfleet.station.orders import Obedience
from fieldfleet.station.proposals import of_file
from fieldfleet.station.team_view import TeamView
from fieldfleet.team.health import of_mission
from fieldfleet.team.incidents import IncidentWatch

KEPT_COMMANDS = 20


class Reply(NamedTuple):
    """What one robot has made of a command so far."""

    status: str  # sent, heard, confirmed, refused, unanswered or replaced
    text: str = ""

    @property
    def is_open(self) -> bool:
        return self.status in ("sent", "heard")


@dataclass
class GivenCommand:
    """A command, and each robot's reply."""

    command: Command
    is_for_all: bool
    replies: dict[str, Reply]
    obedience: Obedience | None  # a look changes no mode, so its receipt is all that there is


class Desk:
    """The console, the ROS services and RViz's clicks all command through this. It belongs to one thread."""

    def __init__(self, mission: Mission, file: Mission | None = None, in_background: bool = False) -> None:
        """`file` is the mission as its file has it, if a log's revision has since been laid over that."""
        self.commander = Commander(mission, in_background)
        self._file = file or mission
        self._drawn = Changes()  # as this desk last left them
        self._unsent: tuple[FileKeys | None, list[Finding]] | None = None  # and the keys that the team then had
        self.team = TeamView(mission, self.commander.roster)
        self.given: deque[GivenCommand] = deque(maxlen=KEPT_COMMANDS)
        self.incidents: list[Incident] = []
        self.now = 0.0
        self._watch = IncidentWatch()
        self._latest: dict[str, GivenCommand] = {}

    @property
    def mission(self) -> Mission:
        """As it has been revised."""
        return self.commander.mission

    def findings(self) -> list[Finding]:
        """Where the team follows something else than this operator would suppose."""
        ours = self._drawn
        theirs = self.mission.changes
        has_new_outline = ours.outline_checksum != theirs.outline_checksum
        lost = ["a keep-out"] * bool(set(ours.drawing.keep_outs) - set(theirs.drawing.keep_outs))
        lost += ["the fence"] * (ours.drawing.fence not in (None, theirs.drawing.fence) and not has_new_outline)
        text = f"was sent from another computer, and lacks {' and '.join(lost)} that was drawn here. Draw it again"
        overruled = [Finding(Level.ERROR, f"revision {self.mission.revision.number}", text)] if lost else []
        return overruled + self._unsent_edit

    @property
    def _unsent_edit(self) -> list[Finding]:
        """Whether the team's revision overrode this file when they met. A later `update` settles that."""
        return self._unsent[1] if self._unsent and self._unsent[0] == self.mission.changes.file else []

    def order(self, kind: CommandKind, names: Sequence[str] = ()) -> None:
        """With no names, it is for all. Raises `InputError` for a start while missions differ."""
        roster = self.commander.roster
        # One that only lacks the revision is started once it has it.
        mismatches = roster.lasting_mismatches(self.now)
        if kind == CommandKind.START and (found := self._unsent_edit + [of_mission(roster, p) for p in mismatches]):
            raise InputError(" ".join(f"{finding}." for finding in found))
        self.commander.order(self.now, kind, names)
        given = GivenCommand(Command(self.now, kind, 0), not names, {}, Obedience(kind, roster))
        self._follow(given, names or self.mission.driver_names)

    def look_at(self, goal: Point) -> Command:
        """Raises `InputError` if no robot can go there."""
        command = self.commander.look_at(self.now, goal, self.team.poses)
        self._follow(GivenCommand(command, False, {}, None), [self.mission.robots[command.robot].name])
        return command

    def draw(self, drawing: Drawing) -> None:
        """Raises `InputError` if the team could not work in it."""
        self.commander.draw(self.now, drawing)
        self._drawn = self.mission.changes
        self.team.mission = self.mission

    def step(self, now: float, heard: Iterable[Envelope]) -> OrderTraffic:
        self.now = now
        traffic = self.commander.step(now, heard)
        if not self._unsent and self.commander.roster.peers and not self.commander.revisions.is_behind(now):
            self._unsent = self.mission.changes.file, of_file(self._file, self.mission)
        self.team.mission = self.mission
        self.incidents += self._watch.hear(now, self.commander.roster)
        processes = self.commander.roster.processes
        for address in traffic.receipts:
            # A pause for all also reaches a robot that the mission does not list.
            if given := self._latest.get(name := processes[address].name) or self._last_for_all:
                self._latest[name] = given
                given.replies[name] = Reply("heard" if given.obedience else "confirmed")
        for given in self.given:
            receipts = [address for address in traffic.receipts if self._latest.get(processes[address].name) is given]
            for outcome in given.obedience.step(now, receipts) if given.obedience else ():
                is_refused = outcome.level == Level.ERROR
                self._close(given, outcome.subject, Reply("refused" if is_refused else "confirmed", outcome.text))
        for name, _ in traffic.abandoned:
            self._close(self._latest.get(name), name, Reply("unanswered", "did not answer. Give the command again"))
        for name, _ in traffic.refused:
            self._close(self._latest.get(name), name, Reply("refused", "not started, since the missions differ"))
        return traffic

    @property
    def _last_for_all(self) -> GivenCommand | None:
        return next((given for given in reversed(self.given) if given.is_for_all), None)

    def _follow(self, given: GivenCommand, names: Sequence[str]) -> None:
        self.given.append(given)
        for name in list(self._latest) if given.is_for_all else names:
            self._close(self._latest.pop(name, None), name, Reply("replaced"))
        for name in names:
            self._latest[name] = given
            given.replies[name] = Reply("sent")

    def _close(self, given: GivenCommand | None, name: str, reply: Reply) -> None:
        if given and given.replies[name].is_open:
            given.replies[name] = reply
