"""The accuracy that a mission would end with, for other fleets and durations: forecast, or found by a rehearsal."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, blame
from fieldfleet.estimators import Belief
from fieldfleet.estimators.field import FieldEstimator
from fieldfleet.geo import lines
from fieldfleet.gp.mixture import Mixture
from fieldfleet.gp.observations import Observations, Points
from fieldfleet.gp.posterior import Posterior
from fieldfleet.mission import Mission, load_mission, make_estimator
from fieldfleet.mission.leak import seeks_source
from fieldfleet.mission.mission import Member
from fieldfleet.scoring.maps import draw_maps
from fieldfleet.scoring.record import Record
from fieldfleet.sensing.lag import LagInverter
from fieldfleet.sim.limits import MAX_READINGS, check_limits, count_readings
from fieldfleet.sim.routes import itineraries
from fieldfleet.sim.simulator import drive
from fieldfleet.sizing.target import Accuracy

STAND_IN_PLANNER = "lawnmower"  # for the forecast, if the mission's own has no fixed routes
MAX_SCORED_POINTS = 4000
# Rough seconds on one core. They are counted and not timed, so that the advice is the same on every machine.
REHEARSAL_BUDGET = 30.0
ROBOT_STEP = 4e-4
HEARING = 3e-5
PLAN = 0.03
PER_READING_AND_BYTE = 1e-11


class FleetSize(NamedTuple):
    """A number of robots, and the seconds for which they survey."""

    robots: int
    duration: float


class Upgrade(NamedTuple):
    """A change to the fleet, as factors on every robot's own figures."""

    speed: float = 1.0
    noise_std: float = 1.0
    rate: float = 1.0


NO_UPGRADE = Upgrade()


class TooLargeToEvaluate(Exception):
    """This fleet cannot be evaluated. The message says why."""


def without_goal(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Sizing is for the whole map of the first quantity, with no early stop."""
    return {key: value for key, value in overrides.items() if key.split(".")[0] != "goal"} | {"goal": None}


class FleetEvaluator:
    """Finds and caches a mission's accuracy with other fleets, by a covariance forecast or by a simulation."""

    def __init__(self, name: str | Path, overrides: Mapping[str, Any]) -> None:
        if seeks_source(load_mission(name, overrides).goal):
            raise InputError(
                "size is for maps, and this mission seeks a source. Compare fleets with `fieldfleet study` instead."
            )
        self.name = name
        self.overrides = without_goal(overrides)
        self.mission = load_mission(name, self.overrides)
        quantity = self.mission.quantities[0]
        choice = quantity.estimator
        self.guessed = guessed_keys(self.mission)
        if getattr(choice.settings, "fit", ()):  # the advice is for a field with the mission's own figures
            self.overrides[f"quantities.{quantity.name}.estimator.fit"] = []
            self.mission = load_mission(name, self.overrides)
        if not issubclass(choice.cls, FieldEstimator):
            raise InputError(
                f"{name}: estimator: the error of '{choice.name}' cannot be known before the readings are. "
                "Size the fleet with --set estimator.type=gp, and set the field's std, length_scale and time_scale."
            )
        self._estimator = cast(FieldEstimator, make_estimator(self.mission))
        posterior = self._estimator.posterior
        self._engine: Posterior = posterior.posteriors[0] if isinstance(posterior, Mixture) else posterior
        points = self.mission.raster.points
        self._points = points[np.sort(np.random.default_rng(0).permutation(len(points))[:MAX_SCORED_POINTS])]
        self.planner = self.mission.planner.name if self.mission.planner.cls.has_fixed_routes else STAND_IN_PLANNER
        self._tracks: Callable[[FleetSize, float], tuple[Mission, list[Array]]] = functools.cache(self._plan)
        self._work_left = REHEARSAL_BUDGET
        self.forecasts: dict[tuple[FleetSize, Upgrade], Accuracy] = {}
        self.rehearsals: dict[FleetSize, Accuracy] = {}

    @property
    def time_scale(self) -> float:
        return float(self._estimator.time_scale)

    def unresolved(self) -> Accuracy:
        """What would be left if the state were known exactly."""
        return Accuracy.of(self._engine.unresolved(Points(self._points)))

    def ceiling(self) -> Accuracy:
        """With many perfect readings, all at once, wherever a robot can go."""
        reached = np.repeat(self.mission.area.roadmap.all_nearest(self._points), 100, axis=0)
        return self._left_by(Observations.planned(reached, np.zeros(len(reached)), 0.0), 0.0)

    def forecast(self, fleet: FleetSize, upgrade: Upgrade = NO_UPGRADE) -> Accuracy:
        """From the covariance along patrols that are driven exactly on time."""
        if (fleet, upgrade) not in self.forecasts:
            mission, tracks = self._tracks(fleet, upgrade.speed)
            if count_readings(mission) * upgrade.rate > MAX_READINGS:
                raise TooLargeToEvaluate(f"it would take over {MAX_READINGS:,} readings")
            planned = Observations.concatenate(
                [_readings(*pair, fleet.duration, upgrade) for pair in zip(mission.robots, tracks, strict=True)]
            )
            self.forecasts[fleet, upgrade] = self._left_by(planned, fleet.duration)
        return self.forecasts[fleet, upgrade]

    def rehearse(self, fleet: FleetSize) -> Accuracy:
        """What `fieldfleet run` would report, with the mission's own planner, pilots and radio."""
        if fleet not in self.rehearsals:
            mission = self._load(fleet, {})
            if (work := _work(mission)) > self._work_left:
                raise TooLargeToEvaluate("it would take too long")
            self._work_left -= work
            with blame(self.name):
                check_limits(mission)
            record = Record(mission, "sim")
            end = np.array([mission.duration])
            drive(record, lambda: None)
            self.rehearsals[fleet] = Accuracy.of(draw_maps(record, end, end)[0].std[-1] ** 2)
        return self.rehearsals[fleet]

    def _left_by(self, planned: Observations, time: float) -> Accuracy:
        return Accuracy.of(self._engine.forecast(planned, Points(self._points, time)) ** 2)

    def _load(self, fleet: FleetSize, overrides: Mapping[str, Any]) -> Mission:
        changes = {"fleet.count": fleet.robots, "duration": fleet.duration, **overrides}
        # Settings meant for another planner would be refused by this one.
        stale = (
            "planner" if overrides.get("planner.type", self.mission.planner.name) != self.mission.planner.name else ""
        )
        kept = {key: value for key, value in self.overrides.items() if key.split(".")[0] != stale}
        try:
            return load_mission(self.name, kept | changes)
        except InputError as error:
            raise TooLargeToEvaluate(str(error).removeprefix(f"{self.name}: ").rstrip(".")) from None

    def _plan(self, fleet: FleetSize, speed: float) -> tuple[Mission, list[Array]]:
        mission = self._load(fleet, {} if self.planner == self.mission.planner.name else {"planner.type": self.planner})
        robots = [replace(r, vehicle=replace(r.vehicle, speed=speed * r.vehicle.speed)) for r in mission.robots]
        mission = replace(mission, robots=tuple(robots), area=self.mission.area)
        if (routes := itineraries(mission, Belief(self._estimator, 0.0))) is None:
            raise InputError("planner: sets has_fixed_routes, but gives no itinerary. Leave has_fixed_routes out.")
        return mission, [
            routes[robot.name].track(min(fleet.duration, robot.endurance))
            if robot.drives
            else np.array([[0.0, *robot.start]])
            for robot in robots
        ]


def guessed_keys(mission: Mission) -> list[str]:
    """Those of the field's figures that the mission leaves to be fitted. Refuses a field that cannot be sized."""
    settings = mission.quantities[0].estimator.settings
    if getattr(settings, "transform", "none") != "none":
        raise InputError(
            "estimator.transform: with a transform, the error depends on the values that are read, and cannot be "
            "forecast. Leave it out, and give the target and the field's std in units of the natural logarithm."
        )
    return [key for key in ("std", "length_scale", "time_scale") if key in getattr(settings, "fit", ())]


def _readings(robot: Member, track: Array, duration: float, upgrade: Upgrade) -> Observations:
    sensor = robot.sensors[0]
    sensor = replace(sensor, rate=upgrade.rate * sensor.rate, noise_std=upgrade.noise_std * sensor.noise_std)
    times = np.minimum(np.arange(math.floor(duration * sensor.rate + 1e-6) + 1) / sensor.rate, duration)
    places = lines.interpolate(times, track[:, 0], track[:, 1:])
    return Observations.planned(places, times, LagInverter(sensor).usual_variance)


def _work(mission: Mission) -> float:
    robots = len(mission.robots)
    choice = mission.quantities[0].estimator
    work = robots * mission.duration / mission.step * (ROBOT_STEP + HEARING * robots)
    filtering = count_readings(mission) * choice.cls.memory(choice.settings, mission.area) * PER_READING_AND_BYTE
    if (planning := mission.planner.cls.planning_seconds(robots)) is not None:
        return work + filtering + planning
    driven = mission.duration * sum(robot.vehicle.speed for robot in mission.robots)
    plans = 3 * driven / (getattr(choice.settings, "length_scale", None) or math.sqrt(mission.area.size) / 3)
    return work + (robots + 1) * filtering + PLAN * plans
