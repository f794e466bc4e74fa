"""Which of a probe's values lie next to each other: along its track if it has times, and otherwise on the ground."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.spatial import KDTree

from fieldfleet.arrays import Array, Indices

JITTER = 1e-6  # metres


class Neighbours(ABC):
    """Finds neighbours among values that are numbered from 0."""

    surrounding: int  # it takes this many to have some on every side

    @abstractmethod
    def nearest(self, of: Indices, among: Indices, count: int) -> Indices:
        """A row for each, the nearest first and never itself. `among` rises, and holds all of `of` or none of it."""


class TrackNeighbours(Neighbours):
    """For values in the order of their times: as many before as after, except at the ends."""

    surrounding = 4

    def nearest(self, of: Indices, among: Indices, count: int) -> Indices:
        at = np.searchsorted(among, of)
        is_among = int(np.array_equal(among[np.minimum(at, len(among) - 1)], of))
        others = len(among) - is_among
        count = min(count, others)
        found = np.empty((len(of), count), dtype=np.intp)
        before = at - 1
        after = at.copy()
        for column in range(count):
            goes_back = (before >= 0) & ((column % 2 == 0) | (after >= others))
            found[:, column] = among[np.where(goes_back, before, after + is_among)]
            before -= goes_back
            after += ~goes_back
        return found


class GroundNeighbours(Neighbours):
    """By distance alone."""

    surrounding = 8

    def __init__(self, xy: Array) -> None:
        # A tree cannot divide points that coincide, and would search them all.
        self._xy = xy + np.random.default_rng(0).uniform(-JITTER, JITTER, xy.shape)

    def nearest(self, of: Indices, among: Indices, count: int) -> Indices:
        is_among = int(np.isin(of[:1], among).any())
        ranks = list(range(1 + is_among, min(count + is_among, len(among)) + 1))
        tree = KDTree(self._xy[among], balanced_tree=False)
        blocks = np.array_split(of, len(of) // 100_000 + 1)
        return np.vstack([among[tree.query(self._xy[block], ranks)[1]] for block in blocks])
