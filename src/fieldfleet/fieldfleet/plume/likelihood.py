"""The gamma likelihood of whiffs, and its sufficient statistics.

A block's excess y has the mean m that the plume gives. With t = (y + c) / (m + c), it adds t - ln t - 1 to the
deviance D. Blocks of one place and wind share their m, so they count only by their number and their sum.
"""

import numpy as np

from fieldfleet.arrays import Array, directions, norms
from fieldfleet.plume.blocks import Blocks

BinKey = tuple[int, ...]  # x, y, height, and the wind's direction and speed
PLACES_IN_A_CELL = 8
CENTIMETRES = 100
DIRECTION_STEP = np.radians(2)
SPEED_STEP = 0.15  # in the logarithm
CALM = 0.01  # m/s
# Levels are rounded, so that a small change in the background alters few bins.
LEVEL_STEP = 0.04
QUIET = 0.15  # whiffs
BITS = 1024
MAX_LEVEL = 1e5


def binned(blocks: Blocks, cell: float) -> tuple[dict[BinKey, tuple[float, float]], float]:
    """Each bin's count and its sum of 1 + y / c; and the least that their part of the deviance could be."""
    whiffs = np.minimum(blocks.excess / blocks.whiff, MAX_LEVEL)
    steps = np.round(np.log1p(np.where(whiffs > QUIET, whiffs, 0.0)) / LEVEL_STEP)
    level = np.round(BITS * np.exp(LEVEL_STEP * steps)) / BITS
    columns = [
        blocks.xy * PLACES_IN_A_CELL / cell,
        blocks.height * CENTIMETRES,
        np.arctan2(blocks.wind[:, 1], blocks.wind[:, 0]) / DIRECTION_STEP,
        np.log(np.maximum(norms(blocks.wind), CALM)) / SPEED_STEP,
    ]
    keys, which = np.unique(np.round(np.column_stack(columns)).astype(int), axis=0, return_inverse=True)
    sums = zip(np.bincount(which.ravel()).tolist(), np.bincount(which.ravel(), level).tolist(), strict=True)
    return dict(zip(map(tuple, keys.tolist()), sums, strict=True)), float(np.sum(1 + np.log(level)))


def unpacked(key: BinKey | Array, cell: float) -> tuple[Array, Array, Array]:
    """The place, height and wind of one bin, or of a row of keys for each of many."""
    keys = np.asarray(key, dtype=float)
    wind = np.exp(SPEED_STEP * keys[..., 4:]) * directions(DIRECTION_STEP * keys[..., 3])
    return keys[..., :2] * cell / PLACES_IN_A_CELL, keys[..., 2] / CENTIMETRES, wind
