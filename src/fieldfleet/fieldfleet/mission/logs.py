"""Where a member of a deployed team keeps its log, and which of the mission's keys give that log its meaning."""

import os
import re
from pathlib import Path

from fieldfleet.mission.mission import Mission
from fieldfleet.storage.log import LogWriter


def usual_log(mission: Mission, member: int) -> Path:
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    run = f"{re.sub(r'[^A-Za-z0-9_-]+', '_', mission.name)[:64]}-{mission.network.run:08x}"
    return state / "fieldfleet" / run / f"{mission.network.name(member)}.db"


def open_log(mission: Mission, member: int, path: Path) -> LogWriter:
    frame = {
        **{key: mission.document.get(key) for key in ("name", "seed", "datum", "epoch")},
        "member": mission.network.name(member),
        "robots": mission.robot_names,
        "quantities": mission.reading_names,
    }
    return LogWriter(path, frame, {"mission": mission.to_yaml()})
