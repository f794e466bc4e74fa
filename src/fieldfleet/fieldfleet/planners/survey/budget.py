"""What one robot has to spend, and the readings that a route would give it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, Point, norms
from fieldfleet.geo import Area, lines
from fieldfleet.gp.model import Model
from fieldfleet.messages import DETOUR, RESERVE_BEATS, Teammate
from fieldfleet.planners.driving import FREE_TURN, distance_by, timetable, turns
from fieldfleet.planners.survey.error import Samples

TURNING_POINTS = 100
SAMPLED_AT = np.array([0.25, 0.75])  # of each leg


@dataclass(frozen=True)
class RobotBudget:
    """The driving time that one robot has left, and where its route must begin and end."""

    robot: Teammate  # at the place where the budget begins, and at the speed that it really makes
    begins: float
    seconds: float
    home: Point = (0.0, 0.0)
    home_in: float = math.inf  # seconds, by its endurance
    is_lap: bool = False

    @classmethod
    def of(cls, robot: Teammate, place: Point, pace: float, now: float, end: float, beat: float) -> "RobotBudget":
        home_in = robot.endurance - RESERVE_BEATS * beat - 4 * robot.separation / robot.speed - now
        if robot.endurance < now:  # it is still at work, so it has been recharged
            home_in = math.inf
        home_in = max(home_in, beat)
        working = robot._replace(start=place, speed=pace * robot.speed, turn_rate=pace * robot.turn_rate)
        return cls(working, now, min(end - now, home_in), robot.start, home_in)

    @property
    def metres(self) -> float:
        return self.robot.speed * self.seconds

    @property
    def has_fixed_end(self) -> bool:
        return self.is_lap or self.home_in <= self.seconds

    def driven(self, area: Area, route: Array) -> Array:
        """What the pilot will make of a route, given the time and the robot's endurance."""
        if self.is_lap:
            return route
        if math.isfinite(self.home_in):
            times = np.linspace(0, self.seconds, TURNING_POINTS)
            along = np.interp(times, timetable(route, self.robot), lines.arc_lengths(route))
            places = area.roadmap.all_nearest(lines.points_at(route, along))
            home = area.roadmap.nearest(self.home)
            way_home = area.roadmap.distances(home[None], places)[0] / self.robot.speed
            if len(late := np.flatnonzero(times + DETOUR * way_home >= self.home_in)):
                route = np.vstack([lines.substring(route, 0, along[late[0]]), area.route(places[late[0]], home)[1:]])
        return lines.substring(route, 0, distance_by(route, self.robot, self.seconds))

    def overrun(self, route: Array) -> tuple[float, Array]:
        """The seconds by which the route is too long, and their gradient by each waypoint."""
        legs = np.diff(route, axis=0)
        lengths = np.maximum(norms(legs), 1e-9 * self.metres)[:, None]
        by_leg = legs / lengths / self.robot.speed
        if math.isfinite(self.robot.turn_rate):
            angles = turns(legs)
            # Eased in, or waypoints would rattle about the angle at which a turn begins to cost time.
            cost = np.sign(angles) * np.clip(np.abs(angles) / FREE_TURN - 0.5, 0, 1) / self.robot.turn_rate
            swing = legs[:, ::-1] * [-1, 1] / np.maximum(lengths, lengths.mean() / 2) ** 2
            by_leg -= np.diff(cost, prepend=0, append=0)[:, None] * swing
        times = timetable(route, self.robot)
        overrun = times[-1] - self.seconds
        if math.isfinite(self.home_in):  # the pilot must never see cause to turn back
            overrun = max(overrun, np.max(times + DETOUR * norms(route - self.home) / self.robot.speed) - self.home_in)
        return overrun, -np.diff(by_leg, axis=0, prepend=0, append=0)

    def noise(self, seconds: ArrayLike, model: Model) -> Array:
        """The variance of the mean of that long's readings, as a share of the field's."""
        share = model.noise_to_signal(self.robot.noise_std)
        return share**2 / np.maximum(np.divide(seconds, self.robot.reading_period), 1e-6)

    def samples(self, route: Array, model: Model) -> Samples:
        legs = np.diff(route, axis=0)
        times = timetable(route, self.robot)
        xy = route[:-1, None] + SAMPLED_AT[:, None] * legs[:, None]
        noise = np.repeat(self.noise(np.diff(times) / len(SAMPLED_AT), model), len(SAMPLED_AT))
        when = self.begins + times[:-1, None] + SAMPLED_AT * np.diff(times)[:, None]
        return Samples(xy.reshape(-1, 2), noise, when.ravel())


def by_waypoint(by_sample: Array) -> Array:
    """Carries a gradient from a route's samples to its waypoints."""
    by_leg = by_sample.reshape(-1, len(SAMPLED_AT), 2)
    result = np.zeros((len(by_sample) // len(SAMPLED_AT) + 1, 2))
    result[:-1] += (1 - SAMPLED_AT) @ by_leg
    result[1:] += SAMPLED_AT @ by_leg
    return result
