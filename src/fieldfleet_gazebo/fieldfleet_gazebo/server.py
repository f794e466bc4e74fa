"""Runs one of Gazebo's programs so that it cannot outlive us, and reads its log for systems that failed."""

import os
import re
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from fieldfleet_gazebo.installation import gz_environment
from fieldfleet_gazebo.systems.base import ERROR_MARK

GRACE_SECONDS = 2.0
# However this process ends, its end of the pipe closes, and the shell then kills the whole group.
GUARD = 'exec 3<&0; (trap "" INT; read -r _ <&3; kill -s KILL 0) & exec gz "$@" </dev/null'
COLOURS = re.compile(r"\x1b\[[\d;]*m")
FATAL = re.compile(r"PythonSystemLoader\.cc|Failed to load system plugin|Unable to find uri|Error Code \d+:")


class GazeboProcess:
    """A running Gazebo server or window."""

    def __init__(self, arguments: Sequence[str], log: Path) -> None:
        self._log = log
        with log.open("wb") as output:
            self._process = subprocess.Popen(
                ["sh", "-c", GUARD, "sh", *arguments],
                env=gz_environment(),
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        self._read = 0

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def fault(self) -> str | None:
        """Gazebo carries on without a system that has failed, and would leave a run with no readings."""
        code = self._process.poll()
        with self._log.open("rb") as log:
            log.seek(self._read)
            fresh = log.read().rpartition(b"\n")[0]
        self._read += len(fresh)
        lines = COLOURS.sub("", fresh.decode(errors="replace")).strip().splitlines()
        for number, line in enumerate(lines):
            if ERROR_MARK in line:
                return "Gazebo's " + line.partition(ERROR_MARK)[2].strip()
            if FATAL.search(line):
                words = " ".join(lines[number : number + 2]).partition(".cc:")[2].partition("]")[2]
                return f"Gazebo could not load the world or a plugin: {(words or line).strip()}"
        return None if code is None else f"Gazebo ended with exit code {code}. {' '.join(lines[-1:])}".strip()

    def end(self) -> None:
        with suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(self._process.pid, signal.SIGINT)
            self._process.wait(GRACE_SECONDS)
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()
