"""Which moves are safe right now.

A team-mate may be anywhere within its speed times the age of its last beacon. A move is safe if it keeps the separation
from all those places, or leads away from all of them. Two robots that both obey this never come too close, whatever
packets were lost.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from fieldfleet.arrays import Array, Mask, cross, directions, norms
from fieldfleet.geo import Area, lines
from fieldfleet.geo.roadmap import segments
from fieldfleet.messages import Beacon

# With doubt wider than the gap no way is sure to lead away. Backing straight off is then better than freezing.
NARROWEST_ESCAPE = math.cos(math.radians(30))
SIDESTEPS = np.radians(np.arange(12, 133, 12))


class Neighbour(NamedTuple):
    beacon: Beacon
    separation: float
    doubt: float  # how far from its beacon it may be by the end of this step

    @property
    def berth(self) -> float:
        return self.separation + self.doubt


class Surroundings:
    def __init__(self, area: Area, position: Array, neighbours: Sequence[Neighbour]) -> None:
        self.area, self.position, self.neighbours = area, position, neighbours
        self.in_bounds = bool(shapely.intersects_xy(area.allowed, *position))

    def inside(self, ends: Array) -> Mask:
        """Whether each straight move keeps to the margin. From within the margin it must keep to the fence."""
        moves = segments(self.position, ends)
        if self.in_bounds:
            return shapely.covers(self.area.allowed, moves)
        outside_already = not shapely.intersects_xy(self.area.fence, *self.position)
        return shapely.covers(self.area.fence, moves) | outside_already

    def clear(self, ends: Array) -> Mask:
        """Whether each straight move is safe from every team-mate."""
        safe = np.ones(ends.shape[:-1], dtype=bool)
        for neighbour in self.neighbours:
            safe &= self._clear_of(neighbour, ends)
        return safe

    def in_the_way(self, end: Array) -> list[Neighbour]:
        blocking = [neighbour for neighbour in self.neighbours if not self._clear_of(neighbour, end)]
        return sorted(blocking, key=lambda neighbour: math.dist(neighbour.beacon.xy, self.position))

    def side_to_pass(self, neighbour: Neighbour, towards: Array) -> int:
        """1 to swerve left, -1 right. Head on, both robots swerve right."""
        ahead, other = towards - self.position, np.array(neighbour.beacon.xy) - self.position
        return 1 if cross(ahead, other) < -0.2 * norms(ahead) * norms(other) else -1

    def sidestep(self, towards: Array, stride: float, side: int) -> tuple[Array, int] | None:
        """The safe move nearest the wanted direction, and its side. The given side wins unless it is much worse."""
        angles = np.concatenate([side * SIDESTEPS, -side * SIDESTEPS])
        angles = angles[np.argsort(np.abs(angles) + math.radians(60) * (angles * side < 0), kind="stable")]
        ends = self.position + stride * directions(math.atan2(*(towards - self.position)[::-1]) + angles)
        safe = np.flatnonzero(self.clear(ends) & self.inside(ends))
        return (ends[safe[0]], int(np.sign(angles[safe[0]]))) if len(safe) else None

    def _clear_of(self, neighbour: Neighbour, ends: Array) -> Mask:
        centre = np.array(neighbour.beacon.xy)
        away, moves = self.position - centre, ends - self.position
        stays_far = lines.distance_to_segments(centre, self.position, ends) >= neighbour.berth
        leads_away = moves @ away >= norms(moves) * min(neighbour.doubt, NARROWEST_ESCAPE * float(norms(away)))
        return stays_far | leads_away
