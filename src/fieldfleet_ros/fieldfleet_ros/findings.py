"""What a node has to say about its own health, for `/diagnostics`, its log and `fieldfleet doctor` alike."""

import enum
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from fieldfleet.messages import Fault, Mode
from fieldfleet.team.link import Network
from fieldfleet.team.roster import Peer, Roster

LARGEST_SKEW = 0.5  # seconds


class Level(enum.IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2


class Finding(NamedTuple):
    level: Level
    subject: str
    text: str  # changes only when there is news
    figures: str = ""

    def __str__(self) -> str:
        return f"{self.subject}: {self.text}" + (f" ({self.figures})" if self.figures else "")


MODES = {
    Mode.SURVEYING: "surveying",
    Mode.WAITING: "waiting to be started",
    Mode.PAUSED: "paused",
    Mode.RETURNING: "going home",
    Mode.HOME: "at home",
    Mode.SENSING: "sensing only",
}
FAULTS = {
    Fault.NO_POSE: "has no pose",
    Fault.OUTSIDE_FENCE: "is outside the fence",
    Fault.AUTOPILOT: "has no control of its autopilot",
    Fault.NO_PLAN: "has heard nothing from its planner",
    Fault.ENDURANCE: "has used up its endurance",
    Fault.STUCK: "is stuck",
    Fault.NO_READINGS: "is taking no readings",
    Fault.DISK: "cannot write its log",
}


def of_state(subject: str, mode: int, faults: int, figures: str = "") -> Finding:
    found = [words for fault, words in FAULTS.items() if faults & fault]
    level = Level.ERROR if faults & ~Fault.ENDURANCE else Level.WARN if faults else Level.OK
    return Finding(level, subject, "; ".join([MODES[Mode(mode)], *found]), figures)


def of_team(network: Network, roster: Roster, now: float, robots: Iterable[int]) -> list[Finding]:
    present, findings = roster.present(now), []
    for robot in robots:
        name = network.name(robot)
        if peer := present.get(robot):
            findings += _of_peer(name, peer)
        elif peer := roster.peers.get(robot):
            findings.append(Finding(Level.WARN, name, "has fallen silent", f"for {now - peer.heard_at:.0f} s"))
        else:
            findings.append(Finding(Level.WARN, name, "has not been heard"))
    return findings


def of_counts(subject: str, verb: str, counts: Mapping[str, int], earlier: Mapping[str, int]) -> Finding:
    """A warning for the reasons whose counts have risen since `earlier`."""
    figures = ", ".join(f"{reason}: {count}" for reason, count in sorted(counts.items()))
    if lately := sorted(reason for reason, count in counts.items() if count > earlier.get(reason, 0)):
        return Finding(Level.WARN, subject, f"{verb} lately: {', '.join(lately)}", figures)
    return Finding(Level.OK, subject, f"none {verb} lately", figures)


def _of_peer(name: str, peer: Peer) -> list[Finding]:
    state = of_state(name, peer.pulse.mode, peer.pulse.faults, f"holds {peer.pulse.held:,} readings")
    subject, figures = f"{name}'s clock", f"{abs(peer.skew):,.2f} s {'ahead' if peer.skew > 0 else 'behind'}"
    if abs(peer.skew) > LARGEST_SKEW:
        return [state, Finding(Level.WARN, subject, "is skewed from this one; synchronise them", figures)]
    return [state, Finding(Level.OK, subject, "agrees with this one", figures)]
