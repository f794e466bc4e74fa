"""Chooses the rank and damping of a DMD model, by cross-validation."""

from collections.abc import Iterator, Sequence

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.gp.kalman.dynamics import Modal
from fieldfleet.learning.cross_validation import Fold, HeldOutSample, Skill, cross_validate
from fieldfleet.learning.dmd import fit_dynamics

RANKS = (1, 2, 3, 4, 6, 8, 10, 14, 20, 28, 40, 56)
DAMPINGS = (1.0, 0.99, 0.97, 0.93, 0.85, 0.7)
STEPS_PER_MODE = 3
MAX_ERROR_RATIO = 1.005  # of the least error: the simplest model within this wins


def choose_dmd(folds: Sequence[Fold], step: float, rank: int | None, damping: float | None) -> tuple[int, float, Skill]:
    most = min(min(fold.patterns.shape[1], max(fold.is_step.sum() // STEPS_PER_MODE, 1)) for fold in folds)
    ranks = [rank] if rank else sorted({min(candidate, int(most)) for candidate in RANKS})
    dampings = DAMPINGS if damping is None else [damping]
    skills: dict[tuple[int, float], Skill] = {}

    def best_of(candidates: list[tuple[int, float]]) -> tuple[int, float]:
        for candidate in set(candidates) - skills.keys():
            skills[candidate] = cross_validate(_with_covariances(folds, step, *candidate))
        # Where a frame's readings settle its map, only the forecast tests the dynamics.
        errors = [skills[candidate].rmse + skills[candidate].forecast for candidate in candidates]
        return candidates[int(np.argmax(np.array(errors) <= MAX_ERROR_RATIO * min(errors)))]

    # Slight damping while ranks are compared, as a high rank without any may be unstable.
    rank, _ = best_of([(candidate, DAMPINGS[2] if damping is None else damping) for candidate in ranks])
    _, damping = best_of([(rank, candidate) for candidate in dampings])
    return rank, damping, skills[rank, damping]


def _with_covariances(
    folds: Sequence[Fold], step: float, rank: int, damping: float
) -> Iterator[tuple[HeldOutSample, Array]]:
    left_out = [fold.held_out - fold.held_out @ fold.patterns[:, :rank] @ fold.patterns[:, :rank].T for fold in folds]
    residual = np.mean(np.vstack(left_out) ** 2, axis=0)
    for fold in folds:
        model = fit_dynamics(fold.patterns[:, :rank], residual, fold.weights[:, :rank], fold.is_step, damping)
        dynamics, root = Modal.through(model, step)
        for sample in fold.samples:
            weights = (model.features[sample.cells] @ root).T
            covariance = dynamics.prior_covariance(weights, weights, sample.times)
            yield sample, covariance + np.diag(residual[sample.cells])
