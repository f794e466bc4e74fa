"""How much the shore, each layer and the walls help: the held-out error with it, over that without."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fieldfleet.arrays import Array, Indices, significant
from fieldfleet.gp.fit.candidates import centred, refitted
from fieldfleet.gp.fit.cross_validation import MIN_READINGS, block_side, blocks
from fieldfleet.gp.fit.reml import JITTER
from fieldfleet.gp.fit.subsample import shuffled
from fieldfleet.gp.model import Model
from fieldfleet.gp.noise import substituted
from fieldfleet.gp.observations import Observations

SAMPLE_SIZE = 300
UNKNOWN_MEAN = 1e3  # its variance, against the readings'
ALL_LAYERS = "all layers"


def gains(model: Model, transformed: Observations, cells: Array) -> dict[str, float]:
    """By spatial block cross-validation on a sample. Each model is refitted, so that none is handicapped."""
    observations = substituted(transformed, model.floor)
    if not (side := model.side) or len(observations) < MIN_READINGS or not np.ptp(observations.value):
        return {}
    sample = shuffled(observations, observations.time.min())[:SAMPLE_SIZE]
    folds, _ = blocks(sample.position, block_side(observations.position, cells))
    without = {
        layer.label: replace(side, layers=tuple(it for it in side.layers if it is not layer)) for layer in side.layers
    }
    if len(side.layers) > 1:
        without[ALL_LAYERS] = replace(side, layers=())
    without |= {"shore": replace(side, shore=None)} if side.shore else {}
    without |= {"walls": replace(side, walls=None)} if side.walls else {}
    with suppress(np.linalg.LinAlgError):
        error, *others = (_held_out_error(model.with_side(it), sample, folds) for it in (side, *without.values()))
        return {label: significant(error / other, 2) for label, other in zip(without, others, strict=True) if other}
    return {}


def _held_out_error(model: Model, sample: Observations, folds: Indices) -> float:
    """A fold B is missed by (P_BB)^-1 (P y)_B, where P is the readings' precision."""
    model = refitted(model, sample)
    among = (
        model.observation_covariance(sample, sample) + UNKNOWN_MEAN * np.var(sample.value) * model.trend.has_intercept
    )
    precision = np.linalg.inv(among + JITTER * model.std**2 * np.eye(len(sample)))
    weights = precision @ centred(sample, model)
    held = (np.flatnonzero(folds == fold) for fold in np.unique(folds))
    misses = np.concatenate([np.linalg.solve(precision[np.ix_(rows, rows)], weights[rows]) for rows in held])
    return float(np.sqrt(np.mean(misses**2)))
