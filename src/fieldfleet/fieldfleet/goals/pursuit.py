"""One robot's pursuit of the goal: what it has seen of the area, the weights that it plans by, and when it stops."""

import math
from collections.abc import Callable

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import calling
from fieldfleet.estimators import Belief
from fieldfleet.goals.base import Goal
from fieldfleet.gp.observations import bin_indices

CELLS_ACROSS = 20
CELLS_PER_SIDE = 1.2  # that a track crosses, for each cell's side of its length
FIRST_LOOK = 0.5  # square roots of the area, covered evenly even by a team that never stops early
CHECKS = 50  # in a mission, at the same times on every robot
CHECKS_IN_A_ROW = 2


class Pursuit:
    """It goes by the readings that this robot holds, so one that is out of contact decides soundly alone."""

    def __init__(self, goal: Goal, quantity: int, points: Array) -> None:
        self.goal = goal
        self.quantity = quantity
        self.points = points
        self.tolerance: float | None = getattr(goal.settings, "stop_within", None)
        self._cell = math.sqrt(goal.area.size) / CELLS_ACROSS
        self._visited: set[tuple[int, int]] = set()

    def note_readings(self, xy: Array) -> None:
        self._visited.update(map(tuple, bin_indices(xy[self.goal.area.contains(xy)], self._cell).tolist()))

    @property
    def swept(self) -> float:
        """The track over new ground, in square roots of the area. A robot that stands or circles adds nothing."""
        return len(self._visited) / (CELLS_ACROSS * CELLS_PER_SIDE)

    @property
    def has_swept(self) -> bool:
        return self.swept >= self.goal.sweep

    def weights(self, belief: Belief) -> Callable[[Array], Array] | None:
        """None while all places matter alike."""
        if type(self.goal).weights is Goal.weights or self.swept < (self.goal.sweep if self.tolerance else FIRST_LOOK):
            return None

        def weights(xy: Array) -> Array:
            with calling(type(self.goal), "to give its weights"):
                return np.asarray(self.goal.weights(belief, xy), dtype=float).reshape(len(xy))

        return weights

    def is_good_enough(self, belief: Belief) -> bool:
        if not (self.tolerance and self.has_swept):
            return False
        with calling(type(self.goal), "to give its doubt"):
            return bool(self.goal.doubt(belief, self.points) <= self.tolerance)


class StoppingRule:
    """Says when one survey may end. A single check could catch a lucky fit."""

    def __init__(self, duration: float, beat: float) -> None:
        self._period = max(duration / CHECKS, beat)
        self._check = 0
        self._passed = 0

    def is_met(self, surveyed: float, belief: Belief) -> bool:
        if self._passed < CHECKS_IN_A_ROW and (check := math.floor(surveyed / self._period + 1e-6)) > self._check:
            self._check = check
            self._passed = (self._passed + 1) * belief.is_good_enough()
        return self._passed >= CHECKS_IN_A_ROW
