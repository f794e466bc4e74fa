"""How far and for how long some frames stay alike."""

import math

import numpy as np
from scipy.spatial.distance import pdist

from fieldfleet.arrays import Array
from fieldfleet.gp.kernels import Matern32
from fieldfleet.gp.learnt.model import CorrelationScales
from fieldfleet.learning.history import History

DISTANCE_BINS = 30
TINY = 1e-300


def measure_scales(frames: Array, positions: Array, history: History) -> CorrelationScales:
    """Those of the Matern-3/2 and exponential kernels that fall as the frames' own correlations do."""
    before = frames[:-1][history.is_step]
    after = frames[1:][history.is_step]
    persistence = np.vdot(before, after) / (math.sqrt(np.vdot(before, before) * np.vdot(after, after)) + TINY)
    time = -history.step / math.log(np.clip(persistence, math.exp(-2), math.exp(-1 / len(frames))))

    # What the whole site does at once says nothing of the size of its features.
    local = frames - frames.mean(axis=1, keepdims=True)
    local /= np.linalg.norm(local, axis=0) + TINY
    correlation = (local.T @ local)[np.triu_indices(len(positions), 1)]
    distance = pdist(positions)
    edges = np.geomspace(history.grid.cell_size, max(distance.max(), history.grid.cell_size), DISTANCE_BINS)
    bins = np.searchsorted(edges[:-1], distance)
    counts, sums = (np.bincount(bins, weights, DISTANCE_BINS) for weights in (None, correlation))
    unlike = sums < counts * Matern32.correlation(np.ones(1))
    return CorrelationScales(float(edges[np.argmax(unlike) if unlike.any() else -1]), time)
