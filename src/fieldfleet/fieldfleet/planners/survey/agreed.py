"""The plan that every robot derives from the mission and the starts, so that the team need not confer."""

import enum
from typing import NamedTuple

import numpy as np

from fieldfleet.geo import lines
from fieldfleet.planners.base import Situation
from fieldfleet.planners.driving import timetable
from fieldfleet.planners.lawnmower import rhythm
from fieldfleet.planners.survey.budget import RobotBudget
from fieldfleet.planners.survey.monitor import Mate
from fieldfleet.planners.survey.passes import one_pass
from fieldfleet.planners.survey.patrols import endless_laps, is_endless, rounds
from fieldfleet.planners.survey.refine import Routes, resolution_for

MAX_CLAIMED = 5000  # places


class Kind(enum.Enum):
    ONE_PASS = enum.auto()
    ROUNDS = enum.auto()
    LAPS = enum.auto()
    NONE = enum.auto()  # a long patrol, by robots that could not stay evenly spaced


class Agreed(NamedTuple):
    kind: Kind
    routes: Routes
    budgets: tuple[RobotBudget, ...]
    duration: float
    resolution: float

    @classmethod
    def of(cls, situation: Situation) -> "Agreed":
        area = situation.area
        team = tuple(situation.team)
        scales = situation.belief.scales
        duration = round(situation.time + situation.time_left, 6)
        budgets = tuple(RobotBudget.of(robot, robot.start, 1.0, 0.0, duration, situation.beat) for robot in team)
        period, is_tour = rhythm(area, team, duration, scales)
        if period >= max(budget.seconds for budget in budgets):
            kind = Kind.ONE_PASS
            routes = one_pass(area, budgets, scales)
        elif not is_endless(area, budgets, period, scales):
            kind = Kind.ROUNDS
            routes = rounds(area, budgets, period, is_tour, scales)
        elif is_tour:
            kind = Kind.LAPS
            routes = endless_laps(area, team, period, scales)
        else:
            kind = Kind.NONE
            routes = [np.array([robot.start] * 2) for robot in team]
        return cls(kind, routes, budgets, duration, resolution_for(area.size, budgets, scales))

    def mates(self) -> list[Mate]:
        found = []
        for route, budget in zip(self.routes, self.budgets, strict=True):
            length = lines.length(route)
            along = np.linspace(0, length, 2 + min(int(3 * length / self.resolution), MAX_CLAIMED))
            due = np.interp(along, lines.arc_lengths(route), timetable(route, budget.robot))
            found.append(
                Mate(lines.points_at(route, along), due if self.kind in (Kind.ONE_PASS, Kind.ROUNDS) else None)
            )
        return found
