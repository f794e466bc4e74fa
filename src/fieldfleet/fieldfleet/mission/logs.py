"""Where a member of a deployed team keeps its log, and which of the mission's keys give that log its meaning."""

import os
import re
import zlib
from pathlib import Path
from typing import Any

from fieldfleet.errors import InputError, blame
from fieldfleet.messages import Revision
from fieldfleet.mission.changes import Changes
from fieldfleet.mission.mission import Mission
from fieldfleet.mission.revisions import revise
from fieldfleet.storage.log import LogReader, LogWriter


def usual_log(mission: Mission, member: int) -> Path:
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    run = f"{re.sub(r'[^A-Za-z0-9_-]+', '_', mission.name)[:64]}-{mission.network.run:08x}"
    return state / "fieldfleet" / run / f"{mission.network.name(member)}.db"


def open_log(mission: Mission, member: int, path: Path) -> LogWriter:
    return LogWriter(path, *describe_log(mission, member))


def describe_log(mission: Mission, member: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys that must not change, and the rest."""
    frame = {
        **{key: mission.document.get(key) for key in ("name", "seed", "datum", "epoch")},
        "member": mission.network.name(member),
        "robots": mission.robot_names,
        "quantities": mission.reading_names,
    }
    number, _, data = mission.revision
    revision = {"revision": {"number": number, "data": data.hex()}} if number else {}
    return frame, {"mission": mission.to_yaml(), **revision}


def as_logged(mission: Mission, log: Path) -> Mission:
    """Under the revision that this member had in force when it last ran."""
    about = LogReader(log).about()
    if "revision" not in about or [about.get("name"), about.get("seed")] != [mission.name, mission.seed]:
        return mission
    try:
        number = int(about["revision"]["number"])
        data = bytes.fromhex(about["revision"]["data"])
        Changes.from_bytes(data)
    except (InputError, KeyError, TypeError, ValueError):
        return mission  # the log is damaged, and the team will send it again
    with blame(f"{log}: holds revision {number}, which does not fit this mission"):
        return revise(mission, Revision(number, zlib.crc32(data), data))
