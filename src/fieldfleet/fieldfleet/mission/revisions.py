"""A mission as a revision changes it. That is the mission that the file would give if it were edited so."""

import copy
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import shapely

from fieldfleet.arrays import Point, as_pairs
from fieldfleet.errors import InputError, blame
from fieldfleet.geo.area import Area, polygon, rings_of
from fieldfleet.messages import Revision
from fieldfleet.mission.changes import Changes, Drawing, FileKeys
from fieldfleet.mission.load import deployed, load_document
from fieldfleet.mission.mission import Mission
from fieldfleet.mission.schema import Block, MissionSettings, Ring
from fieldfleet.mission.site import drawn_area, keep_out_rings
from fieldfleet.settings import dump, parse

OWN_GOALS = ("map", "peak", "source", "threshold", "total")  # any other type would name a plug-in

_BACKGROUND = ThreadPoolExecutor(1, "revisions")


def revise(mission: Mission, revision: Revision) -> Mission:
    """Raises `InputError` if the revision does not fit this member's file."""
    if revision == mission.revision:
        return mission
    revised = mission.source.revised  # so that the roles of one process load it once
    if not (revised and (revised.revision, revised.key) == (revision, mission.key)):
        revised = _load(mission, revision)
        mission.source.revised = revised
    return revised


class RevisionLoader:
    """A detailed area takes seconds to load. On the wall clock that is done `in_background`, so no pause waits."""

    def __init__(self, in_background: bool) -> None:
        self._in_background = in_background
        self._loading: tuple[Revision, Future[Mission]] | None = None

    def poll(self, mission: Mission, revision: Revision) -> Mission | None:
        """As `revise`, but None until it is ready."""
        if not self._in_background:
            return revise(mission, revision)
        if not self._loading or self._loading[0] != revision:
            self._loading = revision, _BACKGROUND.submit(revise, mission, revision)
        return self._loading[1].result() if self._loading[1].done() else None


def check_carries_on(before: Mission, revised: Mission) -> None:
    """For a member that holds readings: the numbers in them must keep their meaning."""
    if revised.frame.datum != before.frame.datum:
        raise InputError(
            "its datum differs from this file's. Put the team's datum in the file, and restart with a new log."
        )
    for number, name in enumerate(before.robot_names):
        if revised.robot_names[number : number + 1] != [name]:
            raise InputError(f"it leaves out {name}, or moves it. Robots can only be added, at the end of the list.")


def outline_in_file(mission: Mission) -> shapely.Polygon:
    """Empty if the file has it in another frame."""
    filled = mission.source.filled
    is_same_frame = filled.get("datum") == mission.document.get("datum")
    return polygon(filled["area"]["polygon"], filled["area"]["holes"]) if is_same_frame else shapely.Polygon()


def _load(mission: Mission, revision: Revision) -> Mission:
    source = mission.source
    changes = Changes.from_bytes(revision.data)
    # A rehearsal keeps the starts that it drew, and all that its maps and scores were set up for.
    document = copy.deepcopy(source.document if mission.key else source.filled)
    if changes.file and not mission.key:
        raise InputError("a rehearsal cannot take an edited file, only what is drawn in the console. Run it again.")
    document["area"] = dict(document.get("area") or {})
    document["datum"] = dump(changes.datum)
    if changes.file:
        _put_file_keys(document, changes.file, source.filled)
    if changes.drawing != Drawing():
        _put_drawing(document, changes.drawing, mission)
    revised = load_document(document, source.path, with_truth=False)
    if revised.reading_names != mission.reading_names:
        raise InputError("goal: a search for a source reads the wind too, so it cannot be begun or ended mid-run.")
    revised = replace(revised, source=source, revision=revision, changes=changes)
    if mission.key:
        revised.area.roadmap.prepare()  # or the pilot would, at its first corner
        return deployed(revised, mission.key)
    return replace(revised, step=mission.step, settings_checksum=mission.network.settings)


def _put_file_keys(document: Block, keys: FileKeys, filled: Block) -> None:
    document["duration"] = keys.duration
    document["area"] |= {"margin": keys.margin, "keep_out": dump(keys.keep_out)}
    if keys.outline:
        _put_outline(document, *keys.outline)
    document["goal"] = _goal(keys.goal, filled.get("goal"))

    fleet = dict(document.get("fleet") or {})
    names = [robot["name"] for robot in filled["fleet"]["robots"]]
    robots = [dict(robot or {}) for robot in fleet.get("robots") or ()]
    robots += [{} for _ in names[len(robots) :]]
    for name, own, theirs in zip(names, robots, keys.robots, strict=False):
        if theirs.get("name") != name:
            raise InputError(f"fleet.robots: it has another robot where this file has {name}. Add robots at the end.")
        own["speed"] = theirs.get("speed")
    robots += keys.robots[len(robots) :]
    document["fleet"] = fleet | {"speed": keys.speed, "robots": robots, "count": len(robots)}


def _goal(sent: Block | None, own: Block | None) -> Block | None:
    if sent is None or sent.get("type") in OWN_GOALS:
        return sent
    if "type" in sent or not all(isinstance(value, int | float) for value in sent.values()):
        raise InputError("goal: a revision cannot name a plug-in or a file.")
    if not own or own["type"] in OWN_GOALS:
        raise InputError(
            "goal: it is a class of your own, which cannot be sent by radio. Copy its files to every computer, and "
            "restart them."
        )
    return own | sent


def _put_drawing(document: Block, drawing: Drawing, mission: Mission) -> None:
    settings = parse(MissionSettings, document, folder=mission.source.path.absolute().parent)
    shape, datum, *_ = drawn_area(settings)
    assert shape
    own, _ = keep_out_rings(settings.area, datum, shape)
    if drawing.fence:
        with blame("the fence"):
            fence = polygon(drawing.fence)
        if not (mission.key or shapely.Polygon(shape.exterior).buffer(0.01).covers(fence)):
            raise InputError("the simulated field ends at the mission's own outline. Draw the fence inside that.")
        islands = [as_pairs(ring.coords) for ring in shape.interiors if shapely.Polygon(ring).intersects(fence)]
        outlines, holes = rings_of(shape)
        document["area"]["site"] = dump(settings.area.site or [*outlines, *holes])  # a fence is no shore and no wall
        _put_outline(document, drawing.fence, *islands)
        shape = polygon(drawing.fence, islands)
    with blame("a keep-out"):
        zones = [ring for ring in (*own, *drawing.keep_outs) if polygon(ring).intersects(shape)]
    document["area"]["keep_out"] = dump(zones)
    if settings.planner.get("type") == "waypoints":  # in a file, a point on closed ground is taken for a mistake
        area = Area(shape, settings.area.margin, list(map(polygon, zones)))
        document["planner"] = settings.planner | {
            "points": _reachable(mission.source.filled["planner"]["points"], area)
        }


def _reachable(points: list[Point] | dict[str, list[Point]], area: Area) -> object:
    if isinstance(points, dict):
        return {name: _reachable(route, area) for name, route in points.items()}
    return [point for point in points if area.reaches(point)]


def _put_outline(document: Block, shore: Ring, *islands: Ring) -> None:
    document["area"] |= {"file": None, "size": None, "polygon": dump(shore), "holes": dump(islands)}
