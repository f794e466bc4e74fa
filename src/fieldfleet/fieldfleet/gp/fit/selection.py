"""Model selection: fits the hyperparameters to a sample, and decides on the kernel, on change and on probe offsets."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fieldfleet.arrays import Array, significant
from fieldfleet.geo import Area
from fieldfleet.gp.covariance import Covariance, Hyperparameters
from fieldfleet.gp.estimate import Estimate
from fieldfleet.gp.fit.reml import JITTER, Likelihood, LogNormal, Optimum, maximise
from fieldfleet.gp.fit.result import Fit
from fieldfleet.gp.fit.subsample import TIME_DIGITS
from fieldfleet.gp.kernels import KERNELS
from fieldfleet.gp.kriging.exact import Kriging
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import Observations, Points
from fieldfleet.gp.trend import GeneralisedLeastSquares, ProbeOffsets

PRIOR_LOG_STDS = {"std": 1.5, "length_scale": 1.0, "time_scale": 2.5, "noise_std": 2.5, "offsets": 2.0}
# The rest of these were set on the pond and the terrain of docs/validation.md. Evidence is in log likelihood.
EVIDENCE_NEEDED = {"offsets": 3.5, "time_scale": 10.0}
EVIDENCE_AGAINST_STATED_KERNEL = 6.0
OVERWHELMING_EVIDENCE = 40.0
MIN_CHI_SQUARE_IF_CHANGING = 0.2
MAX_CHI_SQUARE_IF_STATIC = 1.4
# A real field is rougher in some parts than in others, and least known are the parts not yet visited.
INFLATION = 1.1
UNVISITED_INFLATION = 0.5
VISITED = 1 / 6  # of the square root of the area

CROSSOVERS = 40
MIN_CROSSOVER_LAG = 0.1  # of the whole time
MIN_CELLS_ACROSS = 32
MAX_CELLS_ACROSS = 1000
TEST_POINTS = 60


class _Candidate(NamedTuple):
    structure: Model  # its hyperparameters are not yet the optimum's
    optimum: Optimum

    @property
    def model(self) -> Model:
        return self.structure.with_hyperparameters(self.optimum.values)


def fit_sample(sample: Observations, guess: Fit, keys: tuple[str, ...], area: Area) -> Fit:
    """Of the `keys` of a mission's `fit`. Change, offsets and another kernel are accepted only on clear evidence."""
    if np.std(sample.value) > 1e-12 * np.abs(sample.value).max():
        # Lost digits of a large time could tip a fitted value's rounding.
        sample = replace(sample, time=np.round(sample.time - sample.time.min(), TIME_DIGITS))
        with suppress(np.linalg.LinAlgError):  # a robot must go on mapping, with the first guesses if need be
            return _concluded(_selected(sample, guess.model, keys), sample, guess, keys, area)
    return guess


def _selected(sample: Observations, model: Model, keys: tuple[str, ...]) -> _Candidate:
    design = model.trend.design(sample)
    offsets = ProbeOffsets(probes=tuple(np.unique(sample.probe).tolist()))
    spread = float(np.std(sample.value))
    medians = {"std": 2 * spread, "length_scale": model.length_scale, "time_scale": 10 * float(np.ptp(sample.time))}
    medians |= {"noise_std": spread / 20, "offsets": spread / 10 * (len(offsets.probes) > 1)}
    priors = {name: LogNormal(at, PRIOR_LOG_STDS[name]) for name, at in medians.items() if name in keys and at > 0}
    without = {"time_scale": model.time_scale, "offsets": 0.0}
    model = replace(
        model,
        trend=replace(model.trend, regressors=(*model.trend.regressors, offsets)),
        noise=replace(model.noise, fitted_std=None),
    )

    def fitted(structure: Model, start: Hyperparameters, free: list[str]) -> _Candidate:
        def family(values: Hyperparameters) -> Covariance:
            return structure.with_hyperparameters(values).observation_covariance

        likelihood = Likelihood(family, sample, _centred(sample, model), design)
        return _Candidate(structure, maximise([likelihood], start, {name: priors[name] for name in free}))

    best = fitted(model, without | {name: prior.median for name, prior in priors.items()}, list(priors))
    if "kernel" in keys:
        others = (kind(model.length_scale) for kind in KERNELS.values() if kind.name != model.kernel.name)
        rivals = [fitted(replace(model, kernel=kernel), best.optimum.values, list(priors)) for kernel in others]
        bonus = 0.0 if {"std", "length_scale"} & set(keys) else EVIDENCE_AGAINST_STATED_KERNEL
        best = max(
            [best, *rivals],
            key=lambda it: it.optimum.log_posterior - it.model.kernel.selection_penalty + bonus * (it is best),
        )
    for name, needed in EVIDENCE_NEEDED.items():
        if name in best.optimum.free:
            rest = [other for other in best.optimum.free if other != name]
            plain = fitted(best.structure, {**best.optimum.values, name: without[name]}, rest)
            evidence = best.optimum.log_posterior - plain.optimum.log_posterior
            if evidence < needed or (name == "time_scale" and not _changes(sample, best.model, plain.model, evidence)):
                best = plain
    return best


def _changes(sample: Observations, changing: Model, static: Model, evidence: float) -> bool:
    """Along one track, a probe's slow errors and fine detail both look like change. Where tracks meet, they do not."""
    is_needed = _crossover_chi_square(sample, static) > MAX_CHI_SQUARE_IF_STATIC or evidence > OVERWHELMING_EVIDENCE
    return is_needed and _crossover_chi_square(sample, changing) > MIN_CHI_SQUARE_IF_CHANGING


def _crossover_chi_square(sample: Observations, model: Model) -> float:
    """Reduced chi-square of crossover differences: mean((y_i - y_j)^2 / Var[y_i - y_j]).

    Uses the 40 closest pairs whose lag exceeds a tenth of the survey. Near 1 if the model fits.
    """
    pairs = np.nonzero(sample.time[:, None] - sample.time > MIN_CROSSOVER_LAG * np.ptp(sample.time))
    closest = np.argsort(model.spatial.distance(sample, sample)[pairs], kind="stable")[:CROSSOVERS]
    a, b = (model.noise.apply(sample[side[closest]]) for side in pairs)
    predicted = 2 * model.std**2 * (1 - model.correlation.paired(a, b)) + a.variance + b.variance
    return float(np.mean((a.value - b.value) ** 2 / predicted))


def _concluded(best: _Candidate, sample: Observations, guess: Fit, keys: tuple[str, ...], area: Area) -> Fit:
    optimum = best.optimum
    # Rounded, so that robots whose arithmetic differs in the last digits still agree; and alike in any unit.
    units = dict.fromkeys(("std", "noise_std", "offsets"), float(np.std(sample.value)))
    rounded = {
        name: units.get(name, 1) * significant(optimum.values[name] / units.get(name, 1)) for name in optimum.free
    }
    model = best.model.with_hyperparameters(rounded)
    # Laplace approximation of the log hyperparameters' posterior.
    covariance = np.linalg.inv(optimum.information).astype(float)
    estimates = {
        name: Estimate.lognormal(significant(rounded[name]), math.sqrt(variance))
        for name, variance in zip(optimum.free, covariance.diagonal().tolist(), strict=True)
    }
    spacing = model.length_scale / model.kernel.nodes_per_length if "spacing" in keys else guess.spacing
    if "spacing" in keys and "length_scale" in rounded:
        across = math.sqrt(area.size)
        spacing = significant(min(max(spacing, across / MAX_CELLS_ACROSS), across / MIN_CELLS_ACROSS))
    offsets = _offsets(sample, model) if estimates.pop("offsets", None) else {}
    inflation = significant(_inflation(best, covariance, sample, area)) if optimum.free else 1.0
    return Fit(model, spacing, inflation, estimates, offsets, is_guess=False)


def _centred(sample: Observations, model: Model) -> Array:
    residuals = sample.value - model.trend.known_mean(sample)
    return residuals - residuals.mean() * model.trend.has_intercept


def _krige(sample: Observations, model: Model) -> tuple[Kriging, GeneralisedLeastSquares]:
    noisy = replace(sample, variance=model.noise.variance(sample.variance) + JITTER * model.std**2)
    kriging = Kriging(model, noisy, np.column_stack([_centred(sample, model) / model.std, model.trend.design(sample)]))
    return kriging, GeneralisedLeastSquares(kriging.gram, model.trend.prior_stds() / model.std)


def _offsets(sample: Observations, model: Model) -> dict[float, Estimate]:
    """Each probe's, from the mean of them all. They are the trend's last coefficients."""
    probes = np.unique(sample.probe).tolist()
    trend = _krige(sample, model)[1]
    centring = model.std * (np.eye(len(probes)) - 1 / len(probes))
    values = (trend.coefficients[-len(probes) :] @ centring).tolist()
    stds = np.linalg.norm(trend.root[:, -len(probes) :] @ centring, axis=0).tolist()
    return dict(zip(probes, map(Estimate.normal, values, stds), strict=True))


def _inflation(best: _Candidate, covariance: Array, sample: Observations, area: Area) -> float:
    """The root of the map's variance on average over the hyperparameters' posterior, against that at its peak."""
    points = Points(area.spread(math.sqrt(area.size / TEST_POINTS)), sample.time.max())
    values, free, *_ = best.optimum

    def mean_variance(log_change: Array) -> float:
        changed = {name: values[name] * math.exp(by) for name, by in zip(free, log_change, strict=True)}
        model = best.model.with_hyperparameters(changed)
        kriging, trend = _krige(sample, model)
        cross = kriging.cross(points)
        spread = trend.predict(cross.T @ kriging.weights, model.trend.design(points))[1]
        return model.std**2 * (1 + (np.sum(spread**2) - np.sum(kriging.whitened(cross) ** 2)) / len(points))

    at_peak = mean_variance(np.zeros(len(free)))
    variances, axes = np.linalg.eigh(covariance)
    steps = (axes * np.sqrt(3 * variances)).T  # three-point Gauss-Hermite quadrature, along each axis in turn
    ratio = math.prod(2 / 3 + (mean_variance(step) + mean_variance(-step)) / at_peak / 6 for step in steps)
    unvisited = float(np.mean(KDTree(sample.position).query(points.position)[0] > VISITED * math.sqrt(area.size)))
    return math.sqrt(max(ratio, 1)) * (INFLATION + UNVISITED_INFLATION * unvisited if "std" in free else 1)
