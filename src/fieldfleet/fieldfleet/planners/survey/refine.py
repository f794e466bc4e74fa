"""Moves waypoints down the gradient of the expected error, within each robot's time and inside the fence."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dptsv

from fieldfleet.arrays import Array, norms
from fieldfleet.geo import Area, lines
from fieldfleet.gp.model import Model
from fieldfleet.planners.survey.budget import RobotBudget, by_waypoint
from fieldfleet.planners.survey.error import NO_SAMPLES, Cells, ExpectedError, Samples

STEPS_PER_ROUND = 8  # after which the waypoints are spaced evenly again
FIRST_STEP = 0.15  # legs
LAST_STEP = 0.03
MAX_MOVE = 0.5  # legs
MOMENTUM = 0.6
STIFFNESS = 1.0
LEG = 0.9  # resolutions
CELL = 0.33  # resolutions
MIN_RESOLUTION_CELLS = 40
MAX_RESOLUTION_CELLS = 1500  # squares in a problem; with more, plain lanes are all but the best

Routes = list[Array]


def resolution_for(
    size: float, budgets: Sequence[RobotBudget], model: Model, fewest: float = MIN_RESOLUTION_CELLS
) -> float:
    """The finest detail that matters, in metres: mostly the gap between lanes, were they to cover `size` evenly."""
    metres = sum(budget.metres for budget in budgets)
    for_field = max(1.5 * model.length_scale, math.sqrt(size / 400))
    return min(size / metres, for_field, math.sqrt(size / fewest))


def resolved(model: Model, resolution: float) -> Model:
    """Samples much further apart than the length scale would not stand for a track."""
    return model.with_hyperparameters({"length_scale": max(model.length_scale, resolution / 1.5)})


@dataclass(frozen=True)
class RouteProblem:
    """Minimise `error` over the robots' (n, 2) waypoints, within their time budgets and the fence.

    It is solved by projected gradient descent with momentum. Each gradient is smoothed along its route, and projected
    so as to keep the route's duration. Lengths are in metres.
    """

    area: Area
    budgets: Sequence[RobotBudget]
    model: Model
    resolution: float
    error: Callable[[Samples], tuple[float, Array]]
    given: Samples = NO_SAMPLES  # what is measured whatever these robots do

    @classmethod
    def of_final_map(
        cls,
        area: Area,
        budgets: Sequence[RobotBudget],
        model: Model,
        resolution: float,
        cells: Cells,
        given: Samples = NO_SAMPLES,
    ) -> "RouteProblem":
        end = max(budget.begins + budget.seconds for budget in budgets)
        return cls(area, budgets, model, resolution, ExpectedError(cells, resolved(model, resolution), end), given)

    @property
    def leg(self) -> float:
        return LEG * self.resolution

    def samples(self, routes: Routes) -> list[Samples]:
        """Of each robot, as far as it will drive its route."""
        return [
            budget.samples(_subdivided(budget.driven(self.area, route), self.leg), self.model)
            for budget, route in zip(self.budgets, routes, strict=True)
        ]

    def rate(self, routes: Routes) -> float:
        """The RMSE that they are expected to leave, in standard deviations of the field."""
        return math.sqrt(max(self.error(Samples.joined(*self.samples(routes), self.given))[0], 0))

    def refined(self, routes: Routes, rounds: int, step_scale: float = 1.0) -> Routes:
        """Usually better, but the caller must check."""
        for sizes in np.geomspace(step_scale * FIRST_STEP, LAST_STEP, rounds * STEPS_PER_ROUND).reshape(rounds, -1):
            routes = [self._respaced(route) for route in routes]
            moves = [np.zeros_like(route) for route in routes]
            for size in sizes:
                for i, (budget, gradient) in enumerate(zip(self.budgets, self._gradients(routes), strict=True)):
                    routes[i], moves[i] = self._step(budget, routes[i], gradient, moves[i], size)
        return routes

    def _gradients(self, routes: Routes) -> list[Array]:
        own = [budget.samples(route, self.model) for budget, route in zip(self.budgets, routes, strict=True)]
        _, gradient = self.error(Samples.joined(*own, self.given))
        return [by_waypoint(part) for part in np.split(gradient, np.cumsum([len(s.xy) for s in own]))[:-1]]

    def _step(
        self, budget: RobotBudget, route: Array, gradient: Array, last: Array, size: float
    ) -> tuple[Array, Array]:
        """The route after one step, and the move to carry into the next."""
        leg = min(self.leg, budget.metres / 3)
        free = slice(1, -1 if budget.has_fixed_end else None)
        time_gradient = budget.overrun(route)[1]
        descent, stretch = np.hsplit(_smoothed(np.hstack([-gradient, time_gradient]), free), 2)
        if (rate := np.vdot(time_gradient, stretch)) <= 1e-12 / budget.robot.speed**2:
            return route, last
        descent -= stretch * np.vdot(time_gradient, descent) / rate  # which leaves its time as it is
        lengths = norms(descent)[:, None]
        usual = math.sqrt(np.mean(lengths**2)) + 1e-300
        move = MOMENTUM * last + size * leg * descent / np.maximum(usual, lengths / 2)
        moved = route + move
        for _ in range(2):
            overrun, time_gradient = budget.overrun(moved)
            stretch = _smoothed(time_gradient, free)
            correction = -stretch * overrun / max(float(np.vdot(time_gradient, stretch)), 1e-12 / budget.robot.speed**2)
            share = norms(correction).max() / (MAX_MOVE * leg)
            moved += correction / max(share, 1)
            if share < 0.2:
                break
        return self._fenced(route, moved), move

    def _fenced(self, route: Array, moved: Array) -> Array:
        """Waypoints slide along the fence, and stay as they were if a leg would cross it."""
        roadmap = self.area.roadmap
        moved = roadmap.all_nearest(moved)
        while len(blocked := np.flatnonzero(~roadmap.sees(moved[:-1], moved[1:]))):
            ends = np.concatenate([blocked, blocked + 1])
            if np.array_equal(moved[ends], route[ends]):
                break
            moved[ends] = route[ends]
        return moved

    def _respaced(self, route: Array) -> Array:
        length = lines.length(route)
        along = np.linspace(0, length, max(round(length / self.leg), 3) + 1)
        return self.area.roadmap.through(lines.points_at(route, along))


def _smoothed(forces: Array, free: slice) -> Array:
    """A Sobolev gradient: (I + STIFFNESS L)^-1 forces, L the chain's Laplacian. Whole lanes then shift in few steps."""
    count = len(forces[free])
    result = np.zeros_like(forces)
    diagonal = np.full(count, 1 + 2 * STIFFNESS)
    diagonal[-1] -= STIFFNESS * (free.stop is None)
    result[free] = dptsv(diagonal, np.full(count - 1, -STIFFNESS), forces[free])[2]
    return result


def _subdivided(route: Array, leg: float) -> Array:
    """The same line, with no leg much longer than this."""
    along = lines.arc_lengths(route)
    counts = np.concatenate([[0], np.maximum(np.round(np.diff(along) / leg), 1).cumsum()])
    return lines.points_at(route, np.interp(np.arange(counts[-1] + 1), counts, along))
