"""Chooses the few readings to which the settings are fitted. The choice depends on the readings, not on their order."""

import numpy as np
from scipy.spatial import KDTree

from fieldfleet.arrays import Array, Indices

NEIGHBOUR_RANKS = [1, 2, 3, 4, 7, 12, 21, 36, 64, 128]
CROSSING_CANDIDATES = 3000
CROSSING_NEIGHBOURS = 24
SAME_PASS = 50  # readings


def shuffled(rows: Array) -> Array:
    """In an order that seems random, but is fixed by each row's own bits, so that a late row moves no other.

    Times only break ties, so the clock's zero does not matter.
    """
    mixed = np.zeros(len(rows), np.uint64)
    for column in np.ascontiguousarray(rows[:, 1:].T + 0.0).view(np.uint64):
        mixed = (mixed ^ column ^ (column >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return rows[np.lexsort((rows[:, 0], mixed))]


def subsample(rows: Array, size: int) -> Array:
    """Rows are of time, x, y, value, variance and robot.

    Scattered readings show the broad scales, clusters the fine ones and the noise, and the places where tracks cross
    show change and offsets.
    """
    rows = shuffled(rows)
    if len(rows) <= size:
        return rows
    tree = KDTree(rows[:, 1:3])
    ranks = [rank for rank in NEIGHBOUR_RANKS if rank <= len(rows) / 8]
    clusters = tree.query(rows[: max(size // 3 // len(ranks), 1), 1:3], ranks)[1].ravel()
    wanted = np.concatenate([clusters, _crossings(rows, tree)[: size // 8].ravel(), np.arange(size)])
    return rows[wanted[np.sort(np.unique(wanted, return_index=True)[1])][:size]]


def _crossings(rows: Array, tree: KDTree) -> Indices:
    """Pairs of readings from different passes, the closest first."""
    along = np.empty(len(rows))
    along[np.lexsort((rows[:, 0], rows[:, 5]))] = np.arange(len(rows))
    first = np.arange(min(len(rows), CROSSING_CANDIDATES))
    distance, near = tree.query(rows[first, 1:3], min(CROSSING_NEIGHBOURS, len(rows)))
    is_other = (np.abs(along[near] - along[first, None]) > SAME_PASS) | (rows[near, 5] != rows[first, 5, None])
    distance = np.where(is_other & (near > first[:, None]), distance, np.inf)
    order = np.argsort(distance.min(axis=1), kind="stable")
    order = order[np.isfinite(distance.min(axis=1)[order])]
    return np.column_stack([order, near[order, distance[order].argmin(axis=1)]])
