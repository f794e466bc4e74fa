"""Whether each robot was home within its endurance."""

import math
from collections.abc import Iterator

import numpy as np

from fieldfleet.arrays import Array, norms
from fieldfleet.mission import Mission
from fieldfleet.mission.mission import Member
from fieldfleet.scoring.record import Record
from fieldfleet.settings.units import readable

MAX_HOME_SEPARATIONS = 2  # a team-mate parked beside its home may keep a robot this far off


def late_robots(record: Record) -> Iterator[str]:
    """A sentence for each robot that was not."""
    for robot, track in zip(record.mission.robots, record.tracks, strict=True):
        if not (robot.drives and len(track)):
            continue
        if len(away := _overdue(record.mission, robot, track, record.overheard)):
            # Its home is where it was started, which a track does not show. It may have been carried there.
            is_guess = record.overheard and not robot.is_placed
            verdict = "may not have been" if is_guess else "was not"
            where = "from where it was first heard" if is_guess else "away"
            yield (
                f"{robot.name} {verdict} home in time: it was {readable(float(away.max()), 'length')} {where} "
                f"after its endurance of {readable(robot.endurance, 'time')}."
            )


def _overdue(mission: Mission, robot: Member, track: Array, is_real: bool) -> Array:
    """Its distances from home while it was out with no endurance left."""
    times = track[:, 0]
    places = track[:, 1:]
    homes = [places[0], np.array(robot.start)] if robot.is_placed else [places[0]]
    homes += [mission.area.roadmap.nearest(home) for home in homes]  # as near as the margin allows
    away = np.min([norms(places - home) for home in homes], axis=0)
    slack = 2 * robot.drive.tolerance if is_real else 0.0
    is_out = away > MAX_HOME_SEPARATIONS * robot.separation + robot.vehicle.speed * mission.step + slack
    # A track does not show when a real robot was started or recharged, so each outing counts from when it left.
    set_out = np.maximum.accumulate(np.where(is_out, -math.inf, times)) if is_real else 0.0
    return away[is_out & (times - set_out >= robot.endurance - 1e-6)]
