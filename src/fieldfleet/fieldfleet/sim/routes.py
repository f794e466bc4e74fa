"""Each robot's route for the whole mission: from its planner if that knows it in advance, else by a rehearsal."""

import functools
import math
from typing import NamedTuple

import numpy as np
import shapely

from fieldfleet.arrays import Array, norms
from fieldfleet.errors import calling
from fieldfleet.estimators import Belief
from fieldfleet.geo import Area, lines
from fieldfleet.mission import Mission
from fieldfleet.mission.mission import Member, prior_belief
from fieldfleet.planners.itinerary import Itinerary, stops
from fieldfleet.robot import make_planner_role
from fieldfleet.scoring.record import Record
from fieldfleet.sim.limits import check_limits
from fieldfleet.sim.simulator import drive

THINNING = 1 / 100  # of the area's width


class Routes(NamedTuple):
    """The team's itineraries, and whether it took a rehearsal to find them."""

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
            planner_role = make_planner_role(mission, index)
            with calling(type(planner_role.planner), f"on {robot.name}"):
                itinerary = planner_role.planner.itinerary(planner_role.at_start(belief))
            if itinerary is None:
                return None
            found[robot.name] = itinerary
    return found


def rehearse_routes(mission: Mission, at_one_speed: bool = False) -> Routes:
    """`at_one_speed` drops the time lost in turning and giving way, which an autopilot would not repeat."""
    check_limits(mission)
    record = Record(mission, "sim")
    drive(record, lambda: None)
    found = {}
    for robot, track in zip(mission.robots, record.tracks, strict=True):
        if robot.drives:
            thinned = _steady(track, robot, mission) if at_one_speed else _on_schedule(track, mission.area)
            found[robot.name] = Itinerary.once(thinned)
    return Routes(found, is_rehearsed=True)


def _on_schedule(track: Array, area: Area) -> Array:
    return lines.thinned(track, _off_schedule, lambda part: _tolerance(part[:, 1:], area))


def _off_schedule(track: Array) -> Array:
    """The distance from the chord at equal times, so that waits are kept."""
    start, end = track[[0, -1]]
    share = (track[:, :1] - start[0]) / (end[0] - start[0])
    return norms(start[1:] + share * (end[1:] - start[1:]) - track[:, 1:])


def _tolerance(line: Array, area: Area, least: float = 0.0) -> float:
    """No short cut enters the margin."""
    is_inside = area.allowed.covers(shapely.LineString(line[[0, -1]]))
    return max(THINNING * area.width, least) if is_inside else 1e-9 * area.width


def _steady(track: Array, robot: Member, mission: Mission) -> Array:
    """The same way at the speed that most of it was driven at, with only its corners and its longer waits."""
    _, x, y, holds, speeds = np.transpose(stops(track))
    places = np.column_stack([x, y])
    if len(places) == 1:
        return track[[0, -1]]
    holds[holds <= 2 * math.pi / robot.as_teammate.turn_rate + 2 * mission.step] = 0
    along = lines.arc_lengths(places)
    by_speed = np.argsort(speeds[:-1])
    median = speeds[by_speed[np.searchsorted(np.diff(along)[by_speed].cumsum(), along[-1] / 2)]]
    speed = max(median, along[-1] / (track[-1, 0] - holds.sum()))  # never later than it was

    # A corner that falls between two steps would otherwise be two waypoints.
    tolerance = functools.partial(_tolerance, area=mission.area, least=speed * mission.step)
    rows = [np.array([[0.0, *places[0]]])]
    first = 0
    for last in sorted({*np.flatnonzero(holds).tolist(), len(places) - 1}):
        leg = lines.thinned(places[first : last + 1], lines.off_chord, tolerance)
        times = rows[-1][-1, 0] + lines.arc_lengths(leg) / speed
        rows += [np.column_stack([times, leg]), np.array([[times[-1] + holds[last], *leg[-1]]])]
        first = last
    return np.unique(np.vstack(rows), axis=0)
