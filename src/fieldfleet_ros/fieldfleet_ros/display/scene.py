"""What the station knows of the robots, as far as the picture needs it."""

import math
from collections import deque
from collections.abc import Iterable

from fieldfleet.arrays import Point
from fieldfleet.messages import Beacon, Command, Pose
from fieldfleet.mission import Mission
from fieldfleet_ros.display.layout import DisplayLayout

TRAIL_POINTS = 300
TRAIL_SPACING = 3  # line widths
STILL = 1e-3  # line widths
LINK_LIFE_BEATS = 3


class Scene:
    """The robots' poses, trails, plans and goals."""

    def __init__(self, mission: Mission) -> None:
        self.mission = mission
        self.layout = DisplayLayout(mission.area)
        self.time = 0.0
        self.poses: dict[int, Pose] = {}
        self.trails: list[deque[Point]] = [deque(maxlen=TRAIL_POINTS) for _ in mission.robots]
        self.beacons: dict[int, Beacon] = {}
        self.sources: dict[int, Point | None] = {}
        self.goals: dict[int, Command] = {}  # those that robots have accepted, until they are done
        self._accepted: dict[int, float] = {}
        self._contacts: dict[tuple[int, int], float] = {}

    @property
    def surveyed(self) -> float:
        """The time that the maps show. It stops at the mission's end, while the robots finish sharing."""
        return min(self.time, self.mission.end)

    @property
    def links(self) -> list[tuple[int, int]]:
        """The pairs of which one has lately heard the other."""
        since = self.time - LINK_LIFE_BEATS * self.mission.beat
        return [pair for pair, time in self._contacts.items() if time >= since and self.poses.keys() >= set(pair)]

    def revise(self, mission: Mission) -> None:
        if mission is not self.mission:
            self.mission = mission
            self.layout = DisplayLayout(mission.area)
            self.trails += [deque(maxlen=TRAIL_POINTS) for _ in mission.robots[len(self.trails) :]]

    def advance(
        self,
        now: float,
        poses: Iterable[tuple[int, Pose]],
        beacons: Iterable[Beacon],
        sources: Iterable[tuple[int, Point | None]],
    ) -> None:
        self.time = now
        self.sources.update(sources)
        for robot, pose in poses:
            if math.isfinite(sum(pose)):
                self.poses[robot] = pose._replace(heading=self._facing(robot, pose))
                trail = self.trails[robot]
                if not trail or math.dist(trail[-1], pose.xy) >= TRAIL_SPACING * self.layout.line:
                    trail.append(pose.xy)
        for beacon in beacons:
            self._note_beacon(beacon)

    def note_heard(self, listener: int, beacons: Iterable[Beacon]) -> None:
        for beacon in beacons:
            self._contacts[min(listener, beacon.robot), max(listener, beacon.robot)] = self.time

    def note_goal(self, command: Command) -> None:
        self.goals[command.robot] = command
        self._accepted[command.robot] = self.time

    def _facing(self, robot: int, pose: Pose) -> float:
        """A simulated robot that can move sideways never turns, so it is drawn along its course."""
        last = self.poses.get(robot)
        if not last or self.mission.is_deployed or self.mission.robots[robot].vehicle.motion == "differential":
            return pose.heading
        has_moved = math.dist(last.xy, pose.xy) > STILL * self.layout.line
        return math.atan2(pose.y - last.y, pose.x - last.x) if has_moved else last.heading

    def _note_beacon(self, beacon: Beacon) -> None:
        self.beacons[beacon.robot] = beacon
        # A beacon from just after the receipt may not tell of the detour yet.
        if not beacon.on_errand and beacon.time > self._accepted.get(beacon.robot, math.inf) + self.mission.beat:
            self.goals.pop(beacon.robot, None)
