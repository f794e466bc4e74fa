"""Which moves are safe right now.

A team-mate may be anywhere within its speed times the age of its last beacon. A move at speed is safe if it keeps the
separation from all those places, or leads away from all of them; that holds whichever packets were lost. In a crowd it
would freeze everybody, so a creeping robot may assume that a team-mate last seen creeping still is.

Homes may be closer together than that uncertainty. So a robot that has stopped work gives notice before it moves again
near one that is homeward bound, which may then pass it at little more than the separation.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from fieldfleet.arrays import Array, Mask, dot, norms
from fieldfleet.geo import Area, lines
from fieldfleet.geo.roadmap import segments
from fieldfleet.messages import Beacon

CREEP = 0.25  # of full speed
CUSHION = 1.15  # separations; any nearer, and nothing is assumed
# With uncertainty wider than the gap no way is sure to lead away. Creeping straight off is then better than freezing.
MAX_ESCAPE_COSINE = math.cos(math.radians(30))


def precedence(robot: int, priority: int) -> tuple[int, bool, int]:
    """The least has right of way. A priority's owner goes before those who have borrowed it."""
    return priority, priority != robot, robot


class Neighbour(NamedTuple):
    """A team-mate near enough to matter in this step. Lengths are in metres."""

    beacon: Beacon
    speed: float
    separation: float
    uncertainty: float  # how far from its beacon it may be by the end of this step
    berth: float  # the distance at which to pass it, so that a lost packet or two forces no swerve
    has_right_of_way: bool
    is_creeping: bool
    is_parked: bool = False  # it is trusted to stay where it is

    @property
    def precedence(self) -> tuple[int, bool, int]:
        return precedence(self.beacon.robot, self.beacon.priority)

    @property
    def is_standing(self) -> bool:
        """Parked, or waiting for another to pass."""
        return all(math.dist(point, self.beacon.xy) < self.separation / 100 for point in self.beacon.plan)


class Surroundings:
    """The fence and the neighbours, as tests of straight moves from one position."""

    def __init__(self, area: Area, position: Array, neighbours: Sequence[Neighbour]) -> None:
        self.area = area
        self.position = position
        self.neighbours = neighbours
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
        reach = norms(ends - self.position).max()
        here = self.position.tolist()
        near = [
            n for n in self.neighbours if math.dist(here, n.beacon.xy) < 1.001 * (reach + n.separation + n.uncertainty)
        ]
        if not near:
            return np.ones(ends.shape[:-1], dtype=bool)
        # The last axis of what follows is the team-mate.
        known = np.array([(*n.beacon.xy, n.separation, n.uncertainty, n.is_creeping) for n in near])
        centres = known[:, :2]
        separation, full_uncertainty, is_creeping = known[:, 2:].T
        ends = ends[..., None, :]
        moves = ends - self.position
        away = self.position - centres
        lengths = norms(moves)
        gaps = norms(away)
        creeps = lengths <= CREEP * stride * (1 + 1e-9)
        trusted = (is_creeping > 0) & (gaps > CUSHION * separation)
        uncertainty = np.where(creeps & trusted, np.minimum(2 * CREEP * full_uncertainty, gaps / 2), full_uncertainty)
        stays_far = lines.distance_to_segments(centres, self.position, ends) >= separation + uncertainty
        escape = np.where(creeps, np.minimum(uncertainty, MAX_ESCAPE_COSINE * gaps), uncertainty)
        leads_away = dot(moves, away) >= lengths * escape
        return np.asarray((stays_far | leads_away).all(axis=-1))
