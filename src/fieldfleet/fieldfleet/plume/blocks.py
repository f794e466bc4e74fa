"""Readings averaged over fixed blocks of time, each with its wind and its excess over the background."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array, Mask
from fieldfleet.plume.wind import WindRecord

BLOCK_SECONDS = 4.0
CLEAN_SHARES = (0.04, 0.2)  # at least a fifth of a probe's blocks are taken to be of clean air
CLEAN_SCORES = (-1.751, -0.842)  # those quantiles of the normal distribution
STEP_SCORE = 0.358  # the 0.2 quantile of the distance between two standard normal values
MIN_STEPS = 20
MAX_AVERAGED = 4  # readings; more in a block would not average a real probe's noise away
NOISES_IN_A_WHIFF = 10.0


class Blocks(NamedTuple):
    """A row for each block whose wind is known."""

    xy: Array
    height: Array
    wind: Array
    excess: Array
    background: float  # of the probes, on average
    whiff: float  # c: an excess well under this is noise
    faulty: int  # blocks that were left out, as they read far less than clean air

    @property
    def is_hit(self) -> Mask:
        return self.excess > self.whiff

    @property
    def encounters(self) -> int:
        """Separate runs of hits."""
        return int(np.count_nonzero(np.diff(self.is_hit, prepend=False) & self.is_hit))


def in_blocks_of_time(
    rows: Array, wind: WindRecord, heights: Sequence[float], noise_std: float, background: float | None
) -> tuple[Blocks, int]:
    """`rows` are of robot, time, x, y and value. Also returns how many blocks had no wind."""
    rows = rows[np.lexsort(rows.T[::-1])]
    parts = [np.empty((0, 6))]
    airs = []
    faulty = 0
    for robot in np.unique(rows[:, 0]).astype(int).tolist():
        own = rows[rows[:, 0] == robot]
        numbers, block = np.unique(own[:, 1] // BLOCK_SECONDS, return_inverse=True)
        x, y, value = (np.bincount(block, column) / np.bincount(block) for column in own[:, 2:].T)
        is_sound = value >= _least_sound(value, noise_std)
        faulty += int(np.count_nonzero(~is_sound))
        numbers, x, y, value = (column[is_sound] for column in (numbers, x, y, value))
        clean, noise = _clean_air(value)
        airs.append((clean if background is None else background, noise))
        excess = value - airs[-1][0]
        winds = wind.at((numbers + 1) * BLOCK_SECONDS, robot)
        parts.append(np.column_stack([x, y, np.full(len(x), heights[robot]), winds, excess]))
    table = np.vstack(parts)
    known = table[np.isfinite(table).all(axis=1)]
    clean, noise = np.median(airs or [(background or 0.0, 0.0)], axis=0).tolist()
    averaged = np.clip(round(len(rows) / max(len(table), 1)), 1, MAX_AVERAGED)
    whiff = NOISES_IN_A_WHIFF * max(noise_std / math.sqrt(averaged), noise)
    return Blocks(known[:, :2], known[:, 2], known[:, 3:5], known[:, 5], clean, whiff, faulty), len(table) - len(known)


def _least_sound(value: Array, noise_std: float) -> float:
    """A whiff under clean air. Less is a probe that is warming up or has dropped out, and would pass for its noise."""
    steps = np.abs(np.diff(value))
    noise = float(np.quantile(steps, CLEAN_SHARES[1])) / STEP_SCORE if len(steps) >= MIN_STEPS else math.inf
    return float(np.quantile(value, CLEAN_SHARES[1])) - NOISES_IN_A_WHIFF * max(noise_std, noise)


def _clean_air(value: Array) -> tuple[float, float]:
    """Its mean and deviation, from the lowest values, since gas only adds."""
    lowest, low = np.quantile(value, CLEAN_SHARES)
    noise = (low - lowest) / (CLEAN_SCORES[1] - CLEAN_SCORES[0])
    return float(min(low - CLEAN_SCORES[1] * noise, np.median(value))), float(noise)
