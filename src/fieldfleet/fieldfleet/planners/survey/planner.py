"""Drives the agreed plan for as long as it holds, and decides when it does not."""

import math

import numpy as np
import shapely
from scipy.spatial import KDTree

from fieldfleet.arrays import Array, as_pairs, norms
from fieldfleet.estimators.kernels import Scales
from fieldfleet.geo import lines
from fieldfleet.planners.base import Planner, Situation
from fieldfleet.planners.greedy import GreedyPlanner
from fieldfleet.planners.itinerary import Itinerary, repeating, timed
from fieldfleet.planners.survey.agreed import Agreed, Kind
from fieldfleet.planners.survey.error import Cells, Samples, cells_of
from fieldfleet.planners.survey.refine import CELL, MOST_GRAINS, Problem
from fieldfleet.planners.survey.reshare import Work, own_route, territories
from fieldfleet.planners.survey.shift import Shift
from fieldfleet.planners.survey.watch import Watch, place_now

REVIEWS = 10  # in a mission, at the same times on every robot
LOOKS_PER_REVIEW = 20
SHORTEST_REVIEW = 10  # beats
STUCK = 0.15  # of the team's pace
LATE = 0.2  # grains of the route that there is no time for, or that would fit in besides
NEW_MODEL = 1.5  # a factor on the length scale or the amplitude


class SurveyPlanner(Planner):
    needs = frozenset({"covariance"})
    scatters = True
    divides_by_starts = True
    _has_begun = False
    _watch: Watch
    _greedy: GreedyPlanner | None

    def plan(self, situation: Situation) -> Array | None:
        if is_first := not self._has_begun:
            self._begin(situation)
        self._watch.look(situation)
        route = self._follow(situation, is_first)
        if is_first and self._is_astray(situation, situation.index):
            self._is_upset, self._review = True, -1  # it was not launched where the mission says, or has restarted
        review = math.floor(situation.time / self._review_period + 1e-6)
        if review > self._review and situation.time_left > situation.beat:
            self._review = review
            if (new := self._reviewed(situation)) is not None:
                route, self._route, self._driven = new, new, 0.0
        if self._greedy:
            route, self.stride = self._greedy.plan(situation), self._greedy.stride
            return route
        interval = self._watch.interval
        self.stride = situation.me.speed * interval * (1 - (situation.time / interval + 1e-6) % 1)
        # A robot that is under way will have left the first point behind by the time its pilot hears of it.
        return route if route is None or is_first else route[1:]

    def itinerary(self, situation: Situation) -> Itinerary | None:
        agreed, area = Agreed.of(situation), situation.area
        route, shift = agreed.routes[situation.index], agreed.shifts[situation.index]
        if agreed.kind == Kind.LAPS:
            return repeating(area, situation.me, lambda: route)
        if agreed.kind == Kind.NONE:
            return None
        return Itinerary.once(timed(area, list(shift.driven(area, route)), speed=situation.me.speed))

    def _begin(self, situation: Situation) -> None:
        self._has_begun, self._agreed, self._scales = True, Agreed.of(situation), situation.belief.scales
        self._review_period = max(self._agreed.duration / REVIEWS, SHORTEST_REVIEW * situation.beat)
        self._review = math.floor(situation.time / self._review_period)
        looks = min(LOOKS_PER_REVIEW, round(self._review_period / situation.beat))
        self._watch = Watch(self._agreed.mates(), self._review_period / looks, self._agreed.grain)
        self._route, self._driven, self._time = self._agreed.routes[situation.index], 0.0, 0.0
        self._past = self._route[:1]  # what it drove before this route
        self._is_upset = self._seemed_to_change = False
        self._cells: Cells | None = None
        self._greedy = GreedyPlanner(GreedyPlanner.Settings()) if self._agreed.kind == Kind.NONE else None

    def _follow(self, situation: Situation, is_first: bool) -> Array | None:
        """Notes how far the robot has come. Returns the way on from there, if the pilot has none."""
        if self._agreed.kind == Kind.LAPS:
            return self._route if is_first or situation.arrived else None
        if situation.arrived:
            self._route, self._driven = self._route[::-1], 0.0
        else:
            furthest = self._driven + 1.5 * situation.me.speed * (situation.time - self._time)
            ahead = shapely.LineString(lines.stretch(self._route, self._driven, furthest))
            self._driven += ahead.project(shapely.Point(situation.position)) if ahead.length else 0.0
        self._time = situation.time
        return self._remainder(situation) if is_first or situation.arrived else None

    def _remainder(self, situation: Situation) -> Array:
        rest = lines.stretch(self._route, self._driven, lines.length(self._route))
        return situation.area.roadmap.through(np.vstack([situation.position, rest[1:]]))

    def _reviewed(self, situation: Situation) -> Array | None:
        """A new route, if one is called for."""
        paces, missing = self._watch.paces(situation), self._watch.missing(situation)
        self._is_upset |= (
            min(paces.values()) < 1
            or any(self._agreed.shifts[i].seconds > situation.time + self._review_period for i in missing)
            or any(self._is_astray(situation, i) for i in paces)
        )
        # One fit can be wrong, so it takes two to give up a single pass.
        scales, seemed_to_change = situation.belief.fitted_scales, self._seemed_to_change
        self._seemed_to_change = scales.time < self._agreed.duration
        is_patrol = self._agreed.kind != Kind.ONE_PASS
        if is_patrol or (seemed_to_change and self._seemed_to_change):
            if self._is_upset or not is_patrol:
                self._greedy, self._is_upset = self._greedy or GreedyPlanner(GreedyPlanner.Settings()), True
            return None
        self._greedy = None
        if self._is_upset:
            return self._reshared(situation, paces, missing, scales)
        return self._refitted(situation, scales)

    def _is_astray(self, situation: Situation, index: int) -> bool:
        mate = self._watch.mates[index]
        if mate.due is None or situation.time > mate.due[-1]:
            return False
        expected = mate.expected(situation.time, min(1.5 * self._review_period, situation.time))
        gap = norms(expected - place_now(situation, index)).min()
        return bool(gap > 1.5 * self._agreed.grain + 2 * situation.team[index].separation)

    def _shift(self, situation: Situation, index: int, pace: float) -> Shift:
        place = as_pairs(situation.area.roadmap.nearest(place_now(situation, index)))[0]
        return Shift.of(situation.team[index], place, pace, situation.time, self._agreed.duration, situation.beat)

    def _all_cells(self, situation: Situation) -> Cells:
        grain = max(self._agreed.grain, math.sqrt(situation.area.size / MOST_GRAINS))
        self._cells = self._cells or cells_of(situation.area, CELL * grain)
        return self._cells

    def _refitted(self, situation: Situation, scales: Scales) -> Array | None:
        """Its own route, bent to suit the time really left or a new model. Team-mates need not know."""
        area, grain = situation.area, self._agreed.grain
        shift, rest = self._shift(situation, situation.index, 1.0), self._remainder(situation)
        is_late = abs(shift.overrun(rest)[0]) * shift.robot.speed > max(LATE * grain, 0.03 * shift.metres)
        if not (is_late or _differ(scales, self._scales)) or area.size / grain**2 > MOST_GRAINS:
            return None
        self._scales, cells, routes = scales, self._all_cells(situation), list(self._agreed.routes)
        routes[situation.index] = np.vstack([self._past, lines.stretch(self._route, 0, self._driven)])
        near = cells.where(shapely.distance(shapely.LineString(rest), shapely.points(cells.xy)) < 2 * grain)
        given = Samples.joined(*Problem.of_final_map(area, self._agreed.shifts, scales, grain, near).samples(routes))
        problem = Problem.of_final_map(area, [shift], scales, grain, near, given)
        refined = problem.refined([rest], rounds=2, boldness=0.5)
        if problem.rate(refined) >= problem.rate([rest]):
            return None
        self._past = routes[situation.index]
        return refined[0]

    def _reshared(self, situation: Situation, paces: dict[int, float], missing: set[int], scales: Scales) -> Array:
        cells, me, mates = self._all_cells(situation), situation.index, self._watch.mates
        shifts = {i: self._shift(situation, i, max(p, STUCK)) for i, p in paces.items() if p > STUCK or i == me}
        visited = np.vstack([place for mate in mates for place in mate.track])
        if self._watch.has_gaps:  # the map shows where they went: wherever it is as sure as beside the known tracks
            variance = situation.belief.variance(cells.xy)
            sure = np.quantile(variance[KDTree(cells.xy).query(visited)[1]], 0.75)
            visited = np.vstack([visited, cells.xy[variance < sure]])
        trusted = [mate.claim for i, mate in enumerate(mates) if i not in paces and i not in missing]
        work = Work.left(cells, np.vstack([visited, *trusted]), sum(shift.metres for shift in shifts.values()))
        owners = territories(situation.area, work, shifts, {i: mates[i].claim for i in shifts})
        for i in shifts:
            if (is_theirs := work.is_open & (owners == i)).any():
                mates[i].claim, mates[i].due = cells.xy[is_theirs], None
        return own_route(situation.area, work, owners == me, shifts[me], scales, self._remainder(situation))


def _differ(a: Scales, b: Scales) -> bool:
    ratios = [a.length / b.length, a.std / b.std if a.std and b.std else 1.0]
    return a.kernel != b.kernel or any(abs(math.log(ratio)) > math.log(NEW_MODEL) for ratio in ratios)
