"""Where real robots were launched, which the mission cannot know. Planners divide the work by it."""

from collections.abc import Iterable, Mapping

import numpy as np

from fieldfleet.arrays import Point, as_pairs
from fieldfleet.geo import Area
from fieldfleet.messages import Beacon, Progress, Teammate, rounded
from fieldfleet.storage.launches import LaunchesHeard


class Launches:
    """Robots that have heard the same launch points derive the same team, to the last bit."""

    def __init__(self, area: Area, crew: Mapping[int, Teammate], placed: Iterable[int], heard: LaunchesHeard) -> None:
        """`placed` are the robots whose starts were given, and not drawn."""
        self._area = area
        self._crew = crew
        self._given = {robot: (rounded(crew[robot].start[0]), rounded(crew[robot].start[1])) for robot in placed}
        self._told: dict[int, Point] = {}
        self.heard = heard

    @property
    def is_complete(self) -> bool:
        return len(self._told) == len(self._crew)

    def note(self, robot: int, launch: Point | None) -> None:
        if launch and robot in self._crew:
            self._told[robot] = launch

    def hear(self, now: float, beacons: Iterable[Beacon], progress: Progress | None) -> None:
        self.heard.hear(now, beacons, progress)
        for robot, launch in self.heard.points.items():
            self.note(robot, launch)

    def team(self) -> tuple[Teammate, ...]:
        """A robot that has not been heard is taken to be at its given start, or else in the middle of the others."""
        known = dict(sorted((self._given | self._told).items()))
        if len(known) < len(self._crew):
            places = list(known.values()) or [self._area.shape.centroid.coords[0]]
            middle = as_pairs(self._area.roadmap.nearest(np.mean(places, axis=0)))[0]
            known = dict.fromkeys(self._crew, middle) | known
        return tuple(mate._replace(start=known[robot]) for robot, mate in self._crew.items())
