"""The plan that every robot derives from the mission and the starts, so that the team need not confer."""

import enum
from typing import NamedTuple

import numpy as np

from fieldfleet.geo import lines
from fieldfleet.planners.base import Situation
from fieldfleet.planners.driving import timetable
from fieldfleet.planners.lawnmower import rhythm
from fieldfleet.planners.survey.passes import one_pass
from fieldfleet.planners.survey.patrols import endless_laps, is_endless, rounds
from fieldfleet.planners.survey.refine import Routes, grain_for
from fieldfleet.planners.survey.shift import Shift
from fieldfleet.planners.survey.watch import Mate

MOST_CLAIMED = 5000  # places


class Kind(enum.Enum):
    ONE_PASS = enum.auto()
    ROUNDS = enum.auto()
    LAPS = enum.auto()
    NONE = enum.auto()  # a long patrol, by robots that could not stay evenly spaced


class Agreed(NamedTuple):
    kind: Kind
    routes: Routes
    shifts: tuple[Shift, ...]
    duration: float
    grain: float

    @classmethod
    def of(cls, situation: Situation) -> "Agreed":
        area, team, scales = situation.area, tuple(situation.team), situation.belief.scales
        duration = round(situation.time + situation.time_left, 6)
        shifts = tuple(Shift.of(robot, robot.start, 1.0, 0.0, duration, situation.beat) for robot in team)
        period, is_tour = rhythm(area, team, duration, scales)
        if period >= max(shift.seconds for shift in shifts):
            kind, routes = Kind.ONE_PASS, one_pass(area, shifts, scales)
        elif not is_endless(area, shifts, period, scales):
            kind, routes = Kind.ROUNDS, rounds(area, shifts, period, is_tour, scales)
        elif is_tour:
            kind, routes = Kind.LAPS, endless_laps(area, team, period, scales)
        else:
            kind, routes = Kind.NONE, [np.array([robot.start] * 2) for robot in team]
        return cls(kind, routes, shifts, duration, grain_for(area.size, shifts, scales))

    def mates(self) -> list[Mate]:
        found = []
        for route, shift in zip(self.routes, self.shifts, strict=True):
            length = lines.length(route)
            along = np.linspace(0, length, 2 + min(int(3 * length / self.grain), MOST_CLAIMED))
            due = np.interp(along, lines.milestones(route), timetable(route, shift.robot))
            found.append(
                Mate(lines.points_at(route, along), due if self.kind in (Kind.ONE_PASS, Kind.ROUNDS) else None)
            )
        return found
