"""The team's patrol in metres and seconds. It follows from the mission alone, so every robot has the same."""

import functools
import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Literal

import numpy as np
from scipy.optimize import linear_sum_assignment

from fieldfleet.arrays import Array, Indices
from fieldfleet.estimators import Belief
from fieldfleet.geo import Area, lines
from fieldfleet.messages import Teammate
from fieldfleet.patrol import Cost, Graph, least_error_patrol, multiscale_patrol
from fieldfleet.planners.periodic.layout import PACE, PatrolCells, choose_steps, lay_cells

Method = Literal["least_error", "observability"]
PLANNING_STATES = 40
LATENESS = 0.5  # steps by which a robot may miss a cell, and still make for it


@dataclass(frozen=True)
class Schedule:
    """A periodic timetable for the whole team, with `step` seconds between its places."""

    step: float
    places: Array  # over step and robot: where each is at that multiple of `step`, lap after lap

    @property
    def period(self) -> float:
        return self.step * len(self.places)

    def place(self, robot: int, count: int) -> Array:
        return self.places[count % len(self.places), robot]

    def join(self, area: Area, robot: int, speed: float, position: Array, time: float, late: float = LATENESS) -> int:
        """The first step after `time` whose cell the robot can reach, at most `late` steps late."""

        @functools.cache
        def drive(step: int) -> float:
            return lines.length(area.route(position, self.place(robot, step))) / speed

        count = math.floor(time / self.step + 1e-4) + 1
        while time + drive(count % len(self.places)) > (count + late) * self.step:
            count += 1
        return count


def step_cost(belief: Belief, points: Array, mapped: Array, team: Sequence[Teammate], step: float, states: int) -> Cost:
    """Its cells are `points`. All that a robot reads in a step counts as one reading, with that much less noise."""
    model = belief.dynamics(np.vstack([points, mapped]), step, states)
    prior = belief.prior_model
    noise = [(prior.std * prior.noise_to_signal(mate.noise_std)) ** 2 * mate.reading_period / step for mate in team]
    return Cost(model, noise, slice(len(points), None))


def derive_schedule(
    area: Area, team: Sequence[Teammate], belief: Belief, duration: float, method: Method, period: float | None
) -> Schedule:
    team = tuple(team)
    ground = lay_cells(area, team)
    step, count = choose_steps(area, team, period, duration, belief)
    cost = step_cost(belief, ground.cells, ground.mapped, team, step, PLANNING_STATES)
    arrays = (ground.cells, *astuple(cost.model))
    key = (area.roadmap.polygon.wkb, team, method, step, count, *(array.tobytes() for array in arrays))
    if key not in _latest:
        _latest.clear()
        _latest[key] = Schedule(step, ground.cells[_patrol(area, ground, team, cost, method, step, count)])
    return _latest[key]


_latest: dict[tuple[object, ...], Schedule] = {}  # the robots of one simulation share the work


def _patrol(
    area: Area, ground: PatrolCells, team: Sequence[Teammate], cost: Cost, method: Method, step: float, count: int
) -> Indices:
    # Rounded, so that drives of equal length tie on every computer.
    distances = np.round(area.roadmap.distances(ground.cells) / ground.spacing, 6)
    speeds = {mate.speed for mate in team}
    by_speed = {v: Graph(len(distances), distances.__getitem__, PACE * v * step / ground.spacing) for v in speeds}
    graphs = [by_speed[mate.speed] for mate in team]
    patrol = (multiscale_patrol if method == "observability" else least_error_patrol)(cost, graphs, count)
    starts = area.roadmap.all_nearest(np.array([mate.start for mate in team]))
    return _from_starts(patrol, area.roadmap.distances(starts, ground.cells) / ground.spacing, team)


def _from_starts(patrol: Indices, to_cells: Array, team: Sequence[Teammate]) -> Indices:
    """The same patrol, begun at the step and shared among like robots so that it is soonest joined."""
    kinds = np.array([(mate.speed, mate.reading_period, mate.noise_std) for mate in team])
    is_alike = (kinds[:, None] == kinds).all(axis=-1)
    options = []
    for shift, cells in enumerate(patrol):
        squares = np.where(is_alike, np.round(100 * to_cells[:, cells]) ** 2, math.inf)  # whole, so sums are exact
        robots, loops = linear_sum_assignment(squares)
        options.append((squares[robots, loops].sum(), shift, loops.tolist()))
    _, shift, loops = min(options)
    return np.roll(patrol, -shift, axis=0)[:, loops]
