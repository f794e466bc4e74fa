"""What the mission of a run knew of its site, and what it asked, carried over to a map of that run.

The field's scales are not carried over, since `map` fits them to all the readings and cross-validates them.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fieldfleet.mapping.request import Request
from fieldfleet.mission.document import layered
from fieldfleet.mission.schema import Block
from fieldfleet.readers.model import Log
from fieldfleet.settings.plugins import installed

MOVED = "The run's {} is no longer at {}, so this map is made without it. Give its new place with {}."
OTHER_WALLS = (
    "The run's walls were its own outline, which --area replaces. If the new edges are walls too, add --walls."
)
OTHER_SHORE = (
    "The run's shore was its own outline, which --area replaces, so this map is made without it. Give it with --shore."
)
USED = "From the run's own mission, this map takes: {}. Give --mission to use another."


def with_what_was_known(request: Request, logs: Sequence[Log]) -> tuple[Request, list[str]]:
    """Unless a mission is given, or the logs are of missions that differ in this. Also notes on what was taken."""
    if request.mission or not all(log.mission for log in logs):
        return request, []
    (known, notes), *others = (_known(log.mission, request) for log in logs)
    if any(other != known for other, _ in others):
        return request, ["The runs' missions differ, so neither is used. Give --mission, --shore or --layer."]
    words = {"time_scale": "a field that does not change", "transform": "the log transform"}
    keys = [key for own in known["quantities"].values() for key, value in own["estimator"].items() if value]
    keys += ["goal"] if known["goal"] and request.goal is None else []
    taken = [words.get(key, f"the {key}") for key in dict.fromkeys(keys)]
    notes += [USED.format(", ".join(taken))] if taken else []
    path, given = request.mission_as_read()
    name = {"name": logs[0].mission.get("name")} if len(request.logs) == 1 else {}
    return replace(request, read_mission=(path, known | name | given)), notes


def _known(mission: Block, request: Request) -> tuple[Block, list[str]]:
    notes: list[str] = []
    quantities = {}
    for name, own in mission["quantities"].items():
        estimator = layered(mission["estimator"], own.get("estimator"))
        is_plain = estimator.get("type") == "gp" and not estimator.get("model")
        quantities[name] = {"estimator": _of_site(estimator, request, notes) if is_plain else {}}
    goal = mission.get("goal") or {}
    # A folder may be a stranger's, so no code that it names is run. A limit is void in another unit.
    is_usable = goal.get("type") in installed("goals") and all(own.keeps_limits for own in request.corrections)
    fleet = mission["fleet"]
    robots = [{"name": robot["name"], "sensor": height} for robot in fleet["robots"] if (height := _height(robot))]
    return {
        "quantities": quantities,
        "goal": goal | {"stop_within": None} if is_usable else None,
        "wind": mission.get("wind"),
        "fleet": {"sensor": _height(fleet), "robots": robots},
    }, list(dict.fromkeys(notes))


def _of_site(estimator: Block, request: Request, notes: list[str]) -> Block:
    known = {key: estimator[key] for key in ("shore", "layers", "walls") if estimator.get(key) not in (None, [])}
    if estimator.get("time_scale") == math.inf and "time_scale" not in estimator.get("fit", ()):
        known["time_scale"] = math.inf
    if estimator.get("transform") == "log" and not request.shore:
        known["transform"] = "log"
    # The quantity is zero on the shore only while it counts from the water's surface.
    if request.shore or request.log_transform or any(own.water_level for own in request.corrections):
        known.pop("shore", None)
    if request.area:  # its edges need not be those that the run knew
        if known.get("walls"):
            del known["walls"]
            notes += [OTHER_WALLS] if request.walls is None else []
        if known.get("shore") == "area":
            del known["shore"]
            notes.append(OTHER_SHORE)
    if (shore := known.get("shore", "area")) != "area" and not Path(shore).exists():
        notes.append(MOVED.format("shore", known.pop("shore"), "--shore"))
    if lost := [layer["path"] for layer in known.get("layers", ()) if not Path(layer["path"]).exists()]:
        notes += [] if request.layers else [MOVED.format("layer", lost[0], "--layer")]
        del known["layers"]
    return known


def _height(block: Block) -> Block:
    return {key: value for key, value in (block.get("sensor") or {}).items() if key == "height"}
