"""Who stands where in the formation, and where its centre is. Every robot works both out for itself."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from fieldfleet.arrays import Array, directions
from fieldfleet.messages import Teammate
from fieldfleet.planners.base import Situation

FormationName = Literal["cross", "cross_centre", "triangle_centre", "ring", "ring_centre"]
ROBOTS_IN = {"cross": 4, "cross_centre": 5, "triangle_centre": 4}
SILENT_BEATS = 8
STUCK_BEATS = 12


def places(count: int, has_middle: bool, min_round_middle: int = 3) -> Array:
    """On a unit circle, the first to the north, and then the middle if enough are left to surround it."""
    in_middle = count == 1 or (has_middle and count > min_round_middle)
    ring = directions(np.pi / 2 + np.linspace(0, 2 * np.pi, count - in_middle, endpoint=False))
    return np.vstack([ring, np.zeros((in_middle * 1, 2))])


def assign(team: Sequence[Teammate], members: Sequence[int], full: Array, present: Array) -> Array:
    """Each member's place among the `present` ones. It follows from the mission and who is left, so all agree."""
    starts = np.array([mate.start for mate in team])
    return _matched(_matched(starts - starts.mean(axis=0), full)[list(members)], present)


def _matched(points: Array, targets: Array) -> Array:
    # The least sum of squares gives straight paths that never meet.
    return targets[linear_sum_assignment(cdist(points, targets, "sqeuclidean").round(6))[1]]


class _Stay(NamedTuple):
    place: Array
    since: float


class Membership:
    """Keeps track of who is still in the formation."""

    def __init__(self, radius: float) -> None:
        self._radius = radius
        self._stays: dict[str, _Stay] = {}

    def ever_heard(self, name: str) -> bool:
        return name in self._stays

    def positions(self, situation: Situation, velocity: Array) -> dict[int, Array]:
        """Where each member is now, if it has kept up the formation's `velocity` since it was heard."""
        members = {situation.index: situation.position}
        for index, mate in enumerate(situation.team):
            if (plan := situation.plans.get(mate.name)) is None:
                continue
            age = situation.plan_ages[mate.name]
            place = self._stays.setdefault(mate.name, _Stay(plan[0], situation.time)).place
            # One that waits for the others wants to go nowhere. One that is stuck does, and does not move.
            if math.dist(place, plan[0]) > self._radius / 4 or math.dist(plan[0], plan[-1]) < self._radius / 4:
                self._stays[mate.name] = _Stay(plan[0], situation.time)
            patience = max(STUCK_BEATS * situation.beat, 3 * self._radius / mate.speed)
            if age < SILENT_BEATS * situation.beat and situation.time - self._stays[mate.name].since < patience:
                members[index] = plan[0] + age * velocity
        return dict(sorted(members.items()))
