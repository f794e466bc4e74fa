"""What to expect of a patrol, or of fixed sensors, if the model is right."""

import math
from collections.abc import Sequence

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.estimators import Belief
from fieldfleet.geo import Area, lines
from fieldfleet.messages import Teammate
from fieldfleet.patrol import gain_sites
from fieldfleet.planners.periodic.layout import lay_cells
from fieldfleet.planners.periodic.schedule import PLANNING_STATES, Schedule, step_cost
from fieldfleet.settings.units import readable

FORECAST_STATES = 250  # one evaluation can afford far more than a search
MAX_READINGS_IN_A_STEP = 4
MIN_REMEMBERED = math.exp(-2)  # of the variance; one time scale on, this much is left


def settled_rmse(area: Area, team: Sequence[Teammate], belief: Belief, schedule: Schedule) -> float:
    """Averaged over a period. Unlike the search, it counts readings along the legs where they are taken."""
    parts = min(max(round(schedule.step / max(mate.reading_period for mate in team)), 1), MAX_READINGS_IN_A_STEP)
    shares = np.arange(parts) / parts
    points = []
    for step in range(len(schedule.places)):
        legs = [area.route(schedule.place(robot, step), schedule.place(robot, step + 1)) for robot in range(len(team))]
        points.append(np.stack([lines.points_at(leg, shares * lines.length(leg)) for leg in legs], axis=1))
    read = np.reshape(points, (-1, 2))
    mapped = lay_cells(area, tuple(team)).mapped
    cost = step_cost(belief, read, mapped, team, schedule.step / parts, FORECAST_STATES)
    return cost.rmse(np.arange(len(read)).reshape(-1, len(team)))


def fixed_sites(area: Area, probe: Teammate, belief: Belief, count: int) -> tuple[Array, list[float]]:
    """The best places for probes like this robot's, best first, and the settled RMSE with none, one, two..."""
    ground = lay_cells(area, (probe,))
    cost = step_cost(belief, ground.cells, ground.mapped, [probe], probe.reading_period, FORECAST_STATES)
    sites = gain_sites(cost, len(ground.cells), count)
    return ground.cells[sites], [cost.rmse([sites[:used]]) for used in range(len(sites) + 1)]


def speed_warnings(area: Area, team: Sequence[Teammate], belief: Belief, duration: float) -> list[str]:
    """A warning, if a reading at one of the model's best sites is stale before a robot can reach the next."""
    ground = lay_cells(area, tuple(team))
    fastest = max(team, key=lambda mate: mate.speed)
    cost = step_cost(belief, ground.cells, ground.mapped, [fastest], fastest.reading_period, PLANNING_STATES)
    sites = ground.cells[gain_sites(cost, len(ground.cells), max(3, len(team) + 1))]
    if len(sites) < 2:
        return []
    gap = float(np.median(np.sort(area.roadmap.distances(sites), axis=1)[:, 1]))
    if (drive := gap / fastest.speed) > duration:
        reason = "longer than the mission"
    else:
        later = step_cost(belief, sites, ground.mapped, [fastest], drive, PLANNING_STATES)
        carried = later.model.transition @ later.model.prior @ later.model.transition.T
        if np.vdot(later.weight, carried) >= MIN_REMEMBERED * np.vdot(later.weight, later.model.prior):
            return []
        reason = "by when the field has changed"
    return [
        "The robots are too slow to keep up with this field. The best places to measure it lie "
        f"{readable(gap, 'length')} apart, "
        f"a drive of {readable(drive, 'time')}, {reason}. Expect little more than from fixed sensors."
    ]
