"""The processes of a simulated mission."""

import json
import os
import shutil
import signal
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix

from fieldfleet.errors import InputError
from fieldfleet.scoring.record import Record
from fieldfleet.station.console.options import ConsoleOptions
from fieldfleet_ros.isolation import isolated_environment
from fieldfleet_ros.journal import JournalReader
from fieldfleet_ros.parameters import console_parameters
from fieldfleet_ros.parent import child_environment
from fieldfleet_ros.process import FAILURE_FILE

PACKAGE = "fieldfleet_ros"
MAX_ROBOTS = 30  # on loopback, Fast DDS looks for 32 processes


@dataclass(frozen=True)
class Process:
    """How to start one ROS executable."""

    executable: str
    namespace: str
    parameters: dict[str, Any]
    package: str = PACKAGE
    environment: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.namespace.strip("/") or self.executable

    @property
    def command(self) -> list[str]:
        executable = Path(get_package_prefix(self.package), "lib", self.package, self.executable)
        command = [str(executable), "--ros-args", "-r", f"__ns:={self.namespace}"]
        for name, value in self.parameters.items():
            command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return command


class ProcessGraph:
    """One run's processes, and the scratch files through which they are briefed and report back."""

    timing = "lockstep"  # the parameter that tells the nodes where their time comes from

    def __init__(self, record: Record, watch: ConsoleOptions | None = None) -> None:
        mission = record.mission
        if len(mission.robots) > MAX_ROBOTS:
            raise InputError(f"fleet.count: a rehearsal on ROS takes at most {MAX_ROBOTS} robots. Use --backend sim.")
        self.record = record
        self.timeout = _timeout()
        self.folder = Path(tempfile.mkdtemp(prefix="fieldfleet-"))
        self.mission_file = self.folder / "mission.yaml"
        self._failure = self.folder / "failure"
        journal = self.folder / "journal"
        # With the area and starts written out, no robot needs the truth's file to know its mission.
        self.mission_file.write_text(mission.to_yaml(), encoding="utf-8")
        journal.touch()
        self._failure.touch()
        self.journal = JournalReader(journal, record)
        self.environment = {
            **isolated_environment(self.folder),
            **child_environment(),
            "OMP_NUM_THREADS": "1",
            FAILURE_FILE: str(self._failure),
        }
        self._shared = {"mission": str(self.mission_file), "rehearsal": True, self.timing: True}
        try:
            station = {"timeout": self.timeout, "journal": str(journal)}
            station |= {"watch": True, **console_parameters(watch)} if watch else {}
            self.processes = [
                *self._nature(),
                Process("station", "/station", self._shared | station),
                *(Process("robot", f"/{name}", {**self._shared, "listen_on": "radio"}) for name in mission.robot_names),
            ]
        except InputError:
            self.close()
            raise

    def _nature(self) -> list[Process]:
        """What stands in for vehicles, probes, radio and time."""
        return [Process("world", "/", {**self._shared, "timeout": self.timeout})]

    def explain_exit(self, process: Process, code: int) -> str | None:
        """Why the run failed, given the first process to end. None if the station had finished its work."""
        self.journal.catch_up()
        if len(self.record.disagreement) == len(self.record.mission.quantities):
            return None
        if causes := self._failure.read_text(encoding="utf-8").splitlines():
            return causes[0]
        if code < 0:
            return f"{process.name} was killed by {signal.Signals(-code).name}"
        return f"{process.name} crashed with exit code {code}" if code else f"{process.name} was stopped"

    def close(self) -> None:
        self.journal.catch_up()
        shutil.rmtree(self.folder)


def has_display() -> bool:
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _timeout() -> float:
    text = os.environ.get("FIELDFLEET_TIMEOUT", "120")
    if not text.replace(".", "", 1).isdecimal() or float(text) <= 0:
        raise InputError(f"FIELDFLEET_TIMEOUT: expected a number of seconds, not '{text}'.")
    return float(text)
