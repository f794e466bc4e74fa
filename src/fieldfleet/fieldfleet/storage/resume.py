"""What a team member keeps in its log, and how it takes up its work after a restart."""

import functools
import math
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from fieldfleet.messages import Mode, Parameters, Pose, Rejection, Sortie
from fieldfleet.storage.log import Log, LogReader

RESUME_SECONDS = 60.0  # any later, and somebody may have the robot in their hands
OUTING_SECONDS = 6 * 3600  # any later, and it has been fetched and charged
PARAMETER_BEATS = 10


class Diary:
    """Adds to the log what is not a reading: rejections, and at a modest rate, tracks, estimates and the sortie."""

    def __init__(self, log: Log, member: int, beat: float) -> None:
        self._log, self._member, self._beat = log, member, beat
        self._last_noted: dict[object, float] = {}
        self._sortie: tuple[float, Sortie] | None = None

    def note_own(
        self,
        now: float,
        sortie: Sortie | None,
        pose: Pose | None,
        rejections: Iterable[Rejection],
        parameters: Iterable[Parameters],
    ) -> None:
        self._log.note(rejections)
        self.note([(self._member, pose)] if pose else [], parameters)
        if sortie:
            self._sortie = now, sortie
            self._note_sortie(may_drive_on=True)

    def note(self, poses: Iterable[tuple[int, Pose]], parameters: Iterable[Parameters]) -> None:
        self._log.note(
            poses=[(robot, pose) for robot, pose in poses if self._is_due(robot, pose.time, 1)],
            parameters=[block for block in parameters if self._is_due(block.key, block.time, PARAMETER_BEATS)],
        )

    def sign_off(self) -> None:
        """After this, the robot will wait to be started."""
        self._note_sortie(may_drive_on=False)

    def _note_sortie(self, may_drive_on: bool) -> None:
        if self._sortie:
            now, sortie = self._sortie
            progress = {"lap": sortie.lap, "surveyed": now - sortie.began, "afield": sortie.afield, "home": sortie.home}
            progress["launch"] = sortie.launch
            moment = {"computer": _computer_boot() if may_drive_on else None, "uptime": _uptime(), "time": now}
            self._log.note(sortie={"mode": Mode(sortie.mode).name, **progress, **moment})

    def _is_due(self, subject: object, time: float, beats: float) -> bool:
        if is_due := abs(time - self._last_noted.get(subject, -math.inf)) > 0.85 * beats * self._beat:
            self._last_noted[subject] = time
        return is_due


def resumed_sortie(log: LogReader, now: float) -> Sortie | None:
    """A robot drives on by itself only straight after a crash, on a computer that has stayed up."""
    if not (saved := log.about().get("sortie")):
        return None
    lost = _uptime() - saved["uptime"]
    carries_on = saved["computer"] and saved["computer"] == _computer_boot() and 0 <= lost <= RESUME_SECONDS
    mode = Mode[saved["mode"]] if carries_on and saved["mode"] != Mode.SENSING.name else Mode.WAITING
    afield, home = saved["afield"] + (lost if carries_on else 0.0), saved["home"] and tuple(saved["home"])
    if not carries_on and (saved["mode"] == Mode.HOME.name or now - saved["time"] > OUTING_SECONDS):
        afield, home = 0.0, None
    launch = saved.get("launch") and tuple(saved["launch"])
    return Sortie(mode, saved["lap"], now - saved["surveyed"], afield, home, launch)


@functools.cache
def _computer_boot() -> str | None:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
    return None


def _uptime() -> float:
    """A wall clock cannot tell how long the robot was down: without a battery, it stood still."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
