"""Drives the agreed plan for as long as it holds, and decides when it does not."""

import math

import numpy as np
import shapely
from scipy.spatial import KDTree

from fieldfleet.arrays import Array, as_pairs, norms
from fieldfleet.geo import lines
from fieldfleet.gp.model import Model
from fieldfleet.planners.base import Planner, Situation
from fieldfleet.planners.greedy import GreedyPlanner
from fieldfleet.planners.itinerary import Itinerary, repeating, timed
from fieldfleet.planners.survey.agreed import AgreedPlan, PlanKind
from fieldfleet.planners.survey.budget import RobotBudget
from fieldfleet.planners.survey.error import Cells, Samples, cells_of
from fieldfleet.planners.survey.monitor import TeamMonitor, place_now
from fieldfleet.planners.survey.refine import CELL, MAX_RESOLUTION_CELLS, RouteProblem
from fieldfleet.planners.survey.reshare import RemainingWork, own_route, territories

REVIEWS = 10  # in a mission, at the same times on every robot
LOOKS_PER_REVIEW = 20
MIN_REVIEW_BEATS = 10  # beats
STUCK = 0.15  # of the team's pace
LATE = 0.2  # resolutions of the route that there is no time for, or that would fit in besides
NEW_MODEL = 1.5  # a factor on the length scale or the noise-to-signal ratio
# Of computing, on one core.
PLAN_SECONDS = 0.7
ROUTE_SECONDS = 0.1
DISRUPTION_SECONDS = 0.02


class SurveyPlanner(Planner):
    """Informative path planning over the whole mission, for the least mean kriging variance. Replans if disrupted."""

    needs = frozenset({"covariance"})
    scatters = True
    divides_by_starts = True
    _has_begun = False
    _monitor: TeamMonitor
    _greedy: GreedyPlanner | None

    @classmethod
    def planning_seconds(cls, robots: int) -> float:
        """It plans once for the whole team, and reads the map only after a disruption."""
        return PLAN_SECONDS + ROUTE_SECONDS * robots + DISRUPTION_SECONDS * robots**2

    def plan(self, situation: Situation) -> Array | None:
        if is_first := not self._has_begun:
            self._begin(situation)
        self._monitor.look(situation)
        route = self._follow(situation, is_first)
        if is_first and self._is_astray(situation, situation.index):
            self._is_disrupted = True
            self._review = -1  # it was not launched where the mission says, or has restarted
        review = math.floor(situation.time / self._review_period + 1e-6)
        if review > self._review and situation.time_left > situation.beat:
            self._review = review
            if (new := self._reviewed(situation)) is not None:
                route = new
                self._route = new
                self._driven = 0.0
        if self._greedy:
            route = self._greedy.plan(situation)
            self.stride = self._greedy.stride
            return route
        interval = self._monitor.interval
        self.stride = situation.me.speed * interval * (1 - (situation.time / interval + 1e-6) % 1)
        # A robot that is under way will have left the first point behind by the time its pilot hears of it.
        return route if route is None or is_first else route[1:]

    def itinerary(self, situation: Situation) -> Itinerary | None:
        agreed = AgreedPlan.of(situation)
        area = situation.area
        route = agreed.routes[situation.index]
        budget = agreed.budgets[situation.index]
        if agreed.kind == PlanKind.LAPS:
            return repeating(area, situation.me, lambda: route)
        if agreed.kind == PlanKind.NONE:
            return None
        return Itinerary.once(timed(area, list(budget.driven(area, route)), speed=situation.me.speed))

    def _begin(self, situation: Situation) -> None:
        self._has_begun = True
        self._agreed = AgreedPlan.of(situation)
        self._model = situation.belief.prior_model
        self._review_period = max(self._agreed.duration / REVIEWS, MIN_REVIEW_BEATS * situation.beat)
        self._review = math.floor(situation.time / self._review_period)
        looks = min(LOOKS_PER_REVIEW, round(self._review_period / situation.beat))
        self._monitor = TeamMonitor(self._agreed.mates(), self._review_period / looks, self._agreed.resolution)
        self._route = self._agreed.routes[situation.index]
        self._driven = 0.0
        self._time = 0.0
        self._past = self._route[:1]  # what it drove before this route
        self._is_disrupted = False
        self._seemed_to_change = False
        self._cells: Cells | None = None
        self._greedy = GreedyPlanner(GreedyPlanner.Settings()) if self._agreed.kind == PlanKind.NONE else None

    def _follow(self, situation: Situation, is_first: bool) -> Array | None:
        """Notes how far the robot has come. Returns the way on from there, if the pilot has none."""
        if self._agreed.kind == PlanKind.LAPS:
            return self._route if is_first or situation.arrived else None
        if situation.arrived:
            self._route = self._route[::-1]
            self._driven = 0.0
        else:
            furthest = self._driven + 1.5 * situation.me.speed * (situation.time - self._time)
            ahead = shapely.LineString(lines.substring(self._route, self._driven, furthest))
            self._driven += ahead.project(shapely.Point(situation.position)) if ahead.length else 0.0
        self._time = situation.time
        return self._remainder(situation) if is_first or situation.arrived else None

    def _remainder(self, situation: Situation) -> Array:
        rest = lines.substring(self._route, self._driven, lines.length(self._route))
        return situation.area.roadmap.through(np.vstack([situation.position, rest[1:]]))

    def _reviewed(self, situation: Situation) -> Array | None:
        """A new route, if one is called for."""
        paces = self._monitor.paces(situation)
        missing = self._monitor.missing(situation)
        self._is_disrupted |= (
            min(paces.values()) < 1
            or any(self._agreed.budgets[i].seconds > situation.time + self._review_period for i in missing)
            or any(self._is_astray(situation, i) for i in paces)
        )
        # One fit can be wrong, so it takes two to give up a single pass.
        model = situation.belief.model
        seemed_to_change = self._seemed_to_change
        self._seemed_to_change = model.time_scale < self._agreed.duration
        is_patrol = self._agreed.kind != PlanKind.ONE_PASS
        if is_patrol or (seemed_to_change and self._seemed_to_change):
            if self._is_disrupted or not is_patrol:
                self._greedy = self._greedy or GreedyPlanner(GreedyPlanner.Settings())
                self._is_disrupted = True
            return None
        self._greedy = None
        if self._is_disrupted:
            return self._reshared(situation, paces, missing, model)
        return self._refitted(situation, model)

    def _is_astray(self, situation: Situation, index: int) -> bool:
        mate = self._monitor.mates[index]
        if mate.due is None or situation.time > mate.due[-1]:
            return False
        expected = mate.expected(situation.time, min(1.5 * self._review_period, situation.time))
        gap = norms(expected - place_now(situation, index)).min()
        return bool(gap > 1.5 * self._agreed.resolution + 2 * situation.team[index].separation)

    def _budget(self, situation: Situation, index: int, pace: float) -> RobotBudget:
        place = as_pairs(situation.area.roadmap.nearest(place_now(situation, index)))[0]
        return RobotBudget.of(situation.team[index], place, pace, situation.time, self._agreed.duration, situation.beat)

    def _all_cells(self, situation: Situation) -> Cells:
        resolution = max(self._agreed.resolution, math.sqrt(situation.area.size / MAX_RESOLUTION_CELLS))
        self._cells = self._cells or cells_of(situation.area, CELL * resolution)
        return self._cells

    def _refitted(self, situation: Situation, model: Model) -> Array | None:
        """Its own route, bent to suit the time really left or a new model. Team-mates need not know."""
        area = situation.area
        resolution = self._agreed.resolution
        budget = self._budget(situation, situation.index, 1.0)
        rest = self._remainder(situation)
        is_late = abs(budget.overrun(rest)[0]) * budget.robot.speed > max(LATE * resolution, 0.03 * budget.metres)
        if (
            not (is_late or _differ(model, self._model, situation.me.noise_std))
            or area.size / resolution**2 > MAX_RESOLUTION_CELLS
        ):
            return None
        self._model = model
        cells = self._all_cells(situation)
        routes = list(self._agreed.routes)
        routes[situation.index] = np.vstack([self._past, lines.substring(self._route, 0, self._driven)])
        near = cells.where(shapely.distance(shapely.LineString(rest), shapely.points(cells.xy)) < 2 * resolution)
        given = Samples.joined(
            *RouteProblem.of_final_map(area, self._agreed.budgets, model, resolution, near).samples(routes)
        )
        problem = RouteProblem.of_final_map(area, [budget], model, resolution, near, given)
        refined = problem.refined([rest], rounds=2, step_scale=0.5)
        if problem.rate(refined) >= problem.rate([rest]):
            return None
        self._past = routes[situation.index]
        return refined[0]

    def _reshared(self, situation: Situation, paces: dict[int, float], missing: set[int], model: Model) -> Array:
        cells = self._all_cells(situation)
        me = situation.index
        mates = self._monitor.mates
        budgets = {i: self._budget(situation, i, max(p, STUCK)) for i, p in paces.items() if p > STUCK or i == me}
        visited = np.vstack([place for mate in mates for place in mate.track])
        if self._monitor.has_gaps:  # the map shows where they went: wherever it is as sure as beside the known tracks
            variance = situation.belief.variance(cells.xy)
            sure = np.quantile(variance[KDTree(cells.xy).query(visited)[1]], 0.75)
            visited = np.vstack([visited, cells.xy[variance < sure]])
        trusted = [mate.claim for i, mate in enumerate(mates) if i not in paces and i not in missing]
        work = RemainingWork.left(
            cells, np.vstack([visited, *trusted]), sum(budget.metres for budget in budgets.values())
        )
        owners = territories(situation.area, work, budgets, {i: mates[i].claim for i in budgets})
        for i in budgets:
            if (is_theirs := work.is_open & (owners == i)).any():
                mates[i].claim = cells.xy[is_theirs]
                mates[i].due = None
        return own_route(situation.area, work, owners == me, budgets[me], model, self._remainder(situation))


def _differ(a: Model, b: Model, probe_std: float) -> bool:
    ratios = [
        a.length_scale / b.length_scale,
        (a.noise_to_signal(probe_std) or 1) / (b.noise_to_signal(probe_std) or 1),
    ]
    return a.kernel.name != b.kernel.name or any(abs(math.log(ratio)) > math.log(NEW_MODEL) for ratio in ratios)
