"""The planner role: decides when to ask the planner, and what to tell it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from fieldfleet.arrays import Point, as_pairs, as_points
from fieldfleet.errors import calling
from fieldfleet.estimators import Belief
from fieldfleet.geo import Area, lines
from fieldfleet.goals.pursuit import StoppingRule
from fieldfleet.messages import Beacon, Mode, Pose, Progress, Route, Sortie, Teammate
from fieldfleet.planners.base import Planner, Situation
from fieldfleet.planners.launches import Launches
from fieldfleet.sensing import SensorSettings

PLAN_LIFE_BEATS = 15
LISTENING_BEATS = 2
RESTARTED_BEATS = 5  # a first plan any later in the survey follows a restart or a revision


@dataclass(eq=False)
class PlannerRole:
    """Runs one robot's planner: builds its `Situation`, calls it when due, and returns the `Route`.

    `crew` are the robots that share the work, by their numbers in the mission. `launches` is for hardware.
    """

    make_planner: Callable[[], Planner]
    area: Area
    crew: Mapping[int, Teammate]
    robot: int
    sensor: SensorSettings
    duration: float
    beat: float
    rng: np.random.Generator
    launches: Launches | None
    is_revised: bool = False

    def __post_init__(self) -> None:
        self._team = tuple(self.crew.values())
        self._index = list(self.crew).index(self.robot)
        self._listening_since = math.inf
        self._beacons: dict[int, Beacon] = {}
        self.source: Point | None = None
        self._begin(lap=0)

    def _begin(self, lap: int) -> None:
        self.planner = self.make_planner()
        self.has_answer = False
        self._lap = lap
        self._route_time: float | None = None
        self._due = -math.inf
        self._stopped = False
        self._stopping: StoppingRule | None = StoppingRule(self.duration, self.beat)

    def step(
        self, now: float, pose: Pose | None, beacons: Iterable[Beacon], progress: Progress | None, belief: Belief
    ) -> Route | None:
        heard = [beacon for beacon in beacons if beacon.robot in self.crew]
        self._beacons.update((beacon.robot, beacon) for beacon in heard)
        sortie = progress.sortie if progress else Sortie(Mode.WAITING if self.launches else Mode.SURVEYING)
        if self.has_answer and sortie.mode in (Mode.RETURNING, Mode.HOME):
            self._stopping = None  # an operator who starts it again wants more
            self._due = -math.inf
        self.has_answer &= bool(self._stopping) or sortie.mode != Mode.SURVEYING
        if self.launches:
            self.launches.hear(now, heard, progress)
            if not self._is_launched(now, self.launches, sortie):
                return None
        team = self.launches.team() if self.launches else self._team
        if sortie.lap != self._lap or (team != self._team and self.planner.divides_by_starts):
            self._begin(sortie.lap)
        self._team = team
        if (surveyed := now - sortie.began) >= self.duration:
            stop = not self._stopped
            self._stopped = True
            return Route(now, ()) if stop else None
        if self._stopping and self._stopping.is_met(surveyed, belief):
            self.has_answer = True
            if sortie.mode == Mode.SURVEYING:
                return Route(now, (), is_done=True)
        arrived = progress is not None and progress.finished and progress.route_time == self._route_time
        is_placed = pose is not None and math.isfinite(pose.x + pose.y)
        if not (pose and is_placed) or (progress and progress.on_errand) or not (arrived or now >= self._due):
            return None
        is_first = self._due == -math.inf
        me = self._team[self._index]
        with calling(type(self.planner), f"on {me.name} at {surveyed:g} s"):
            waypoints = self.planner.plan(self._situation(now, surveyed, pose, arrived, belief))
            route = None if waypoints is None else Route(now, as_pairs(as_points(waypoints)), self._arrive_in())
            stride = float(self.planner.stride)
            self.source = None if self.planner.source is None else as_pairs(as_points(self.planner.source))[0]
        if route and is_first and (self.launches or self.is_revised) and surveyed > RESTARTED_BEATS * self.beat:
            route = _rejoined(route, pose, me.speed * surveyed)
        # The first stride differs from robot to robot. From then on they plan in turn, each knowing the others' plans.
        share = (self._index + 1) / len(self._team) if is_first else 1.0
        self._due = now + share * stride / me.speed
        if route and route.waypoints:
            self._route_time = now
        elif route or arrived or self._route_time is None:
            self._route_time = None
            self._due = min(self._due, now + self.beat)
        return route

    def _is_launched(self, now: float, launches: Launches, sortie: Sortie) -> bool:
        """Whether this robot is surveying, and has had time to hear where the others began."""
        self._listening_since = min(self._listening_since, now)
        launches.note(self.robot, sortie.launch)
        has_listened = launches.is_complete or now - self._listening_since >= LISTENING_BEATS * self.beat
        return sortie.mode == Mode.SURVEYING and has_listened

    def at_start(self, belief: Belief) -> Situation:
        """What the planner would be told at time zero."""
        return self._situation(0.0, 0.0, Pose(0.0, *self._team[self._index].start, 0.0), False, belief)

    def _arrive_in(self) -> float:
        return round(max(float(self.planner.arrive_in), 0.0), 6)  # as it will come back from a ROS stamp

    def _situation(self, now: float, surveyed: float, pose: Pose, arrived: bool, belief: Belief) -> Situation:
        heard = [beacon for beacon in self._beacons.values() if now - beacon.time < PLAN_LIFE_BEATS * self.beat]
        away = frozenset(self.crew[beacon.robot].name for beacon in heard if beacon.on_errand)
        # A team-mate that has left its route is no part of any plan: a formation would follow it.
        heard = [beacon for beacon in heard if not beacon.on_errand]
        stated = self.sensor.noise_std
        return Situation(
            time=surveyed,
            time_left=self.duration - surveyed,
            position=np.array(pose.xy),
            arrived=arrived,
            belief=belief,
            area=self.area,
            team=self._team,
            index=self._index,
            plans={self.crew[beacon.robot].name: np.array([beacon.xy, *beacon.plan]) for beacon in heard},
            plan_ages={self.crew[beacon.robot].name: max(now - beacon.time, 0.0) for beacon in heard},
            beat=self.beat,
            reading_spacing=self._team[self._index].speed / self.sensor.rate,
            noise_std=float(belief.noise_at(stated, pose.xy)[0]) if belief.fits_noise else stated,
            rng=self.rng,
            away=away,
        )


def _rejoined(route: Route, pose: Pose, furthest: float) -> Route:
    """The route without the part that the robot drove before it planned afresh, which was at most `furthest`."""
    if len(route.waypoints) < 2:
        return route
    line = np.array(route.waypoints)
    driven = shapely.LineString(lines.substring(line, 0, furthest)).project(shapely.Point(pose.xy))
    return route._replace(waypoints=as_pairs(lines.substring(line, driven, lines.length(line))))
