"""The plan that every robot derives from the mission and the starts, so that the team need not confer."""

import enum
from typing import NamedTuple

import numpy as np

from fieldfleet.geo import lines
from fieldfleet.planners.base import Situation
from fieldfleet.planners.driving import timetable
from fieldfleet.planners.lawnmower import sweep_period
from fieldfleet.planners.survey.budget import RobotBudget
from fieldfleet.planners.survey.monitor import MateRecord
from fieldfleet.planners.survey.passes import one_pass
from fieldfleet.planners.survey.patrols import endless_laps, is_endless, rounds
from fieldfleet.planners.survey.refine import Routes, resolution_for

MAX_CLAIMED = 5000  # places


class PlanKind(enum.Enum):
    """How often the plan covers the area: once, in rounds planned one by one, or in endless equal laps."""

    ONE_PASS = enum.auto()
    ROUNDS = enum.auto()
    LAPS = enum.auto()
    NONE = enum.auto()  # a long patrol, by robots that could not stay evenly spaced


class AgreedPlan(NamedTuple):
    """The team's routes for the whole mission, which every robot derives alike."""

    kind: PlanKind
    routes: Routes
    budgets: tuple[RobotBudget, ...]
    duration: float
    resolution: float

    @classmethod
    def of(cls, situation: Situation) -> "AgreedPlan":
        area = situation.area
        team = tuple(situation.team)
        model = situation.belief.prior_model
        duration = situation.duration
        budgets = tuple(RobotBudget.of(robot, robot.start, 1.0, 0.0, duration, situation.beat) for robot in team)
        period, is_tour = sweep_period(area, team, duration, model)
        if period >= max(budget.seconds for budget in budgets):
            kind = PlanKind.ONE_PASS
            routes = one_pass(area, budgets, model)
        elif not is_endless(area, budgets, period, model):
            kind = PlanKind.ROUNDS
            routes = rounds(area, budgets, period, is_tour, model)
        elif is_tour:
            kind = PlanKind.LAPS
            routes = endless_laps(area, team, period, model)
        else:
            kind = PlanKind.NONE
            routes = [np.array([robot.start] * 2) for robot in team]
        return cls(kind, routes, budgets, duration, resolution_for(area.size, budgets, model))

    def mates(self) -> list[MateRecord]:
        found = []
        for route, budget in zip(self.routes, self.budgets, strict=True):
            length = lines.length(route)
            along = np.linspace(0, length, 2 + min(int(3 * length / self.resolution), MAX_CLAIMED))
            due = np.interp(along, lines.arc_lengths(route), timetable(route, budget.robot))
            found.append(
                MateRecord(
                    lines.points_at(route, along), due if self.kind in (PlanKind.ONE_PASS, PlanKind.ROUNDS) else None
                )
            )
        return found
