"""Where real robots were launched, which the mission cannot know. Planners divide the work by it."""

from collections.abc import Iterable, Mapping

import numpy as np

from fieldfleet.arrays import Point, as_pairs
from fieldfleet.geo import Area
from fieldfleet.messages import Beacon, Teammate, rounded


class Launches:
    """Robots that have heard the same launch points derive the same team, to the last bit."""

    def __init__(self, area: Area, crew: Mapping[int, Teammate], placed: Iterable[int]) -> None:
        """`placed` are the robots whose starts were given, and not drawn."""
        self._area = area
        self._crew = crew
        self._given = {robot: (rounded(crew[robot].start[0]), rounded(crew[robot].start[1])) for robot in placed}
        self._told: dict[int, Point] = {}
        self._have_worked: set[int] = set()

    @property
    def is_complete(self) -> bool:
        return len(self._told) == len(self._crew)

    def note(self, robot: int, launch: Point | None) -> None:
        if launch:
            self._told[robot] = launch

    def hear(self, beacon: Beacon) -> None:
        if not beacon.on_errand:
            self._have_worked.add(beacon.robot)
        # One that has done its share and is being carried off gives no cause to divide the work again.
        if not (beacon.on_errand and beacon.robot in self._have_worked):
            self.note(beacon.robot, beacon.launch)

    def await_survey(self) -> None:
        self._have_worked.clear()

    def team(self) -> tuple[Teammate, ...]:
        """A robot that has not been heard is taken to be at its given start, or else in the middle of the others."""
        known = dict(sorted((self._given | self._told).items()))
        if len(known) < len(self._crew):
            places = list(known.values()) or [self._area.shape.centroid.coords[0]]
            middle = as_pairs(self._area.roadmap.nearest(np.mean(places, axis=0)))[0]
            known = dict.fromkeys(self._crew, middle) | known
        return tuple(mate._replace(start=known[robot]) for robot, mate in self._crew.items())
