"""Each robot's route for the whole mission: from its planner if that knows it in advance, else by a rehearsal."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from fieldfleet.arrays import Array, norms
from fieldfleet.errors import calling
from fieldfleet.estimators import Belief
from fieldfleet.geo import Area
from fieldfleet.mission import Mission
from fieldfleet.mission.mission import prior_belief
from fieldfleet.planners.itinerary import Itinerary
from fieldfleet.robot import make_planner_role
from fieldfleet.scoring.record import Record
from fieldfleet.sim.limits import check_limits
from fieldfleet.sim.simulator import drive

THINNING = 1 / 100  # of the area's width


class Routes(NamedTuple):
    by_robot: dict[str, Itinerary]  # of those that drive
    is_rehearsed: bool


def plan_routes(mission: Mission) -> Routes | None:
    """None if they cannot be known in advance. When to turn for home is the pilot's choice, and not the planner's."""
    if any(robot.drives and math.isfinite(robot.endurance) for robot in mission.robots):
        return None
    found = itineraries(mission, prior_belief(mission))
    return None if found is None else Routes(found, is_rehearsed=False)


def itineraries(mission: Mission, belief: Belief) -> dict[str, Itinerary] | None:
    """What the planner would have each robot drive, if it knows that from the prior belief."""
    found = {}
    for index, robot in enumerate(mission.robots):
        if robot.drives:
            dispatcher = make_planner_role(mission, index)
            with calling(type(dispatcher.planner), f"on {robot.name}"):
                itinerary = dispatcher.planner.itinerary(dispatcher.at_start(belief))
            if itinerary is None:
                return None
            found[robot.name] = itinerary
    return found


def rehearse_routes(mission: Mission) -> Routes:
    check_limits(mission)
    record = Record(mission, "sim")
    drive(record, lambda: None)
    tracks = {robot.name: track for robot, track in zip(mission.robots, record.tracks, strict=True) if robot.drives}
    return Routes({name: Itinerary.once(_thinned(track, mission.area)) for name, track in tracks.items()}, True)


def _thinned(track: Array, area: Area) -> Array:
    """Douglas-Peucker, by the distance at equal times, so that waits are kept. No short cut enters the margin."""
    kept, spans = {0, len(track) - 1}, [(0, len(track) - 1)]
    while spans:
        first, last = spans.pop()
        if last - first < 2:
            continue
        (start, end), between = track[[first, last]], track[first + 1 : last]
        share = (between[:, :1] - start[0]) / (end[0] - start[0])
        misses = norms(start[1:] + share * (end[1:] - start[1:]) - between[:, 1:])
        is_inside = area.allowed.covers(shapely.LineString([start[1:], end[1:]]))
        if misses.max() > area.width * (THINNING if is_inside else 1e-9):
            kept.add(worst := first + 1 + int(np.argmax(misses)))
            spans += [(first, worst), (worst, last)]
    return track[sorted(kept)]
