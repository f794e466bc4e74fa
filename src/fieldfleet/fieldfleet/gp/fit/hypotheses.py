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
    odds = odds or _odds_of_being_misled(sample, likeliest(having).model)
    misled = evidence[0] - _evidence_at_crossovers(name, sample, candidates) + math.log(odds)
    return float(softmax([*evidence, misled])[0])


def probability_of_offsets(sample: Observations, candidates: list[Candidate]) -> float:
    """A changing field often has a lasting pattern too, which no candidate has.

    Once the survey has outlasted the time scale, that pattern reads just as offsets between probes that keep to their
    own regions. So the evidence for offsets counts only as far as the probes have read at the same places. What they
    read at those places counts in full, since the pattern is the same for both.
    """
    prior = PRIOR_PROBABILITIES["offsets"]
    probability = probability_of("offsets", sample, candidates)
    has_outlasted = np.ptp(sample.time) > likeliest(candidates).model.time_scale
    if probability <= prior or not has_outlasted or all(it.has("offsets") for it in candidates):
        return probability
    evidence = min(logit(probability) - logit(prior), MOST_EVIDENCE)
    meetings = count_meetings(sample)
    direct = min(_evidence_at_crossovers("offsets", sample, candidates), evidence) if meetings else 0.0
    return float(expit(logit(prior) + max(evidence * min(meetings / ENOUGH_MEETINGS, 1) ** 2, direct)))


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


def _evidence_at_crossovers(name: str, sample: Observations, candidates: list[Candidate]) -> float:
    """The log likelihood ratio of the best model with this hyperparameter to the best without."""
    having = likeliest([it for it in candidates if it.has(name)]).model
    plain = likeliest([it for it in candidates if not it.has(name)]).model
    test = CrossoverTest(sample, centred(sample, having), APART[name])
    return test.log_likelihood(having) - test.log_likelihood(plain)


def _odds_of_being_misled(sample: Observations, model: Model) -> float:
    """From the excess kurtosis of the whitened values. If the model is right, that is 0 +- sqrt(24 / n)."""
    among = model.observation_covariance(sample, sample)
    among[np.diag_indices(len(among))] += JITTER * among.diagonal().mean()
    whitened = linalg.solve_lower(linalg.cholesky(among), centred(sample, model)[:, None])
    excess = float(np.mean(whitened**4) / np.mean(whitened**2) ** 2) - 3 - 2 * math.sqrt(24 / len(sample))
    return min(max((max(excess, 0) / EVEN_KURTOSIS) ** 2, LEAST_ODDS), MOST_ODDS)
