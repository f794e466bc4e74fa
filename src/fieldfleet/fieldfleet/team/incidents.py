"""Turns the pulses that a member hears into a list of what happened, for its log and the run folder."""

from collections.abc import Iterator

from fieldfleet.findings import FAULTS, MODES, Incident
from fieldfleet.messages import STATION, Fault, Mode, Pulse
from fieldfleet.team.roster import Roster

ROUTINE = Fault.TWIN  # every process begins so


class IncidentWatch:
    """Notes each change in a robot's mode, faults or revision, each restart, and each loss of contact."""

    def __init__(self) -> None:
        self._last: dict[str, Pulse] = {}
        self._silent: set[str] = set()

    def hear(self, now: float, roster: Roster, own: tuple[str, Pulse] | None = None) -> list[Incident]:
        """What is new since the last call. A robot's roster does not hold its `own` name and pulse."""
        present = roster.present(now)
        pulses = {name: peer.pulse for name, peer in roster.peers.items() if peer.address.sender != STATION}
        silent = {name for name in pulses if name not in present}
        if own:
            pulses[own[0]] = own[1]
            silent.discard(own[0])
        incidents = [Incident(now, name, "contact", "has fallen silent") for name in sorted(silent - self._silent)]
        incidents += [Incident(now, name, "contact", "is heard again") for name in sorted(self._silent - silent)]
        for name, pulse in pulses.items():
            incidents += [Incident(now, name, *change) for change in _changes(self._last.get(name), pulse)]
        self._last = pulses
        self._silent = silent
        return incidents


def _changes(before: Pulse | None, pulse: Pulse) -> Iterator[tuple[str, str]]:
    if before and before.boot != pulse.boot:
        yield "restart", "has restarted"
    if not before or before.mode != pulse.mode:
        yield "mode", f"is {MODES[Mode(pulse.mode)]}"
    if changed := (pulse.faults ^ (before.faults if before else 0)) & ~ROUTINE:
        for fault, words in FAULTS.items():
            if fault & changed:
                yield ("fault", words) if fault & pulse.faults else ("cleared", f"no longer reports that it {words}")
    if pulse.revision and (not before or (before.revision, before.digest) != (pulse.revision, pulse.digest)):
        yield "revision", f"has revision {pulse.revision}"
