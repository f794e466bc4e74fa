"""Finds the few fixes that lie far from all the rest."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fieldfleet.arrays import Array, Mask, norms
from fieldfleet.geo.datum import wrapped
from fieldfleet.readers.model import Fixes

METRES_PER_DEGREE = 111_200.0
MIN_FIXES = 6
MAX_STRAYS = 0.1  # of the fixes, in any one group
RADII_APART = 3
STEPS_APART = 10
MIN_APART_OUTDOORS = 50.0  # metres
CELLS_PER_GAP = 3


def find_strays(fixes: Fixes) -> Mask:
    """Fixes that no chain of short steps links to a large group. A long thin track is one such chain."""
    is_stray = np.zeros(len(fixes.points), dtype=bool)
    held = np.isfinite(fixes.points).all(axis=1)
    if held.sum() < MIN_FIXES:
        return is_stray
    points = _rough_metres(fixes.points[held]) if fixes.in_degrees else fixes.points[held]
    steps = norms(np.diff(points, axis=0))
    moving = points[np.append(True, steps > 0)]
    if len(moving) < 2:
        return is_stray
    radius = np.quantile(norms(moving - np.median(moving, axis=0)), 0.8, method="lower")
    # In a file that is not in order, steps cross the whole survey and say nothing.
    step = min(np.median(steps[steps > 0]), radius / 2)
    if not (gap := max(RADII_APART * radius, STEPS_APART * step, MIN_APART_OUTDOORS * fixes.in_degrees)):
        return is_stray
    cells, cell_of = np.unique(np.round(points * CELLS_PER_GAP / gap) @ [1, 1j], return_inverse=True)
    links = KDTree(np.column_stack([cells.real, cells.imag])).query_pairs(CELLS_PER_GAP, output_type="ndarray")
    graph = coo_matrix((np.ones(len(links)), tuple(links.T)), shape=(len(cells), len(cells)))
    group = connected_components(graph, directed=False)[1][cell_of]
    is_small = np.bincount(group)[group] <= max(MAX_STRAYS * len(points), 1)
    is_stray[held] = is_small & (is_small.mean() < 2 * MAX_STRAYS)
    return is_stray


def _rough_metres(lonlat: Array) -> Array:
    lon, lat = np.quantile(lonlat, 0.5, axis=0, method="lower")
    east = wrapped(lonlat[:, 0] - lon) * np.cos(np.radians(lat))
    return METRES_PER_DEGREE * np.column_stack([east, lonlat[:, 1] - lat])
