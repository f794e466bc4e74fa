"""What a role has to say about its own health, for `/diagnostics`, its log and `fieldfleet doctor` alike."""

import enum
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fieldfleet.messages import Fault, Mode

MAX_SKEW = 0.5  # seconds
LATELY_REPORTS = 30


class Level(enum.IntEnum):
    """How bad a finding is, numbered as in ROS's diagnostics."""

    OK = 0
    WARN = 1
    ERROR = 2


class Finding(NamedTuple):
    """One line of a health report."""

    level: Level
    subject: str
    text: str  # changes only when there is news
    figures: str = ""

    def __str__(self) -> str:
        return f"{self.subject}: {self.text}" + (f" ({self.figures})" if self.figures else "")


class Incident(NamedTuple):
    """Something that happened to a robot, and when this member learnt of it."""

    time: float
    robot: str
    kind: str  # mode, fault, cleared, contact, restart or revision
    text: str


MODES = {
    Mode.SURVEYING: "surveying",
    Mode.WAITING: "waiting to be started",
    Mode.PAUSED: "paused",
    Mode.RETURNING: "going home",
    Mode.HOME: "at home",
    Mode.SENSING: "sensing only",
}
FAULTS = {
    Fault.NO_POSE: "has no pose, or only one that is too uncertain",
    Fault.OUTSIDE_FENCE: "is outside the fence",
    Fault.AUTOPILOT: "has no control of its autopilot",
    Fault.NO_PLAN: "has heard nothing from its planner",
    Fault.ENDURANCE: "has used up its endurance",
    Fault.STUCK: "is stuck",
    Fault.NO_READINGS: "is taking no readings",
    Fault.DISK: "cannot write its log",
    Fault.POSE_JUMP: "has seen its pose jump",
    Fault.FROZEN_PROBE: "has a frozen probe, which repeats one value",
    Fault.MISMATCH: "hears a robot whose mission differs",
    Fault.NO_RADIO: "has heard nothing from its consensus node",
    Fault.TWIN: "is checking that no other process runs under its name",
    Fault.DAMAGED_LOG: "found its log damaged, and set it aside",
    Fault.BATTERY: "has only enough charge for the way home",
    Fault.BAD_REVISION: "cannot use the newest revision with its mission file",
}
REMEDIES = {
    Fault.NO_POSE: "Check its GPS or localisation",
    Fault.AUTOPILOT: "Arm it and select GUIDED or OFFBOARD, or with Nav2, check that Nav2 is active",
    Fault.NO_READINGS: "Check its probe and the probe's driver",
    Fault.DISK: "Check that its disk has room",
    Fault.POSE_JUMP: "If the new position is right, start it or call it home by name",
    Fault.MISMATCH: "`fieldfleet doctor` says which keys differ",
    Fault.BAD_REVISION: "The output of its own process says why",
}
WARNINGS = Fault.ENDURANCE | Fault.DAMAGED_LOG | Fault.BATTERY


def describe_faults(faults: int, *before: str) -> str:
    """What is wrong, after any words that go `before`, and then what to do about it."""
    found = [words for fault, words in FAULTS.items() if faults & fault]
    return ". ".join(["; ".join([*before, *found]), *(words for fault, words in REMEDIES.items() if faults & fault)])


def of_state(subject: str, mode: int, faults: int, figures: str = "") -> Finding:
    level = Level.ERROR if faults & ~WARNINGS else Level.WARN if faults else Level.OK
    return Finding(level, subject, describe_faults(faults, MODES[Mode(mode)]), figures)


def of_counts(subject: str, verb: str, counts: Mapping[str, int], earlier: Mapping[str, int]) -> Finding:
    """A warning for the reasons whose counts have risen since `earlier`."""
    figures = ", ".join(f"{reason}: {count}" for reason, count in sorted(counts.items()))
    if lately := sorted(reason for reason, count in counts.items() if count > earlier.get(reason, 0)):
        return Finding(Level.WARN, subject, f"{verb} lately: {', '.join(lately)}", figures)
    return Finding(Level.OK, subject, f"none {verb} lately", figures)


class News:
    """Remembers what has been said, so that a log gets each finding once."""

    def __init__(self) -> None:
        self._said: dict[str, str] = {}

    def among(self, findings: Sequence[Finding]) -> list[Finding]:
        changed = [finding for finding in findings if self._said.get(finding.subject) != finding.text]
        self._said.update((finding.subject, finding.text) for finding in changed)
        return changed


class Tally:
    """Turns counts that only rise into a finding that clears again."""

    def __init__(self, subject: str, verb: str) -> None:
        self._subject = subject
        self._verb = verb
        self._history: deque[dict[str, int]] = deque([{}], maxlen=LATELY_REPORTS)

    def finding(self, counts: Mapping[str, int]) -> Finding:
        self._history.append(dict(counts))
        return of_counts(self._subject, self._verb, counts, self._history[0])
