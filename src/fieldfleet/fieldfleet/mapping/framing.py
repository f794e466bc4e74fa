"""Puts all the logs in one frame of metres, and on one clock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from fieldfleet.arrays import Array, norms
from fieldfleet.errors import InputError
from fieldfleet.geo import Datum
from fieldfleet.geo.area import polygons
from fieldfleet.mapping.placing import Trajectory
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.strays import find_strays
from fieldfleet.mapping.template import MissionTemplate
from fieldfleet.mission.schema import Ring
from fieldfleet.outlines.enclosing import MAX_DATUM_DISTANCE
from fieldfleet.readers.model import Fixes, Log
from fieldfleet.tables.times import Clock

MAX_ORIGIN_DISTANCE = 100  # extents; further off, single precision could not tell readings apart


@dataclass(frozen=True)
class CommonFrame:
    """The frame of metres that all the logs share, and their tracks in it."""

    datum: Datum | None
    trajectories: list[Trajectory]  # one for each log
    shape: shapely.Polygon | None  # the area that was given, or else that of the run that made the logs
    notes: list[str]
    has_outline: bool  # and not only a shape that was drawn round the readings
    unfenced: tuple[Ring, ...] | None  # the `site` that goes with `shape`


def common_frame(logs: Sequence[Log], template: MissionTemplate, request: Request) -> CommonFrame:
    every = [log.fixes for log in logs if log.fixes]
    strays = [
        np.zeros(len(fixes.points), dtype=bool) if request.keep_strays or log.site else find_strays(fixes)
        for log, fixes in zip(logs, every, strict=True)
    ]
    good = [
        fixes.points[np.isfinite(fixes.points).all(axis=1) & ~far] for fixes, far in zip(every, strays, strict=True)
    ]
    for log, points in zip(logs, good, strict=True):
        if not len(points):
            raise InputError(f"{log.path}: holds no valid position. Choose another, or give one with --track.")
    _check_frames(logs, every, template)
    notes = template.choose_area([(points, fixes.in_degrees) for points, fixes in zip(good, every, strict=True)])
    if not template.has_area:
        notes += {
            fixes.caution: f"{log.path}: {fixes.caution}"
            for log, fixes in zip(logs, every, strict=True)
            if fixes.caution
        }.values()
    datum = template.datum
    shape = template.shape
    unfenced = template.site if shape else None
    has_outline = bool(shape)
    site = logs[0].site
    if site and all(log.site == site for log in logs) and not (shape or datum):
        datum = site["datum"] and Datum(**site["datum"])
        shape = polygons([site["area"]["polygon"], *(site["area"]["pieces"] or ())], site["area"]["holes"] or ())
        unfenced = site["area"]["site"]
        has_outline = not site.get("is_drawn")
    if every[0].in_degrees and not datum:
        datum = Datum.amid(np.vstack(good))
    origin = np.zeros(2)
    if not (datum or shape):
        low = np.vstack(good).min(axis=0)
        high = np.vstack(good).max(axis=0)
        if np.abs(low).max() > MAX_ORIGIN_DISTANCE * max((high - low).max(), 1.0):
            origin = np.floor(low)
            notes.append(f"x and y count from [{origin[0]:.0f}, {origin[1]:.0f}] in the log's own metres.")
    trajectories = []
    for log, fixes, is_stray in zip(logs, every, strays, strict=True):
        xy = datum.to_xy(fixes.points) if datum and fixes.in_degrees else fixes.points - origin
        xy = np.where(np.isfinite(xy), xy, np.nan)
        if shape:
            is_stray = is_stray & ~shapely.intersects_xy(shape, *xy.T)
        elif datum and np.nanmedian(norms(xy)) > MAX_DATUM_DISTANCE:
            raise InputError(
                f"{log.path}: lies too far from the datum or the other logs. Check its latitude and longitude."
            )
        trajectories.append(Trajectory(fixes.times.seconds, xy, is_stray, request.max_gap))
    if (shape or datum) and (adrift := [log.path for log in logs if log.fixes and log.fixes.is_odometry]):
        notes.append(
            f"{adrift[0]} has only odometry, and no tf that places it in a map's frame. It is drawn as if its origin "
            "and axes were the area's, so the readings may be out of place."
        )
    if sum(not fixes.in_degrees and not log.site for log, fixes in zip(logs, every, strict=True)) > 1:
        notes.append("The logs' metres are taken to count from one origin.")
    return CommonFrame(datum, trajectories, shape, notes, has_outline, unfenced)


def _check_frames(logs: Sequence[Log], every: Sequence[Fixes], template: MissionTemplate) -> None:
    in_metres = [log.path for log, fixes in zip(logs, every, strict=True) if not fixes.in_degrees]
    in_degrees = [log.path for log, fixes in zip(logs, every, strict=True) if fixes.in_degrees]
    mend = "Give a --mission with the datum, {lat, lon}, from which the metres count."
    if in_degrees and not template.is_placed and (in_metres or template.has_area):
        raise InputError(
            f"{in_degrees[0]}: is in degrees, but {next(iter(in_metres), 'the area')} is in metres. {mend}"
        )
    if in_metres and template.is_placed and not template.has_mission_frame:
        raise InputError(f"{in_metres[0]}: is in metres, but the area is in degrees. {mend}")


def common_clock(clocks: Sequence[Clock], starts: Sequence[float], is_one_run: bool) -> tuple[Clock | None, Array]:
    """The clock that the logs share, if any, and what to take from each one's times so that they start at zero."""
    if "none" in clocks:
        return "none", np.array(starts)
    if len(set(clocks)) > 1 or (clocks[0] == "elapsed" and not is_one_run):
        return None, np.array(starts)
    return clocks[0], np.full(len(starts), float(math.floor(min(starts))))
