"""The run folder's account of what befell the robots, and of how the mission was changed."""

import json

from fieldfleet.findings import Incident
from fieldfleet.io.tables import write_csv
from fieldfleet.io.writers import Writers, text_writer
from fieldfleet.scoring.record import Record
from fieldfleet.settings import dump

INCIDENTS_FILE = "incidents.csv"
REVISIONS_FILE = "revisions.json"
HISTORY_FILES = (INCIDENTS_FILE, REVISIONS_FILE)


def history_writers(record: Record) -> Writers:
    writers: Writers = {}
    # Any holder of the key can be heard, under any name. Only a mission's names are safe in a spreadsheet.
    names = record.mission.robot_names
    if rows := [(round(time, 2), robot, *rest) for time, robot, *rest in record.incidents if robot in names]:
        writers[INCIDENTS_FILE] = lambda path: write_csv(path, list(Incident._fields), rows)
    if revisions := [
        {"number": number, "drawn": dump(changes.drawing), "file": dump(changes.file)}
        for number, changes in record.revisions.items()
    ]:
        writers[REVISIONS_FILE] = text_writer(lambda: json.dumps(revisions, indent=2) + "\n")
    return writers
