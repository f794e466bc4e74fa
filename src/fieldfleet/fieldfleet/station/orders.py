"""One `start`, `pause` or `home`, followed until each robot has shown whether it obeyed."""

from collections.abc import Iterable, Sequence

from fieldfleet.errors import InputError
from fieldfleet.findings import Finding, Level, of_state
from fieldfleet.messages import MODE_AFTER, CommandKind, Envelope, Fault
from fieldfleet.mission import Mission
from fieldfleet.station.commander import Commander
from fieldfleet.station.proposals import of_file
from fieldfleet.team.health import of_mission
from fieldfleet.team.roster import Address, Roster

REFUSAL_SECONDS = 2.0  # a robot that has heard a command, and is still in its old mode this much later, has refused it
MIN_LISTENING = 2.0  # seconds from the first robot heard, in which one that this mission does not list can speak up
MAX_LISTENING = 5.0  # a start waits this long for robots that are listed


class Obedience:
    """A receipt says only that a robot has heard. Its mode afterwards says whether it obeyed."""

    def __init__(self, kind: CommandKind, roster: Roster) -> None:
        self._kind = kind
        self._roster = roster
        self._receipts: dict[Address, float] = {}  # of those whose modes have yet to show it

    @property
    def awaited(self) -> list[str]:
        return [self._roster.processes[address].name for address in self._receipts]

    def step(self, now: float, receipts: Iterable[Address]) -> list[Finding]:
        """The outcomes that have just become known. A refusal is an error."""
        self._receipts |= dict.fromkeys(receipts, now)
        outcomes = []
        for address, answered in list(self._receipts.items()):
            peer = self._roster.processes[address]
            has_obeyed = peer.pulse.mode in MODE_AFTER[self._kind]
            if peer.heard_at - answered > (0 if has_obeyed else REFUSAL_SECONDS):
                del self._receipts[address]
                state = of_state(peer.name, peer.pulse.mode, peer.pulse.faults)
                refusal = state._replace(level=Level.ERROR, text=f"refused; it is {state.text}")
                outcomes.append(state._replace(level=min(state.level, Level.WARN)) if has_obeyed else refusal)
        return outcomes


class OrderInProgress:
    """Gives one command, and gathers each robot's outcome."""

    def __init__(
        self, mission: Mission, kind: CommandKind, names: Sequence[str], wait: float, in_background: bool = False
    ) -> None:
        """With no `names`, it is for all. A robot that the mission does not list can still be stopped by name."""
        drivers = mission.driver_names
        self._listed = mission.robot_names
        self._not_listed = f"is not one of the mission's robots, which are {', '.join(self._listed)}"
        if kind == CommandKind.START:
            names = [self._listed[mission.robot_index(name)] for name in names]
        if not (names or drivers) or any(name in self._listed and name not in drivers for name in names):
            raise InputError(f"a robot with drive: {{type: none}} only senses, and takes no '{kind.name.lower()}'.")
        self.commander = Commander(mission, in_background)
        self.outcomes: list[Finding] = []  # in the order in which they became known
        # Said at once: if the name is mistyped, the robot that was meant drives on while this one is awaited.
        unlisted = f"{self._not_listed}. Listening for it all the same"
        self.outcomes += [Finding(Level.WARN, name, unlisted) for name in names if name not in self._listed]
        self.is_done = False
        self._file = mission
        self._kind = kind
        self._names = names
        self._expected = names or drivers
        self._first_heard: float | None = None
        self._wait = wait
        self._is_given = False
        self._obedience = Obedience(kind, self.commander.roster)
        self._settled: set[str] = set()

    def step(self, now: float, heard: Iterable[Envelope]) -> list[Envelope]:
        """Returns what to transmit."""
        listened = 0.0 if self._first_heard is None else now - self._first_heard
        if not self._is_given and (self._kind != CommandKind.START or self._may_start(now, listened)):
            self._is_given = True
            self._give(now)
        traffic = self.commander.step(now, heard)
        roster = self.commander.roster
        if self._first_heard is None and roster.present(now):
            self._first_heard = now
        if traffic.refused:
            self.outcomes += [of_mission(roster, peer) for peer in roster.mismatches(now)]
            for name, _ in traffic.refused:
                self._settle(Finding(Level.ERROR, name, "not started, since the missions differ"))
        for outcome in self._obedience.step(now, traffic.receipts):
            self._settle(outcome)
        self.is_done = self._is_given and listened >= min(MIN_LISTENING, self._wait / 3) and not self._unsettled
        return traffic.envelopes

    def give_up(self) -> None:
        for name in self._unsettled:
            text = "did not confirm the command" if name in self.commander.roster.peers else "has not been heard"
            text += "" if name in self._listed else f", and {self._not_listed}"
            self.outcomes.append(Finding(Level.ERROR, name, text))

    @property
    def _unsettled(self) -> list[str]:
        unheard = (name for name in self._expected if name not in self._settled)
        return list(dict.fromkeys([*unheard, *self.commander.waiting_for, *self._obedience.awaited]))

    def _give(self, now: float) -> None:
        if self._kind == CommandKind.START and (unsent := of_file(self._file, self.commander.mission)):
            self.outcomes += unsent
            for name in self._expected:
                self._settle(Finding(Level.ERROR, name, "not started, since the missions differ"))
        else:
            self.commander.order(now, self._kind, self._names)

    def _settle(self, outcome: Finding) -> None:
        self.outcomes.append(outcome)
        self._settled.add(outcome.subject)

    def _may_start(self, now: float, listened: float) -> bool:
        present = self.commander.roster.present(now)
        is_ready = all(name in present and not present[name].pulse.faults & Fault.TWIN for name in self._listed)
        has_listened = listened >= min(MIN_LISTENING if is_ready else MAX_LISTENING, self._wait / 3)
        return has_listened and not self.commander.revisions.is_behind(now)
