"""One `update`: sends an edited mission file to the running team, and follows it until each robot has it."""

import itertools
from collections.abc import Iterable

from fieldfleet.errors import InputError
from fieldfleet.findings import Finding, Level, describe_faults
from fieldfleet.geo import Datum
from fieldfleet.messages import Envelope, Fault
from fieldfleet.mission import Mission
from fieldfleet.mission.changes import Changes
from fieldfleet.station.commander import Commander
from fieldfleet.station.orders import MAX_LISTENING, MIN_LISTENING
from fieldfleet.station.proposals import file_checksum, on_datum, with_file
from fieldfleet.team.network import UNNAMED_KEY
from fieldfleet.team.roster import Peer

REVISABLE = {"area", "area.keep_out", "area.margin", "duration", "fleet.robots", "goal", "speed"}
FIXED = ("datum", "epoch", "quantities")  # the readings held would change their meaning


class UpdateInProgress:
    """Learns what the team holds, sends the next revision, and gathers each robot's outcome."""

    def __init__(self, mission: Mission, wait: float) -> None:
        self.commander = Commander(mission)
        self.outcomes: list[Finding] = []  # in the order in which they became known
        self.is_done = False
        self._file = mission
        self._wait = wait
        self._first_heard: float | None = None
        self._awaited: list[str] | None = None  # once it is sent

    def step(self, now: float, heard: Iterable[Envelope]) -> list[Envelope]:
        """Returns what to transmit. Raises `InputError` if the edit cannot be sent."""
        envelopes = self.commander.step(now, heard).envelopes
        team = self._team(now)
        if any(UNNAMED_KEY in peer.differences for peer in team.values()):
            return envelopes  # the commander is asking which
        if self._awaited is not None:
            self._note_outcomes(team, self._awaited)
        elif team and not self._has_moved_datum(team.values()) and self._has_listened(now, team):
            self._send(now, team)
        return envelopes

    def give_up(self) -> None:
        if self._awaited is None:
            heard = "robots were heard, but none" if self.commander.roster.peers else "no robot was heard"
            cause = (
                "the team's own revision did not arrive"
                if self._first_heard
                else f"{heard} with this mission's name and seed"
            )
            self.outcomes.append(Finding(Level.ERROR, "the mission", f"is not sent: {cause}"))
        for name in self._awaited or ():
            state = "has not confirmed it" if name in self.commander.roster.peers else "has not been heard"
            self.outcomes.append(Finding(Level.ERROR, name, f"{state}. Any team-mate that has it will pass it on"))

    def _team(self, now: float) -> dict[str, Peer]:
        present = self.commander.roster.present(now)
        return {name: peer for name, peer in present.items() if peer.address.run == self._file.network.run}

    def _has_listened(self, now: float, team: dict[str, Peer]) -> bool:
        self._first_heard = self._first_heard or now
        enough = min(MIN_LISTENING if team.keys() >= {*self._file.robot_names} else MAX_LISTENING, self._wait / 3)
        return now - self._first_heard >= enough and not self.commander.revisions.is_behind(now)

    def _has_moved_datum(self, team: Iterable[Peer]) -> bool:
        """A file that gives no datum has it amid the area, so it moves with the fence. The team's must stay."""
        eldest = max((peer.profile for peer in team if peer.profile), key=lambda profile: profile.age, default=None)
        if not (eldest and eldest.datum) or (moved := on_datum(self._file, Datum(*eldest.datum))) is self._file:
            return False
        self._file = moved
        self.commander = Commander(moved)
        self._first_heard = None
        line = "datum: {{lat: {!r}, lon: {!r}}}".format(*eldest.datum)
        self.outcomes.append(
            Finding(
                Level.WARN,
                "the file",
                f"gives no datum, so the team's is used. Before you copy the file anywhere, add {line}",
            )
        )
        return True

    def _send(self, now: float, team: dict[str, Peer]) -> None:
        names = self._file.robot_names
        held = self.commander.revisions.held
        before = Changes.from_bytes(held.data) if held.number else Changes()
        differences = {key for peer in team.values() for key in peer.differences}
        _check_sendable(names, team, before)
        has_new_outline = (
            before.outline_checksum != self._file.outline_checksum if held.number else "area" in differences
        )
        is_edited = before.file_checksum != file_checksum(self._file) if before.file else bool(differences & REVISABLE)
        if is_edited or has_new_outline:
            self.commander.send_changes(now, with_file(self._file, before, has_new_outline))
        mission = self.commander.mission
        news = (
            f"is sent as revision {mission.revision.number}" if mission.revision > held else "has nothing new to send"
        )
        kept = len(mission.drawing.keep_outs) + bool(mission.drawing.fence)
        figures = f"the keep-outs and any fence drawn in the console are kept: {kept} in all" if kept else ""
        self.outcomes.append(Finding(Level.OK, "the mission", news, figures))

        unheard_last = itertools.takewhile(lambda name: name not in team, reversed(names))
        added = list(unheard_last) if "fleet.robots" in differences else []
        self.outcomes += [
            Finding(Level.WARN, name, "has not been heard yet. Run it with this mission file") for name in added
        ]
        self._awaited = [name for name in names if name not in added]

    def _note_outcomes(self, team: dict[str, Peer], awaited: list[str]) -> None:
        number = self.commander.mission.revision.number
        for name in [name for name in awaited if name in team]:
            peer = team[name]
            if self.commander.roster.is_at_other_revision(peer):
                continue
            awaited.remove(name)
            if peer.pulse.faults & Fault.BAD_REVISION:
                self.outcomes.append(Finding(Level.ERROR, name, describe_faults(Fault.BAD_REVISION)))
            elif peer.differences:
                text = (
                    f"differs in {', '.join(peer.differences)}, which cannot be sent. Copy the file to that robot, "
                    "and restart it"
                )
                self.outcomes.append(Finding(Level.ERROR, name, text, f"at revision {number}" if number else ""))
            else:
                self.outcomes.append(Finding(Level.OK, name, f"has revision {number}" if number else "has this file"))
        self.is_done = not awaited


def _check_sendable(names: list[str], team: dict[str, Peer], before: Changes) -> None:
    numbers = {name: peer.address.sender for name, peer in team.items()}
    numbers |= {robot["name"]: number for number, robot in enumerate(before.file.robots if before.file else ())}
    for name, number in numbers.items():
        if names[number : number + 1] != [name]:
            raise InputError(
                f"fleet.robots: {name} must stay at place {number + 1} in the list. Robots can only be added, at its "
                "end."
            )
    for key in FIXED:
        if all(key in peer.differences for peer in team.values()):
            raise InputError(f"{key}: cannot change during a run. Put it back, or begin a new run under a new name.")
