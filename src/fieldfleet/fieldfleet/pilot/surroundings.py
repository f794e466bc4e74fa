"""Which moves are safe right now.

A team-mate may be anywhere within its speed times the age of its last beacon. A move at speed is safe if it keeps the
separation from all those places, or leads away from all of them; that holds whichever packets were lost. In a crowd it
would freeze everybody, so a creeping robot may assume that a team-mate last seen creeping still is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from fieldfleet.arrays import Array, Mask, norms
from fieldfleet.geo import Area, lines
from fieldfleet.geo.roadmap import segments
from fieldfleet.messages import Beacon

CREEP = 0.25  # of full speed
CUSHION = 1.15  # separations; any nearer, and nothing is assumed
# With doubt wider than the gap no way is sure to lead away. Creeping straight off is then better than freezing.
NARROWEST_ESCAPE = math.cos(math.radians(30))


def precedence(robot: int, priority: int) -> tuple[int, bool, int]:
    """The least has right of way. A priority's owner goes before those who have borrowed it."""
    return priority, priority != robot, robot


class Neighbour(NamedTuple):
    beacon: Beacon
    speed: float
    separation: float
    doubt: float  # how far from its beacon it may be by the end of this step
    berth: float  # the distance at which to pass it, so that a lost packet or two forces no swerve
    has_right_of_way: bool
    is_creeping: bool

    @property
    def precedence(self) -> tuple[int, bool, int]:
        return precedence(self.beacon.robot, self.beacon.priority)

    @property
    def is_standing(self) -> bool:
        """Parked, or waiting for another to pass."""
        return all(math.dist(point, self.beacon.xy) < self.separation / 100 for point in self.beacon.plan)


class Surroundings:
    def __init__(self, area: Area, position: Array, neighbours: Sequence[Neighbour]) -> None:
        self.area, self.position, self.neighbours = area, position, neighbours
        self._in_bounds = bool(shapely.intersects_xy(area.allowed, *position))

    def inside(self, ends: Array) -> Mask:
        """Whether each straight move keeps to the margin. From within that, to the fence; from outside, it leads in."""
        moves = segments(self.position, ends)
        if self._in_bounds:
            return shapely.covers(self.area.allowed, moves)
        if shapely.intersects_xy(self.area.fence, *self.position):
            return shapely.covers(self.area.fence, moves)
        entry = self.area.roadmap.nearest(self.position)
        way_in = math.dist(self.position, entry)
        return (norms(ends - entry) < way_in) & (norms(ends - self.position) <= way_in * (1 + 1e-9))

    def clear(self, ends: Array, stride: float) -> Mask:
        """Whether each straight move is safe from every team-mate. `stride` is a move at full speed."""
        moves = ends - self.position
        creeps = norms(moves) <= CREEP * stride * (1 + 1e-9)
        safe = np.ones(ends.shape[:-1], dtype=bool)
        for neighbour in self.neighbours:
            centre = np.array(neighbour.beacon.xy)
            away = self.position - centre
            trusted = neighbour.is_creeping and norms(away) > CUSHION * neighbour.separation
            doubt = np.where(creeps & trusted, min(2 * CREEP * neighbour.doubt, math.hypot(*away) / 2), neighbour.doubt)
            stays_far = lines.distance_to_segments(centre, self.position, ends) >= neighbour.separation + doubt
            leads_away = moves @ away >= norms(moves) * np.where(
                creeps, np.minimum(doubt, NARROWEST_ESCAPE * norms(away)), doubt
            )
            safe &= stays_far | leads_away
        return safe
