"""Chooses the few readings to which hyperparameters are fitted, whatever their order and their unit."""

import numpy as np
from scipy.spatial import KDTree

from fieldfleet.gp.fit.crossovers import Apart, crossovers
from fieldfleet.gp.observations import Observations, bin_labels, first_in_bins

NEIGHBOUR_RANKS = [1, 2, 3, 4, 7, 12, 21, 36, 64, 128]
TIME_DIGITS = 3  # a time since 1970 has lost its last ones
TOGETHER = np.array([0.01, 0.01, 0.1])  # metres, and seconds


def shuffled(observations: Observations, start: float) -> Observations:
    """In the order of a hash of each one's place, probe and time since `start`, so that a late one moves no other."""
    keys = np.vstack([observations.position.T, observations.probe, np.round(observations.time - start, TIME_DIGITS)])
    mixed = np.zeros(len(observations), np.uint64)
    for key in np.ascontiguousarray(keys + 0.0).view(np.uint64):
        mixed = (mixed ^ key ^ (key >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return observations[np.lexsort((observations.variance, observations.value, mixed))]


def one_probe_at_once(candidates: Observations) -> Observations:
    """Two probes on one hull share its heave. Read together, they would make that noise pass for a changing field."""
    labels = bin_labels(np.column_stack([candidates.position, candidates.time - candidates.time.min()]), TOGETHER)
    return candidates[candidates.probe == candidates.probe[first_in_bins(labels)][labels]]


def subsample(candidates: Observations, size: int) -> Observations:
    """Of shuffled candidates.

    Scattered readings show the broad scales, clusters the fine ones and the noise, and the places where tracks cross
    show change and offsets.
    """
    if len(candidates) <= size:
        return candidates
    tree = KDTree(candidates.position)
    ranks = [rank for rank in NEIGHBOUR_RANKS if rank <= len(candidates) / 8]
    clusters = tree.query(candidates.position[: max(size // 3 // len(ranks), 1)], ranks)[1].ravel()
    crossing = [crossovers(candidates, apart)[: size // 8].ravel() for apart in (Apart.TIME, Apart.PASS)]
    wanted = np.concatenate([clusters, np.concatenate(crossing)[: size // 3], np.arange(size)])
    return candidates[wanted[np.sort(first_in_bins(wanted))][:size]]
