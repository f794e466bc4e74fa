"""Where a member of a deployed team keeps its log, and which of the mission's keys give that log its meaning."""

import os
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from fieldfleet.errors import blame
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
    return frame, {"mission": mission.to_yaml(), **({f"revision {number}": data.hex()} if number else {})}


def revisions_in(about: Mapping[str, Any]) -> Iterator[tuple[Revision, Changes]]:
    """Those that a log's member has had in force, newest first. A damaged one is left out: the team sends it again."""
    matches = filter(None, (re.fullmatch(r"revision (\d+)", name) for name in about))
    for number, name in sorted(((int(match[1]), match[0]) for match in matches), reverse=True):
        with suppress(TypeError, ValueError):
            data = bytes.fromhex(about[name])
            yield Revision(number, zlib.crc32(data), data), Changes.from_bytes(data)


def as_logged(mission: Mission, log: Path) -> Mission:
    """Under the revision that this member had in force when it last ran."""
    try:
        about = LogReader(log).about_even_if_full()
    except (TypeError, ValueError):
        return mission  # until the writer has salvaged it
    is_same_run = all(about.get(key, value) == value for key, value in (("name", mission.name), ("seed", mission.seed)))
    revision = next((revision for revision, _ in revisions_in(about)), mission.revision)
    if not is_same_run or revision <= mission.revision:
        return mission
    with blame(f"{log}: holds revision {revision.number}, which does not fit this mission"):
        return revise(mission, revision)
