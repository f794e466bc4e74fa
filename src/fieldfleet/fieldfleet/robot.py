"""A robot is five roles. This builds each from the mission, for the simulator and for the ROS nodes alike."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import shapely

from fieldfleet.arrays import Point
from fieldfleet.errors import calling
from fieldfleet.estimators.base import EstimatorContext
from fieldfleet.estimators.role import EstimatorRole
from fieldfleet.goals.pursuit import Pursuit
from fieldfleet.messages import (
    STATION,
    Envelope,
    Mode,
    Parameters,
    Pose,
    Progress,
    Reading,
    Rejection,
    Revision,
    Sample,
    Sortie,
    Velocity,
)
from fieldfleet.mission import Mission
from fieldfleet.mission.revisions import RevisionLoader, check_carries_on, outline_in_file, revise
from fieldfleet.pilot import Pilot
from fieldfleet.pilot.detour import Detour
from fieldfleet.pilot.escape import Escape
from fieldfleet.pilot.modes import ModeMachine, SortieLimits
from fieldfleet.pilot.path_follower import PathFollower
from fieldfleet.pilot.vehicles import Vehicle
from fieldfleet.planners import Planner
from fieldfleet.planners.launches import Launches
from fieldfleet.planners.role import PlannerRole
from fieldfleet.planners.simple import StationaryPlanner
from fieldfleet.sensing import Sensor, SensorChannel
from fieldfleet.sensing.frozen import FrozenGate
from fieldfleet.sensing.poses import PoseLimits, PoseWatchdog
from fieldfleet.sensing.track import surroundings
from fieldfleet.sensing.vane import ApparentWind
from fieldfleet.storage.launches import LaunchesHeard
from fieldfleet.storage.resume import StateLogger
from fieldfleet.storage.store import ReadingStore
from fieldfleet.team.consensus import POSE_GAP_BEATS, Consensus
from fieldfleet.team.network import Network
from fieldfleet.team.twins import TwinGuard

RESPONSE_TIMES_TO_SETTLE = 3


def make_sensor(mission: Mission, index: int, boot: int = 0) -> Sensor:
    """A real probe's first value may be a spike, so on hardware it is held back until three more have come."""
    robot = mission.robots[index]
    channels = [SensorChannel(sensor, q.valid) for sensor, q in zip(robot.sensors, mission.quantities, strict=True)]
    vane = None
    if robot.vane and mission.wind:
        vane = ApparentWind(len(channels)) if mission.wind.relative_to == "robot" else None
        channels += [robot.vane] * 2
    region = _region(mission)
    gap = POSE_GAP_BEATS * mission.beat
    if not mission.is_deployed:
        return Sensor(index, boot, channels, gap, region, mission.end, vane=vane)
    pose = robot.pose
    watchdog = PoseWatchdog(PoseLimits(robot.vehicle.speed, pose.max_jump, pose.max_std, pose.timeout, robot.drives))
    frozen = [FrozenGate(channel, robot.drive.tolerance) for channel in channels]
    return Sensor(index, boot, channels, gap, region, mission.end, True, watchdog, frozen, vane)


def revise_sensor(sensor: Sensor, mission: Mission, index: int) -> None:
    sensor.revise(_region(mission), mission.robots[index].vehicle.speed)


def _region(mission: Mission) -> shapely.Geometry:
    return surroundings(mission.area, is_outdoors=mission.frame.datum is not None)


def make_consensus(
    mission: Mission,
    member: int,
    store: ReadingStore | None = None,
    boot: int = 0,
    logger: StateLogger | None = None,
    twins: TwinGuard | None = None,
    on_revised: Callable[[Mission], None] = lambda _: None,
    in_background: bool = False,
) -> Consensus:
    loader = RevisionLoader(in_background)

    def adopt(revision: Revision) -> Network | None:
        nonlocal mission
        if not (revised := loader.poll(mission, revision)):
            return None
        check_carries_on(mission, revised)
        mission = revised
        on_revised(mission)
        return mission.network

    period = math.inf if member == STATION else 1 / max(sensor.rate for sensor in mission.robots[member].sensors)
    rng = mission.random("consensus", member)
    return Consensus(member, mission.network, rng, store or ReadingStore(), boot, period, adopt, logger, twins)


def make_estimator_role(mission: Mission, member: int) -> EstimatorRole:
    sensors = mission.robots[0 if member == STATION else member].sensors
    inversion = mission.make_inversion()
    contexts = [
        EstimatorContext(member, mission.team, mission.beat, 1 / sensor.rate, mission.frame, inversion=inversion)
        for sensor in sensors
    ]
    return EstimatorRole(
        [q.make_estimator(mission.area, context) for q, context in zip(mission.quantities, contexts, strict=True)],
        Pursuit(mission.make_goal(), mission.robots[0].steering, mission.raster.points) if mission.goal else None,
    )


def make_planner_role(mission: Mission, index: int, heard: LaunchesHeard | None = None) -> PlannerRole:
    robot = mission.robots[index]

    def make_planner() -> Planner:
        with calling(mission.planner.cls, "to start"):
            return mission.planner.cls(mission.planner.settings) if robot.drives else StationaryPlanner(None)

    crew = {i: other.as_teammate for i, other in enumerate(mission.robots) if other.drives or i == index}
    placed = [i for i in crew if mission.robots[i].is_placed]
    return PlannerRole(
        make_planner,
        mission.area,
        crew,
        index,
        robot.sensors[robot.steering],
        mission.duration,
        mission.beat,
        mission.random("planner", index),
        Launches(mission.area, crew, placed, heard or LaunchesHeard()) if mission.is_deployed else None,
        mission.revision.number > 0,
    )


def revised_planner_role(former: PlannerRole, before: Mission, mission: Mission) -> PlannerRole:
    """A route that the team has agreed on is kept if only ground is closed: a new one would cross the old tracks."""

    def task(of: Mission) -> object:
        return of.duration, of.planner.name, of.document.get("goal"), [robot.vehicle for robot in of.robots]

    is_within = before.area.fence.buffer(before.area.width / 1000).covers(mission.area.fence)
    if former.planner.divides_by_starts and task(before) == task(mission) and is_within:
        former.area = mission.area
        return former
    return make_planner_role(mission, former.robot, former.launches.heard if former.launches else None)


def make_pilot(mission: Mission, index: int, now: float = 0.0, sortie: Sortie | None = None) -> Pilot:
    """On hardware it waits to be started, unless `sortie` says otherwise. In a rehearsal it starts at time zero."""
    robot = mission.robots[index]
    area = mission.area
    vehicle, limits = _vehicle_and_limits(mission, index)
    pose_life = POSE_GAP_BEATS * mission.beat
    if mission.is_deployed:
        pose_life = robot.pose.timeout if robot.drives else max(robot.pose.timeout, pose_life)
    sortie = sortie or Sortie(Mode.WAITING if mission.is_deployed else Mode.SURVEYING, began=now)
    modes = ModeMachine(area, vehicle, limits, sortie if robot.drives else sortie._replace(mode=Mode.SENSING), now)
    dwell = max(1 / sensor.rate + RESPONSE_TIMES_TO_SETTLE * sensor.response_time for sensor in robot.sensors)
    detour = Detour(area, dwell + mission.step, mission.end)
    follower = PathFollower(area, mission.team, index, vehicle, mission.beat, mission.is_deployed)
    escape = Escape(area, area.shape.union(outline_in_file(mission))) if mission.revision.number else None
    return Pilot(area, follower, modes, detour, pose_life, escape)


def revise_pilot(pilot: Pilot, mission: Mission, index: int) -> None:
    pilot.revise(mission.area, mission.team, *_vehicle_and_limits(mission, index))


def revise_roles(
    sensor: Sensor, planner_role: PlannerRole, pilot: Pilot, before: Mission, mission: Mission
) -> PlannerRole:
    """For a robot whose roles share one object. Returns the planner's role, which may be a new one."""
    revise_sensor(sensor, mission, planner_role.robot)
    revise_pilot(pilot, mission, planner_role.robot)
    return revised_planner_role(planner_role, before, mission)


def _vehicle_and_limits(mission: Mission, index: int) -> tuple[Vehicle, SortieLimits]:
    robot = mission.robots[index]
    vehicle = robot.vehicle
    limits = SortieLimits(math.inf, robot.endurance, robot.start, mission.beat, robot.separation)
    if not mission.is_deployed:
        return vehicle, limits
    # An autopilot does its own turning. Any other base can turn, but few can drive sideways.
    motion = "point" if robot.drive.takes_goals else vehicle.motion if robot.is_motion_given else "differential"
    home = robot.start if robot.is_placed else None
    reserve = robot.battery.reserve if robot.battery else None
    return (
        replace(vehicle, motion=motion, tolerance=robot.drive.tolerance),
        replace(limits, duration=mission.duration, home=home, is_deployed=True, reserve=reserve),
    )


@dataclass(frozen=True)
class Inputs:
    """All that reaches a robot from the world in one step."""

    pose: Pose
    samples: list[Sample]
    envelopes: list[Envelope]


@dataclass(frozen=True)
class Outputs:
    """All that a robot does and reports in one step."""

    velocity: Velocity
    envelopes: list[Envelope]
    readings: list[Reading]
    rejections: list[Rejection]
    parameters: list[Parameters]
    source: Point | None


class Robot:
    """The five roles, wired by plain calls where ROS wires them by topics."""

    def __init__(self, mission: Mission, index: int) -> None:
        self.sensor = make_sensor(mission, index)
        self.consensus = make_consensus(mission, index)
        self.maps = make_estimator_role(mission, index)
        self.planner_role = make_planner_role(mission, index)
        self.pilot = make_pilot(mission, index)
        self._mission = mission
        self._dt = mission.step
        self._progress: Progress | None = None
        self._parameters: list[Parameters] = []

    def step(self, now: float, inputs: Inputs) -> Outputs:
        readings, rejections = self.sensor.step(now, [inputs.pose], inputs.samples)
        traffic = self.consensus.step(now, readings, inputs.envelopes, inputs.pose, self._progress, self._parameters)
        if traffic.revision:  # in a rehearsal, the maps stay as they are
            revised = revise(self._mission, traffic.revision)
            self.planner_role = revise_roles(self.sensor, self.planner_role, self.pilot, self._mission, revised)
            self._mission = revised
        self.maps.update(readings + traffic.readings)
        self._parameters = self.maps.exchange(now, traffic.parameters)
        route = self.planner_role.step(now, inputs.pose, traffic.beacons, self._progress, self.maps.belief(now))
        velocity, self._progress = self.pilot.step(now, self._dt, inputs.pose, traffic.beacons, route, traffic.commands)
        return Outputs(velocity, traffic.envelopes, readings, rejections, self._parameters, self.planner_role.source)
