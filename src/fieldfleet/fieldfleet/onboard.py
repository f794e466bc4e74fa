"""A robot on hardware: its roles with the key, the log and the watchdogs.

Each ROS node builds one role from here. `OnboardRobot` wires all five by plain calls, for the fault simulator.
"""

import math
import secrets
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from pathlib import Path

from fieldfleet.messages import BOOTS, STATION, Parameters, Pose, Progress, Reading, ReadingId, Sample
from fieldfleet.mission import Mission
from fieldfleet.mission.logs import as_logged, describe_log, open_log
from fieldfleet.mission.mission import Member
from fieldfleet.mission.revisions import revise
from fieldfleet.pilot.drives.autopilot import SETPOINT_SECONDS
from fieldfleet.pilot.drives.base import Drive
from fieldfleet.pilot.drives.goals import GoalSettings
from fieldfleet.pilot.supervisor import Supervisor
from fieldfleet.robot import (
    make_consensus,
    make_estimator_role,
    make_pilot,
    make_planner_role,
    make_sensor,
    revise_roles,
)
from fieldfleet.sensing import Sensor
from fieldfleet.sensing.poses import PoseVerdict
from fieldfleet.storage.log import LogReader
from fieldfleet.storage.resume import Computer, Resumption, StateLogger, recall_launches, resume
from fieldfleet.storage.store import Ledger, ReadingStore
from fieldfleet.team.consensus import Consensus, Traffic
from fieldfleet.team.twins import TwinGuard

SECONDS_PER_LOOK_AT_LOG = 30.0
LOGGED_POSE_AGE = 1.5  # seconds: the log is written once a beat
MAX_CLOCK_STEP = 2.0  # seconds; after a larger one, starting afresh from the log puts every role right


def random_boot() -> int:
    """Never zero, which stands for none."""
    return 1 + secrets.randbelow(BOOTS - 1)


def open_consensus(
    mission: Mission, member: int, path: Path, boot: int, computer: Computer, disk: Executor | None = None
) -> Consensus:
    """It carries on under the revision in its log, which `as_logged` gives the other roles.

    With a `disk` thread it runs on the wall clock, and so loads revisions in the background too.
    """
    opened_as = as_logged(mission, path)
    log = open_log(opened_as, member, path)
    mission = as_logged(opened_as, path)  # a damaged log has only now been salvaged
    if mission is not opened_as:
        log.describe(*describe_log(mission, member))
    twins = None if member == STATION else TwinGuard(mission.network.name(member), boot, mission.beat)
    saved = LogReader(path)
    position = resume(saved, 0.0, computer).position
    logger = StateLogger(log, member, mission.beat, computer, position, recall_launches(saved))

    def store_revision(revised: Mission) -> None:
        log.describe(*describe_log(revised, member))
        log.check_soon()  # the maps may be made again from it

    return make_consensus(mission, member, ReadingStore(log, disk), boot, logger, twins, store_revision, bool(disk))


def resume_sensor(sensor: Sensor, robot: Member, before: Resumption, now: float) -> None:
    """A pose that jumped while the robot was down must not be taken for its first."""
    if sensor.watchdog and before.position:
        longest = {"nav2": math.inf, "mavros": SETPOINT_SECONDS}.get(robot.drive.type, 0.0)
        driven = 0.0 if before.unattended is None else LOGGED_POSE_AGE + min(before.unattended, longest)
        sensor.watchdog.expect(now, before.position, driven)


def make_supervisor(mission: Mission, index: int, drive: Drive, before: Resumption, now: float) -> Supervisor:
    return Supervisor(make_pilot(mission, index, now, before.sortie), drive, now)


def goal_settings(robot: Member) -> GoalSettings:
    has_own_frame = (robot.drive.type, robot.pose.type) != ("nav2", "tf")
    is_aligned = robot.pose.type == "fix"
    return GoalSettings(robot.vehicle.speed, robot.drive.tolerance, robot.pose.timeout, has_own_frame, is_aligned)


class MapFeed:
    """Gives the estimators each reading once, whether it comes from another role or from the log."""

    def __init__(self, mission: Mission, member: int, log: Path | None) -> None:
        self._member = member
        self._path = log
        self._looked_at_log = -math.inf
        self._unlogged: dict[ReadingId, Reading] = {}
        self._begin(mission)

    def revise(self, mission: Mission) -> None:
        """A new outline, goal or robot means new `maps`, which are filled from the log."""
        if (
            self._log
            and mission.revision > self._mission.revision
            and _shapes_maps(mission) != _shapes_maps(self._mission)
        ):
            self._begin(mission)
            self._read_log()
            self._take(self._unlogged.values())

    def update(self, now: float, readings: Iterable[Reading], heard: Sequence[Parameters]) -> list[Parameters]:
        """Returns this robot's own estimates, if it has new ones."""
        if now - self._looked_at_log >= SECONDS_PER_LOOK_AT_LOG:
            self._looked_at_log = now
            self._read_log()
        readings = [reading for reading in readings if reading.id not in self.ledger]
        self._unlogged.update((reading.id, reading) for reading in readings if self._log)
        self._take(readings)
        return self.maps.exchange(now, [block for block in heard if block.owner < len(self._mission.robots)])

    def _begin(self, mission: Mission) -> None:
        self.maps = make_estimator_role(mission, self._member)
        self.ledger = Ledger()
        self._mission = mission
        self._log = self._path and LogReader(self._path)

    def _read_log(self) -> None:
        for batch in self._log.new_readings() if self._log else ():
            self._take(batch)
            for reading in batch:
                self._unlogged.pop(reading.id, None)

    def _take(self, readings: Iterable[Reading]) -> None:
        """Those of a robot that has just been added wait for the revision that adds it."""
        robots = len(self._mission.robots)
        self.maps.update([reading for reading in readings if reading.robot < robots and self.ledger.add(reading.id)])


def _shapes_maps(mission: Mission) -> object:
    return mission.network.settings, mission.document.get("goal")


class OnboardRobot:
    """One process of a real robot. Raises `InputError` where that process would end with a message."""

    def __init__(
        self, mission: Mission, index: int, drive: Drive, log: Path, boot: int, computer: Computer, now: float
    ) -> None:
        self.consensus = open_consensus(mission, index, log, boot, computer)
        mission = as_logged(mission, log)
        self.mission = mission
        before = resume(LogReader(log), now, computer)
        self.sensor = make_sensor(mission, index, boot)
        resume_sensor(self.sensor, mission.robots[index], before, now)
        self.feed = MapFeed(mission, index, log)
        self.planner_role = make_planner_role(mission, index, recall_launches(LogReader(log)))
        self.supervisor = make_supervisor(mission, index, drive, before, now)
        self.progress: Progress | None = None
        self._pose: Pose | None = None
        self._parameters: list[Parameters] = []

    def step(
        self, now: float, poses: Iterable[tuple[Pose, float]], samples: Iterable[Sample], packets: Iterable[bytes]
    ) -> Traffic:
        """Each pose comes with its own standard deviation."""
        for pose, std in poses:
            verdict = self.sensor.locate(pose, std, self.progress)
            if verdict == PoseVerdict.BELIEVED:
                self._pose = pose
            elif verdict == PoseVerdict.JUMPED:
                self.supervisor.hear_jump(pose)
        readings, rejections = self.sensor.step(now, (), samples)
        heard = self.consensus.link.unpack(packets)
        traffic = self.consensus.step(now, readings, heard, self._pose, self.progress, self._parameters, rejections)
        if traffic.revision:
            revised = revise(self.mission, traffic.revision)
            self.feed.revise(revised)
            pilot = self.supervisor.pilot
            self.planner_role = revise_roles(self.sensor, self.planner_role, pilot, self.mission, revised)
            self.mission = revised
        self._parameters = self.feed.update(now, traffic.own + traffic.readings, traffic.parameters)
        route = self.planner_role.step(now, self._pose, traffic.beacons, self.progress, self.feed.maps.belief(now))
        self.supervisor.hear_planner(now)
        if traffic.pulse:
            self.supervisor.hear_consensus(now, traffic.pulse)
        self.progress = self.supervisor.step(now, self._pose, traffic.beacons, route, traffic.commands)
        return traffic
