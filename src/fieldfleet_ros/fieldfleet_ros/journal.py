"""The station's account of a run, a line at a time, so that whatever crashes, the run so far can be saved.

It lives only as long as the run, and is not a stored format.
"""

import json
from pathlib import Path
from typing import Any

from fieldfleet.findings import Incident
from fieldfleet.messages import Parameters, Pose, Reading, Rejection, Revision
from fieldfleet.scoring.record import Record


def append(path: Path, **entry: Any) -> None:
    with path.open("a", encoding="utf-8") as file:
        file.write(json.dumps(entry) + "\n")


class JournalReader:
    """Follows a journal as it grows, into a `Record`."""

    def __init__(self, path: Path, record: Record) -> None:
        self._path = path
        self._record = record
        self._position = 0

    def catch_up(self) -> None:
        """Add every whole new line to the record."""
        with self._path.open("rb") as file:
            file.seek(self._position)
            for line in file:
                if not line.endswith(b"\n"):
                    break  # it is being written, and its rest would pass for the next line
                self._position += len(line)
                self._add(json.loads(line))

    def _add(self, entry: dict[str, Any]) -> None:
        if "final_maps" in entry:
            self._record.compare_final_maps(entry["quantity"], entry["final_maps"])
            return
        self._record.add(
            entry["time"],
            poses=[(robot, Pose(*pose)) for robot, pose in entry["poses"]],
            readings=[Reading(*reading) for reading in entry["readings"]],
            rejections=[Rejection(*rejection) for rejection in entry["rejections"]],
            parameters=[Parameters(*block)._replace(values=tuple(block[3])) for block in entry["parameters"]],
            sources=[(robot, place and tuple(place)) for robot, place in entry["sources"]],
            bytes_sent=entry["bytes_sent"],
        )
        number, digest, data = entry["revision"]
        incidents = [Incident(*incident) for incident in entry["incidents"]]
        self._record.add_history(incidents, Revision(number, digest, bytes.fromhex(data)))
