"""Each robot tours the centres of its own Voronoi cell, which makes every weight identifiable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import linear_sum_assignment

from fieldfleet.arrays import Array, Indices
from fieldfleet.geo import Area
from fieldfleet.geo.cells import nearest_site
from fieldfleet.messages import Teammate
from fieldfleet.planners.base import Planner, Situation
from fieldfleet.settings import setting

MIN_TOUR_CENTRES = 2  # with fewer, a robot stands still


class CentreTourPlanner(Planner):
    """Visits the robot's own radial basis centres in turn, for persistent excitation."""

    @dataclass(frozen=True)
    class Settings:
        dominance: float = setting(
            0.5,
            "Move on once a centre's bump outweighs the others by this much. 1 means on the centre.",
            above=0,
            most=1,
        )
        reach: float = setting(0.0, "Or move on once this near to it.", unit="length", least=0)
        order: Literal["nearest", "listed"] = setting("nearest", "The order in which to visit the centres.")

    needs = frozenset({"centres"})
    scatters = True
    divides_by_starts = True
    stride = 0.0  # the rule for moving on is checked at every step

    visited = 0
    tour: list[int] | None = None

    def plan(self, situation: Situation) -> Array | None:
        is_first = self.tour is None
        if self.tour is None:
            self.tour = self._draw_tour(situation)
        if not self.tour or (len(self.tour) == 1 and self.visited):
            return None
        if self._is_near(situation, self.tour[self.visited % len(self.tour)]):
            self.visited += 1
        elif not is_first:
            return None
        return situation.belief.centres[[self.tour[self.visited % len(self.tour)]]]

    def _is_near(self, situation: Situation, centre: int) -> bool:
        return (
            situation.arrived  # as near as the fence and the team allow
            or math.dist(situation.position, situation.belief.centres[centre]) <= self.settings.reach
            or situation.belief.dominance(situation.position, centre) > self.settings.dominance
        )

    def _draw_tour(self, situation: Situation) -> list[int]:
        area = situation.area
        centres = situation.belief.centres
        if (own := situation.belief.own_centres) is None:
            own = np.flatnonzero(_owners(area, situation.team, centres) == situation.index)
        if self.settings.order == "listed":
            return own.tolist()
        distance = area.roadmap.distances(area.roadmap.all_nearest(np.vstack([centres[own], situation.position])))
        distance = np.round(distance / area.width, 9)
        order = [len(own)]
        for _ in own:
            distance[:, order[-1]] = np.inf
            order.append(int(np.argmin(distance[order[-1]])))
        return own[order[1:]].tolist()


def _owners(area: Area, team: Sequence[Teammate], centres: Array) -> Indices:
    """By the starts' Voronoi cells. Robots launched together hem each other's cells in, and take equal shares."""
    starts = np.array([mate.start for mate in team])
    owners = nearest_site(area, starts, centres)
    if np.bincount(owners, minlength=len(team)).min() >= min(MIN_TOUR_CENTRES, len(centres) // len(team)):
        return owners
    drives = area.roadmap.distances(area.roadmap.all_nearest(starts), area.roadmap.all_nearest(centres))
    slots = np.arange(len(centres)) % len(team)
    return slots[linear_sum_assignment(np.round(drives[slots].T / area.width, 9) ** 2)[1]]
