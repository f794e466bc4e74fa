"""A real run's record, from the log of one who heard it."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from fieldfleet.errors import InputError
from fieldfleet.messages import Pose, Reading
from fieldfleet.mission import Mission
from fieldfleet.mission.load import load_document
from fieldfleet.mission.logs import as_logged, revisions_in
from fieldfleet.mission.revisions import revise
from fieldfleet.scoring.record import Record
from fieldfleet.settings import dump
from fieldfleet.storage.log import LogReader


def record_from_log(mission: Mission, path: Path, unsaved: Iterable[Reading] = ()) -> Record:
    """Its time zero is the first reading, and it lasts to the whole second after the last. There must be one."""
    log = LogReader(path)
    revisions = dict(sorted(revisions_in(log.about())))
    file = load_document(mission.source.document, mission.source.path, with_truth=False) if revisions else mission
    areas = [file.area]
    for revision in revisions:
        with suppress(InputError):  # an old one need not fit the file as it is now
            areas.append(revise(mission, revision).area)
    mission = as_logged(mission, path)
    readings = list(
        {r.id: r for batch in (*log.new_readings(), unsaved) for r in batch if r.robot < len(mission.robots)}.values()
    )
    zero = min(reading.time for reading in readings)
    duration = (max(reading.time for reading in readings) - zero) // 1 + 1
    frame = replace(mission.frame, epoch=mission.frame.epoch + timedelta(seconds=zero), duration=duration)
    mission = replace(
        mission, frame=frame, document={**mission.document, "epoch": dump(frame.epoch), "duration": duration}
    )

    # Where no beacon was heard, the readings still tell where a robot went.
    poses = [(robot, pose) for robot, pose in log.poses() if robot < len(mission.robots)]
    heard = {(robot, int(pose.time) + near) for robot, pose in poses for near in (-1, 0, 1)}
    poses += [(r.robot, Pose(r.time, r.x, r.y, 0.0)) for r in readings if (r.robot, int(r.time)) not in heard]
    record = Record(mission, "hardware", overheard=True)
    record.add(
        duration,
        poses=sorted((robot, pose._replace(time=pose.time - zero)) for robot, pose in poses if pose.time >= zero),
        readings=[reading._replace(time=reading.time - zero) for reading in readings],
        parameters=[block._replace(time=max(block.time - zero, 0.0)) for block in log.parameters()],
    )
    record.incidents = [incident._replace(time=incident.time - zero) for incident in log.incidents()]
    record.revisions = {revision.number: changes for revision, changes in revisions.items()}
    record.areas = areas
    return record
