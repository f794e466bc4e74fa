"""What the page may ask of the desk."""

from typing import Any

from fieldfleet.arrays import Point
from fieldfleet.errors import InputError, suggest
from fieldfleet.messages import MODE_AFTER
from fieldfleet.mission.changes import Drawing
from fieldfleet.station.desk import Desk

ORDERS = {kind.name.lower(): kind for kind in MODE_AFTER}
KINDS = (*ORDERS, "look", "add_keep_out", "remove_keep_out", "fence")
MAX_METRES = 1e8


def carry_out(desk: Desk, request: dict[str, Any]) -> None:
    """Raises `InputError`, with a reason fit to show. A drawing is edited here, so that two pages lose nothing."""
    kind = request.get("kind")
    drawing = desk.mission.drawing
    if kind not in KINDS:
        raise InputError(f"the kind of command is not known; {suggest(kind, KINDS)}")
    if kind in ORDERS:
        desk.order(ORDERS[kind], _names(desk, request.get("robot")))
    elif kind == "look":
        desk.look_at(_point(request.get("place")))
    elif kind == "fence":
        corners = request.get("corners")
        desk.draw(Drawing(drawing.keep_outs, None if corners is None else _ring(corners)))
    elif kind == "add_keep_out":
        desk.draw(Drawing((*drawing.keep_outs, _ring(request.get("corners"))), drawing.fence))
    else:
        unwanted = _ring(request.get("corners"))
        if len(kept := tuple(ring for ring in drawing.keep_outs if _ring(ring) != unwanted)) == len(drawing.keep_outs):
            raise InputError("that keep-out has already gone")
        desk.draw(Drawing(kept, drawing.fence))


def _names(desk: Desk, name: object) -> list[str]:
    known = [robot.name for robot in desk.team.robots(desk.now) if robot.drives]
    if name is not None and name not in known:
        raise InputError(f"no robot of that name drives; {suggest(name, known)}")
    return [] if name is None else [str(name)]


def _ring(corners: object) -> tuple[Point, ...]:
    if not isinstance(corners, list | tuple) or len(corners) < 3:
        raise InputError("it needs at least 3 corners")
    return tuple(map(_point, corners))


def _point(place: object) -> Point:
    match place:
        case [int() | float() as x, int() | float() as y] if abs(x) < MAX_METRES and abs(y) < MAX_METRES:
            return float(x), float(y)
    raise InputError("a place is [x, y], in metres")
