"""Voronoi cells inside a fence."""

import numpy as np
import shapely

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.geo.area import Area


def nearest_site(area: Area, sites: Array, points: Array) -> Indices:
    """For each point, the site with the shortest drive to it. Ties go to the first."""
    distances = area.roadmap.distances(area.roadmap.all_nearest(sites), area.roadmap.all_nearest(points))
    return np.argmin(np.round(distances / area.width, 9), axis=0)


def adjacent_cells(area: Area, sites: Array) -> Mask:
    """Which sites' straight-line cells share a stretch of border within the area."""
    diagram = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(sites), extend_to=area.shape.envelope))
    if len(diagram) < 2:
        return np.ones((len(sites), len(sites)), dtype=bool)
    cells = diagram[np.argmin(shapely.distance(shapely.points(sites)[:, None], diagram), axis=1)]
    # Shapely 2.0.3 fails when it is given both an array and a view of it.
    borders = shapely.intersection(shapely.intersection(cells[:, None].copy(), cells), area.shape)
    return shapely.length(borders) > 1e-6 * area.width
