"""Dynamic mode decomposition, in real form: linear dynamics on the leading patterns of some frames."""

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, Mask
from fieldfleet.errors import InputError
from fieldfleet.gp.kalman.linear import LinearModel
from fieldfleet.learning.pod import Pod


def fit_dmd(frames: ArrayLike, rank: int, damping: float = 1.0, held_out_blocks: int = 5) -> LinearModel:
    """From evenly spaced frames over (time, cell), taken as they are: centre them first if they have a mean.

    `damping` shrinks each step, and adds the noise that keeps the variance. With `held_out_blocks` 0, the residual is
    that of the very frames that were fitted.
    """
    frames = np.asarray(frames, dtype=float)
    if frames.ndim != 2 or len(frames) < 3 or not frames.size or not np.isfinite(frames).all():
        raise InputError("frames must be finite numbers over (time, cell), at three times or more")
    if rank < 1 or not 0 <= damping <= 1 or held_out_blocks < 0 or held_out_blocks == 1:
        raise InputError("rank must be at least 1, damping from 0 to 1, and held_out_blocks 0 or at least 2")
    decomposition = Pod(frames)
    patterns = decomposition.patterns(rank)
    if patterns.shape[1] < rank:
        raise InputError(f"the frames hold only {patterns.shape[1]} independent patterns, so the rank cannot be {rank}")
    residual = decomposition.residual(rank, held_out_blocks)
    return fit_dynamics(patterns, residual, frames @ patterns, np.ones(len(frames) - 1, dtype=bool), damping)


def fit_dynamics(patterns: Array, residual: Array, weights: Array, is_step: Mask, damping: float) -> LinearModel:
    """Least squares for A in w[t+1] = A w[t] + noise, from the patterns' (frames, rank) `weights`.

    `is_step` says whether each frame but the first is one step after the one before. With damping d, the transition is
    d A and the process noise is cov(errors) + (1 - d^2) A P A', where P = mean(w w') is the prior.
    """
    before = weights[:-1][is_step]
    after = weights[1:][is_step]
    transition = np.linalg.lstsq(before, after, rcond=None)[0].T
    errors = after - before @ transition.T
    prior = weights.T @ weights / len(weights)
    noise = errors.T @ errors / len(errors) + (1 - damping**2) * transition @ prior @ transition.T
    return LinearModel(patterns, residual, damping * transition, noise, prior)
