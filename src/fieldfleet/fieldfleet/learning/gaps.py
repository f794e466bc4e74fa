"""Fills the gaps in a history from what was seen before, after and elsewhere."""

import numpy as np

from fieldfleet.arrays import Array, Mask, in_parts
from fieldfleet.learning.pod import Pod

PASSES = 4
MAX_PATTERNS = 20
EXPLAINED_VARIANCE = 0.99  # of the variance: weaker patterns would only learn the errors of the first guess
FRAMES_AT_ONCE = 64


def fill_gaps(values: Array, observed: Mask, times: Array) -> None:
    """In place, as in DINEOF: gaps in X (time, cell) are interpolated in time, then refilled from its EOFs: X V V'."""
    if observed.all():
        return
    for cell in np.flatnonzero(~observed.all(axis=0)):
        seen = observed[:, cell]
        values[~seen, cell] = np.interp(times[~seen], times[seen], values[seen, cell])
    mean = values.mean(axis=0)
    values -= mean
    for _ in range(PASSES):
        patterns = Pod(values).patterns(int(np.clip(min(values.shape) // 8, 1, MAX_PATTERNS)))
        held = np.cumsum(np.sum((values @ patterns) ** 2, axis=0))
        patterns = patterns[:, : 1 + np.searchsorted(held, EXPLAINED_VARIANCE * np.vdot(values, values))]
        for part in in_parts(len(values), FRAMES_AT_ONCE):
            np.copyto(values[part], values[part] @ patterns @ patterns.T, where=~observed[part])
    values += mean
