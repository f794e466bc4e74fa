"""Which of a file's polygons a survey is of, by where its readings lie and how densely."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from fieldfleet.arrays import Array, Indices, Mask

TOUCHING = 1e-7  # degrees: a centimetre
NEARLY_ALL = 0.99
# A launch and a poor fix put some readings on land. They are a small share, and much sparser than on the water.
STRAY_SHARE = 0.1
STRAY_DENSITY = 0.1


class Chosen(NamedTuple):
    """Polygons, by their place in the file."""

    kept: list[int]
    islands: dict[int, list[int]]  # by the kept one that they lie in
    left_out: list[int]  # the others, unless they lie in a kept one and are mapped with it


def touching_groups(shapes: Array) -> Indices:
    """A label for each, the same for those that touch."""
    pairs = shapely.STRtree(shapes).query(shapes, "dwithin", TOUCHING)
    return np.asarray(connected_components(coo_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (len(shapes),) * 2))[1])


def places_visited(readings: Array, metre: float) -> Array:
    """One reading for each place, so that a wait at the jetty does not outweigh the survey."""
    cell = min(metre, np.ptp(readings, axis=0).max() / 100) or metre
    return readings[np.unique(np.round(readings / cell), axis=0, return_index=True)[1]]


def choose_polygons(shapes: Array, points: Array) -> Chosen:
    """Of a catchment, its lake, the lake's island and a meadow beside it: the lake, with its island."""
    holder, point = shapely.STRtree(points).query(shapes, "intersects")
    counts = np.bincount(holder, minlength=len(shapes))
    areas = np.maximum(shapely.area(shapes), 1e-300)
    density = counts / areas
    is_kept = counts > 0
    held = np.flatnonzero(is_kept)
    within = _within(shapes, held)
    for outer, inner in within.items():
        own = np.setdiff1d(point[holder == outer], point[np.isin(holder, inner)]).size
        own_area = max(areas[outer] - shapely.union_all(shapes[inner]).area, 0.0)
        is_sparse = own <= STRAY_DENSITY * density[inner[np.argmax(counts[inner])]] * own_area
        is_kept[outer] = not (is_sparse and own < STRAY_SHARE * counts[outer])
    for outer, inner in within.items():
        is_kept[inner] &= ~is_kept[outer]
    kept = np.flatnonzero(is_kept)
    kept = kept[~_are_strayed_into(shapes[kept], counts[kept], density[kept])]
    outer, inner = shapely.STRtree(shapes).query(shapes[kept], "contains_properly")
    is_island = density[inner] < STRAY_DENSITY * density[kept[outer]]
    islands = {int(kept[own]): inner[is_island & (outer == own)].tolist() for own in np.unique(outer[is_island])}
    mapped = np.hstack([kept, inner, *(within[own] for own in kept.tolist() if own in within)])
    return Chosen(kept.tolist(), islands, np.setdiff1d(range(len(shapes)), mapped).tolist())


def _within(shapes: Array, among: Indices) -> dict[int, Indices]:
    """The smaller ones that lie in each. A lake may share a stretch of its catchment's edge."""
    outer, inner = among[shapely.STRtree(shapely.point_on_surface(shapes[among])).query(shapes[among], "contains")]
    areas = shapely.area(shapes)
    is_smaller = areas[inner] < areas[outer]
    outer = outer[is_smaller]
    inner = inner[is_smaller]
    is_in = shapely.area(shapely.intersection(shapes[outer], shapes[inner])) > NEARLY_ALL * areas[inner]
    return {int(own): inner[is_in & (outer == own)] for own in np.unique(outer[is_in])}


def _are_strayed_into(shapes: Array, counts: Indices, density: Array) -> Mask:
    """Only from a polygon that they touch: a few readings in a lake apart are a visit to it."""
    labels = touching_groups(shapes)
    found = np.zeros(len(shapes), dtype=bool)
    for label in np.flatnonzero(np.bincount(labels) > 1):
        group = np.flatnonzero(labels == label)
        few = STRAY_SHARE * counts[group].sum()
        is_sparse = density[group] < STRAY_DENSITY * density[group[np.argmax(counts[group])]]
        strays = group[is_sparse & (counts[group] < few)]
        found[strays] = counts[strays].sum() < few
    return found
