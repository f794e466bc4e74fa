"""From a history to a site's model."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import in_parts
from fieldfleet.errors import InputError
from fieldfleet.gp.learnt.model import SiteModel
from fieldfleet.learning.blend import fit_blend, unit_patterns
from fieldfleet.learning.cross_validation import Fold, Skill
from fieldfleet.learning.cycle import choose_cycle
from fieldfleet.learning.dmd import fit_dynamics
from fieldfleet.learning.history import History
from fieldfleet.learning.pod import Pod, contiguous_blocks
from fieldfleet.learning.ranks import choose_dmd
from fieldfleet.learning.scales import measure_scales

BLOCKS = 5
VALIDATION_CELLS = 1000
PATTERNS = 100
MAX_RANK = 300
FRAMES_AT_ONCE = 64


class Skills(NamedTuple):
    """The cross-validated skill of each estimator that can use the model."""

    mean_alone: float  # the RMSE with no readings
    dmd: Skill
    gp: Skill


def check_choices(rank: int | None, damping: float | None) -> None:
    if rank is not None and not 1 <= rank <= MAX_RANK:
        raise InputError(f"--rank: must be from 1 to {MAX_RANK}, not {rank}. Left out, it is chosen.")
    if damping is not None and not 0 < damping <= 1:
        raise InputError(f"--damping: must be above 0 and at most 1, not {damping:g}. Left out, it is chosen.")


def learn_site(history: History, rank: int | None = None, damping: float | None = None) -> tuple[SiteModel, Skills]:
    """Settings are chosen at a sample of the cells, with each block of frames held out in turn."""
    check_choices(rank, damping)
    rng = np.random.default_rng(0)
    frames, count = history.values.shape
    cells = np.sort(rng.permutation(count)[:VALIDATION_CELLS])
    blocks = contiguous_blocks(frames, BLOCKS)
    positions = history.grid.positions[cells]
    kept = max(PATTERNS, rank or 0)

    cycle = choose_cycle(history, blocks, cells)
    mean = cycle.fit()
    terms = cycle.terms
    anomalies = history.values.copy()
    for part in in_parts(frames, FRAMES_AT_ONCE):
        anomalies[part] -= terms[part] @ mean
    decomposition = Pod(anomalies)
    patterns = decomposition.patterns(kept)
    weights = anomalies @ patterns
    folds = [Fold.without(block, cycle, cells, kept, rng) for block in blocks]
    most = min(count, *(fold.is_step.sum() - 1 for fold in folds))
    spanned = min(patterns.shape[1], *(fold.patterns.shape[1] for fold in folds))
    if min(most, spanned) < 1:
        raise InputError(f"'{history.variable}' changes in too few of its frames to learn from. Give a longer history.")
    if rank and rank > most:
        raise InputError(f"--rank: this history can fit and test at most {most} modes, not {rank}. Use fewer.")

    rank, damping, dmd_skill = choose_dmd(folds, history.step, rank and min(rank, spanned), damping)
    modes = patterns[:, :rank]
    mode_weights = weights[:, :rank]
    # Filled gaps lie within the patterns, so they would pass for a perfect fit.
    residual = decomposition.residual(rank, BLOCKS) / history.observed.mean(axis=0) + history.error_variance
    dmd = fit_dynamics(modes, residual, mode_weights, history.is_step, damping)
    inflation = max(dmd_skill.reduced_chi_square, 1.0)
    dmd = replace(
        dmd, residual=inflation * residual, process_noise=inflation * dmd.process_noise, prior=inflation * dmd.prior
    )

    anomaly_scales = measure_scales(anomalies[:, cells], positions, history)
    residual_scales = measure_scales(anomalies[:, cells] - mode_weights @ modes[cells].T, positions, history)
    blend, gp_skill = fit_blend(folds, positions, anomaly_scales, history.error_variance)
    model = SiteModel(
        variable=history.variable,
        unit=history.unit,
        grid=history.grid,
        step=history.step,
        periods=cycle.periods,
        mean=mean.T,
        dmd=dmd,
        damping=damping,
        anomaly_scales=anomaly_scales,
        residual_scales=residual_scales,
        patterns=unit_patterns(patterns, weights),
        blend=blend,
    )
    targets = np.concatenate([sample.values[~sample.is_read] for fold in folds for sample in fold.samples])
    return model, Skills(math.sqrt(np.mean(targets**2)), dmd_skill, gp_skill)
