"""Makes the next revision, from a drawing or from an edited file, and refuses one that would strand a robot."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import replace

import shapely
from numpy.typing import ArrayLike

from fieldfleet.arrays import Point, as_pairs, as_points
from fieldfleet.errors import InputError, blame
from fieldfleet.findings import Finding, Level
from fieldfleet.geo import Datum
from fieldfleet.geo.area import polygon
from fieldfleet.messages import Beacon, Revision
from fieldfleet.mission import Mission
from fieldfleet.mission.changes import Changes, Drawing, FileKeys
from fieldfleet.mission.load import deployed, load_document
from fieldfleet.mission.revisions import OWN_GOALS, revise
from fieldfleet.mission.schema import Ring
from fieldfleet.settings import dump
from fieldfleet.team.revisions import next_revision

DECIMALS = 3  # of a metre


def with_drawing(mission: Mission, drawing: Drawing) -> Changes:
    """What is in force, with this in place of all that was drawn before."""
    drawing = Drawing(tuple(map(_ring, drawing.keep_outs)), _ring(drawing.fence) if drawing.fence else None)
    for ring in set(drawing.keep_outs) - set(mission.drawing.keep_outs):
        with blame("the keep-out"):
            zone = polygon(ring)
        if not (drawing.fence or zone.intersects(mission.area.shape)):
            raise InputError("the keep-out lies outside the area.")
        for robot in mission.robots:
            if (robot.is_placed or not mission.is_deployed) and shapely.intersects_xy(zone, *robot.start):
                raise InputError(f"the keep-out covers the start of {robot.name}, which is its home.")
    changes = mission.changes if mission.revision.number else Changes(outline_checksum=mission.outline_checksum)
    return replace(changes, drawing=drawing, datum=mission.frame.datum)


def with_file(edited: Mission, before: Changes, has_new_outline: bool) -> Changes:
    """The edited file's keys, under the keep-outs that were drawn. A new outline replaces a fence that was drawn."""
    keys = _file_keys(edited)
    if has_new_outline or (before.file and before.file.outline):
        shape = edited.area.shape
        keys = replace(keys, outline=tuple(_ring(ring.coords[:-1]) for ring in (shape.exterior, *shape.interiors)))
    drawing = replace(before.drawing, fence=None) if has_new_outline else before.drawing
    return Changes(drawing, keys, edited.frame.datum, edited.outline_checksum, file_checksum(edited))


def file_checksum(mission: Mission) -> int:
    """Of all that `update` would send of this file."""
    return zlib.crc32(json.dumps([dump(_file_keys(mission)), mission.outline_checksum], sort_keys=True).encode())


def on_datum(file: Mission, datum: Datum | None) -> Mission:
    """The file's mission in the team's frame, unless the file gives a datum of its own."""
    source = file.source
    if source.document.get("datum") or file.frame.datum in (None, datum) or not file.key:
        return file
    return deployed(load_document(source.document | {"datum": dump(datum)}, source.path, with_truth=False), file.key)


def of_file(file: Mission, in_force: Mission) -> list[Finding]:
    """A revision overrides the file, so an edit that was never sent would otherwise pass unnoticed."""
    changes = in_force.changes
    if file.revision.number or not (changes.file or changes.drawing.fence):
        return []
    file = on_datum(file, in_force.frame.datum)
    if changes.outline_checksum == file.outline_checksum and changes.file_checksum in (0, file_checksum(file)):
        return []
    text = (
        f"is not the file from which revision {in_force.revision.number} was made, and the team follows that revision"
    )
    return [
        Finding(Level.ERROR, file.source.path.name, f"{text}. If this file is newer, send it with `fieldfleet update`")
    ]


def propose(mission: Mission, held: Revision, changes: Changes, beacons: Mapping[str, Beacon]) -> Mission:
    """The mission under the next revision. `beacons` are the last of the robots that are heard."""
    revised = revise(mission, next_revision(held, changes.to_bytes()))
    area = revised.area
    is_update = changes.file != mission.changes.file  # then `mission` is the edited one, and says nothing of before

    def is_lost(place: Point) -> bool:
        return (is_update or mission.area.reaches(place)) and not area.reaches(place)

    for name in filter(beacons.__contains__, revised.driver_names):
        beacon = beacons[name]
        if shapely.intersects_xy(area.fence, *beacon.xy) and is_lost(beacon.xy):
            raise InputError(f"that would cut {name} off from the rest of the area. Leave it a way through.")
        if beacon.launch and is_lost(beacon.launch):
            raise InputError(f"that would cut {name} off from where it was launched. Leave it a way home.")
    with blame("link"):
        revised.network.medium.check(len(revised.robots), revised.beat)
    return revised


def _file_keys(mission: Mission) -> FileKeys:
    document = mission.document
    robots = tuple(
        {key: value for key, value in block.items() if key != "radio" and (key != "start" or robot.is_placed)}
        for block, robot in zip(document["fleet"]["robots"], mission.robots, strict=True)
    )
    goal = document.get("goal")
    if goal and goal["type"] not in OWN_GOALS:
        goal = {key: value for key, value in goal.items() if isinstance(value, int | float)}
    area = document["area"]
    keep_out = tuple(map(as_pairs, area["keep_out"]))
    speed = document["fleet"]["speed"]
    return FileKeys(mission.duration, area["margin"], speed, keep_out, robots, goal)


def _ring(corners: ArrayLike) -> Ring:
    return as_pairs(as_points(corners).round(DECIMALS))
