"""The probability that a field changes, that probes have offsets, or that walls stop the field.

Two hypotheses are the candidates with the effect and those without. On real fields the likelihood can favour the effect
for the wrong reason: some error along the track, or a difference between regions, that no candidate has. So a third
competes, that the effect is absent and the likelihood misled. It explains the readings as well as the effect does, but
for the crossovers, which it explains as the plain model does. The less Gaussian the readings, the likelier it is.
"""

import math

import numpy as np
from scipy.special import expit, logit, logsumexp, softmax

from fieldfleet.gp import linalg
from fieldfleet.gp.fit.candidates import PRIOR_PROBABILITIES, Candidate, centred, likeliest
from fieldfleet.gp.fit.crossovers import Apart, CrossoverTest, count_meetings
from fieldfleet.gp.fit.reml import JITTER
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import Observations
from fieldfleet.gp.side.information import Warped

APART = {"time_scale": Apart.TIME, "offsets": Apart.PROBE}
CUT_CORRELATION = 0.25  # a wall that takes this much from two readings' correlation stands between them
ENOUGH_FACING = 10  # readings
ENOUGH_MEETINGS = 10  # places
MOST_EVIDENCE = 30.0  # in log odds; a probability near 1 has no digits for more
# Set on the tuning half of benchmarks/honesty.py.
LEAST_ODDS = 0.02
MOST_ODDS = 3.0
EVEN_KURTOSIS = 2.0  # beyond chance, that at which a misled likelihood is as probable as the effect
# A bed stays put, but for a tide, which crossovers show. Its sharp edges and the fix's errors often pass for change.
BED_ODDS = 20.0


def probability_of(name: str, sample: Observations, candidates: list[Candidate], odds: float | None = None) -> float:
    """That the model has this hyperparameter: `time_scale` or `offsets`. `odds` are of being misled, if known."""
    having = [it for it in candidates if it.has(name)]
    plain = [it for it in candidates if not it.has(name)]
    if not having or not plain:
        return float(bool(having))
    evidence = [float(logsumexp([it.log_probability for it in kind])) for kind in (having, plain)]
    model = likeliest(having).model
    test = CrossoverTest(sample, centred(sample, model), APART[name])
    at_crossovers = test.log_likelihood(likeliest(plain).model) - test.log_likelihood(model)
    misled = evidence[0] + at_crossovers + math.log(odds or _odds_of_being_misled(sample, model))
    return float(softmax([*evidence, misled])[0])


def probability_of_offsets(sample: Observations, candidates: list[Candidate]) -> float:
    """A changing field often has a lasting pattern too, which no candidate has.

    Once the survey has outlasted the time scale, that pattern reads just as offsets between probes that keep to their
    own regions. So the evidence for offsets counts only as far as the probes have read at the same places.
    """
    prior = PRIOR_PROBABILITIES["offsets"]
    probability = probability_of("offsets", sample, candidates)
    has_outlasted = np.ptp(sample.time) > likeliest(candidates).model.time_scale
    if probability <= prior or not has_outlasted or all(it.has("offsets") for it in candidates):
        return probability
    evidence = min(logit(probability) - logit(prior), MOST_EVIDENCE)
    return float(expit(logit(prior) + evidence * min(count_meetings(sample) / ENOUGH_MEETINGS, 1) ** 2))


def probability_of_walls(sample: Observations, candidates: list[Candidate]) -> float:
    """The evidence counts only as far as readings face each other across a wall.

    The rest of it merely tells how much the walls' coordinates distort each room.
    """
    walled = [it for it in candidates if it.structure.side.walls]
    plain = [it for it in candidates if not it.structure.side.walls]
    if not walled or not plain:
        return float(bool(walled))
    model = likeliest(walled).model
    cut_off = model.kernel(sample, sample) - Warped(model.kernel, model.side.walls)(sample, sample)
    facing = np.count_nonzero(cut_off.max(axis=1) > CUT_CORRELATION)
    evidence = [float(logsumexp([it.log_probability for it in kind])) for kind in (walled, plain)]
    return float(expit((evidence[0] - evidence[1]) * min(facing / ENOUGH_FACING, 1) ** 2))


def _odds_of_being_misled(sample: Observations, model: Model) -> float:
    """From the excess kurtosis of the whitened values. If the model is right, that is 0 +- sqrt(24 / n)."""
    among = model.observation_covariance(sample, sample)
    among[np.diag_indices(len(among))] += JITTER * among.diagonal().mean()
    whitened = linalg.solve_lower(linalg.cholesky(among), centred(sample, model)[:, None])
    excess = float(np.mean(whitened**4) / np.mean(whitened**2) ** 2) - 3 - 2 * math.sqrt(24 / len(sample))
    return min(max((max(excess, 0) / EVEN_KURTOSIS) ** 2, LEAST_ODDS), MOST_ODDS)
