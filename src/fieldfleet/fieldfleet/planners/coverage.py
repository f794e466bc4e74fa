"""Lloyd's law: each robot drives to the centroid of its Voronoi cell, weighted by the estimated field."""

import math

import numpy as np

from fieldfleet.arrays import Array, norms
from fieldfleet.geo.cells import nearest_site
from fieldfleet.planners.base import Planner, Situation

CELLS = 600
MIN_DENSITY = 0.01  # of the greatest, so that a robot whose whole cell is weak still has a centroid


class CoveragePlanner(Planner):
    """Lloyd's algorithm: the goal is sum_q rho(q) q / sum_q rho(q), over the points q of the robot's Voronoi cell.

    The density rho is the estimated field, scaled to run from 0 to 1, plus MIN_DENSITY.
    """

    scatters = True
    _points: Array | None = None

    def plan(self, situation: Situation) -> Array | None:
        area = situation.area
        self.stride = area.width / 5
        if self._points is None:
            self._points = area.spread(math.sqrt(area.size / CELLS))
        sites = np.array([situation.position, *(plan[0] for plan in situation.plans.values())])
        own = nearest_site(area, sites, self._points) == 0
        if not own.any():
            return None
        # Above its own least value, so that the quantity's zero does not matter.
        field = situation.belief.mean(self._points)
        span = np.ptp(field)
        density = (
            (field - field.min()) / span + MIN_DENSITY if span > 1e-9 * np.abs(field).max() else np.ones(len(field))
        )
        centroid = np.average(self._points[own], axis=0, weights=density[own])
        if not area.contains(centroid)[0]:  # a cell may bend round an island
            centroid = self._points[own][np.argmin(norms(self._points[own] - centroid))]
        return centroid[None]
