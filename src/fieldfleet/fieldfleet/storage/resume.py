"""What a team member keeps in its log, and how it takes up its work after a restart."""

import functools
import math
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from fieldfleet.arrays import Point
from fieldfleet.findings import Incident
from fieldfleet.messages import (
    IDLE,
    SAFETY_COMMANDS,
    Command,
    Fault,
    Mode,
    Parameters,
    Pose,
    Progress,
    Rejection,
    Sortie,
)
from fieldfleet.storage.launches import OUTING_SECONDS, LaunchesHeard

if TYPE_CHECKING:  # they need POSIX, and the simulator does not
    from fieldfleet.storage.log import LogReader, LogWriter

RESUME_SECONDS = 60.0  # any later, and somebody may have the robot in their hands
PARAMETER_BEATS = 10
OBEYING_BEATS = 3  # for a command to show in the pilot's mode


class Computer:
    """What tells a crash from a power cut."""

    @functools.cached_property
    def boot(self) -> str | None:
        with suppress(OSError):
            return Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
        return None

    def uptime(self) -> float:
        """A wall clock cannot tell how long the robot was down: without a battery, it stood still."""
        return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class StateLogger:
    """Adds to the log what is not a reading: rejections, and at a modest rate, tracks, estimates and the sortie."""

    def __init__(
        self,
        log: "LogWriter",
        member: int,
        beat: float,
        computer: Computer,
        position: Point | None,
        launches: LaunchesHeard | None = None,
    ) -> None:
        """`position` is the last believed before a restart, and `launches` are those heard by then."""
        self.launches = launches or LaunchesHeard()
        self._log = log
        self._member = member
        self._beat = beat
        self._computer = computer
        self._last_noted: dict[object, float] = {}
        self._state: dict[str, Any] = {}
        self._position = position
        self._recalled_at = -math.inf

    def note_own(
        self,
        now: float,
        progress: Progress | None,
        pose: Pose | None,
        rejections: Iterable[Rejection] = (),
        parameters: Iterable[Parameters] = (),
        commands: Iterable[Command] = (),
    ) -> None:
        self._log.note(rejections)
        self.note([(self._member, pose)] if pose else [], parameters)
        self._position = pose.xy if pose else self._position
        # The station takes a receipt for obedience, so a crash just after one must not undo the command.
        if any(command.kind in SAFETY_COMMANDS for command in commands):
            self._recalled_at = now
        if progress:
            sortie = progress.sortie
            self._state = {
                "mode": Mode(sortie.mode).name,
                "lap": sortie.lap,
                "surveyed": now - sortie.began,
                "afield": sortie.afield,
                "home": sortie.home,
                "launch": sortie.launch,
                "launches": self.launches.as_json(),
                "position": self._position,
                "has_jumped": bool(progress.faults & Fault.POSE_JUMP),
                "time": now,
            }
            self._note_sortie(may_drive_on=now - self._recalled_at > OBEYING_BEATS * self._beat)

    def note(self, poses: Iterable[tuple[int, Pose]], parameters: Iterable[Parameters]) -> None:
        self._log.note(
            poses=[(robot, pose) for robot, pose in poses if self._is_due(robot, pose.time, 1)],
            parameters=[block for block in parameters if self._is_due(block.key, block.time, PARAMETER_BEATS)],
        )

    def note_incidents(self, incidents: Iterable[Incident]) -> None:
        self._log.note(incidents=incidents)

    def sign_off(self) -> None:
        """After this, the robot will wait to be started."""
        self._note_sortie(may_drive_on=False)

    def _note_sortie(self, may_drive_on: bool) -> None:
        if self._state:
            moment = {"computer": self._computer.boot if may_drive_on else None, "uptime": self._computer.uptime()}
            self._log.note(sortie=self._state | moment)

    def _is_due(self, subject: object, time: float, beats: float) -> bool:
        if is_due := abs(time - self._last_noted.get(subject, -math.inf)) > 0.85 * beats * self._beat:
            self._last_noted[subject] = time
        return is_due


class Resumption(NamedTuple):
    """What a robot carries over from before a restart."""

    sortie: Sortie | None = None
    position: Point | None = None  # the last that it believed, if it is carrying on out in the field
    unattended: float | None = None  # seconds since, unless it had already stopped for a jump


def recall_launches(log: "LogReader") -> LaunchesHeard:
    return LaunchesHeard(log.about().get("sortie", {}).get("launches"))


def resume(log: "LogReader", now: float, computer: Computer) -> Resumption:
    """A robot drives on by itself only straight after a crash, on a computer that has stayed up."""
    if not (saved := log.about().get("sortie")):
        return Resumption()
    lost = computer.uptime() - saved["uptime"]
    is_same_boot = bool(saved["computer"]) and saved["computer"] == computer.boot
    carries_on = is_same_boot and log.is_current and 0 <= lost <= RESUME_SECONDS
    mode = Mode[saved["mode"]] if carries_on and saved["mode"] != Mode.SENSING.name else Mode.WAITING
    afield = saved["afield"] + (lost if carries_on else 0.0)
    home, launch, position = (saved.get(key) and tuple(saved[key]) for key in ("home", "launch", "position"))
    if not carries_on and (saved["mode"] == Mode.HOME.name or now - saved["time"] > OUTING_SECONDS):
        afield = 0.0
        home = None
    sortie = Sortie(mode, saved["lap"], now - saved["surveyed"], afield, home, launch)
    return Resumption(sortie, None if mode in IDLE else position, None if saved.get("has_jumped") else lost)
