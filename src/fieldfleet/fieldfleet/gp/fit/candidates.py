"""The models that could explain a sample: each one's hyperparameters, and the evidence for it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.gp.covariance import Covariance, Hyperparameters
from fieldfleet.gp.fit.reml import Likelihood, LogNormal, Optimum, maximise
from fieldfleet.gp.kernels import KERNELS
from fieldfleet.gp.model import Model
from fieldfleet.gp.noise import Drift
from fieldfleet.gp.observations import Observations
from fieldfleet.gp.side.information import SideInformation
from fieldfleet.gp.side.walls import Walls
from fieldfleet.gp.trend import ProbeOffsets

PRIOR_LOG_STDS = {
    "std": 1.5,
    "length_scale": 1.0,
    "time_scale": 2.0,
    "noise_std": 2.5,
    "offsets": 1.0,
    "drift_std": 1.5,
    "drift_time": 1.0,
}
# That the field changes, that the probes differ, and that they drift.
PRIOR_PROBABILITIES = {"time_scale": 0.5, "offsets": 0.2, "drift_std": 0.2}
STATED_KERNEL_ODDS = 400.0  # the stated scales were meant for it
MAX_DRIFT_TIME = 0.05  # of the whole time; anything slower is change by another name
HOPELESS = 12.0  # in log probability below the best; no variant of such a candidate is tried


class Candidate(NamedTuple):
    """A model at the peak of its hyperparameters' posterior."""

    structure: Model  # its hyperparameters are not yet the optimum's
    optimum: Optimum
    log_probability: float  # but for a constant

    @property
    def model(self) -> Model:
        return self.structure.with_hyperparameters(self.optimum.values)

    def has(self, name: str) -> bool:
        return name in self.optimum.free


def fit_candidates(
    sample: Observations, model: Model, keys: tuple[str, ...], kept: tuple[str, ...] = (), walls: Walls | None = None
) -> list[Candidate]:
    """Each kernel, then the layers and the `walls`; those with and without change, drift and offsets.

    A candidate that is hopeless is given up, unless its kernel is to be `kept`.
    """
    search = _Search(sample, model, keys)
    side = search.side
    # Layers that are fitted may turn out useless. The kernel is then chosen as if there were none.
    plain = replace(side, layers=()) if "layers" in keys else side
    others = [name for name in KERNELS if name != model.kernel.name and "kernel" in keys and not plain.priors]
    found = [search.first(model.kernel.name, plain, {})]
    found += [search.first(name, plain, found[0].optimum.values) for name in others]
    if plain != side:
        found.append(search.first(model.kernel.name, side, {}))
    if walls:
        found += [
            search.first(it.structure.kernel.name, replace(it.structure.side, walls=walls), it.optimum.values)
            for it in found
            if it is found[0] or it is likeliest(found)
        ]

    def hopeful(candidates: list[Candidate]) -> list[Candidate]:
        least = likeliest(found).log_probability - HOPELESS
        # The crossovers may yet favour the static kind, however hopeless.
        static = by_probability([it for it in candidates if not it.has("time_scale")])[:1]
        return [
            it
            for it in candidates
            if it.log_probability > least or it.structure.kernel.name in kept or any(it is best for best in static)
        ]

    if "time_scale" in search.priors:
        found += [search.varied(it, without="time_scale") for it in hopeful(found)]
        if "drift_std" in search.priors:
            rivals = by_probability([it for it in found if it.has("time_scale")])[:2]
            found += map(search.drifting, rivals)
    if "offsets" in search.priors:
        found += [search.varied(it, without="offsets") for it in hopeful(found)]
    return found


def likeliest(candidates: list[Candidate]) -> Candidate:
    return by_probability(candidates)[0]


def by_probability(candidates: list[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda it: -it.log_probability)


def centred(sample: Observations, model: Model) -> Array:
    residuals = sample.value - model.trend.known_mean(sample)
    return residuals - residuals.mean() * model.trend.has_intercept


def refitted(model: Model, sample: Observations) -> Model:
    """The same kind of model, with its scales and its noise fitted to this sample."""
    keys = ("std", "length_scale", "noise_std", "layers")
    regressors = tuple(each for each in model.trend.regressors if not isinstance(each, ProbeOffsets))
    search = _Search(sample, replace(model, trend=replace(model.trend, regressors=regressors), drift=Drift()), keys)
    return search.first(model.kernel.name, search.side, {}).model


class _Search:
    def __init__(self, sample: Observations, model: Model, keys: tuple[str, ...]) -> None:
        self._sample = sample
        self._values = centred(sample, model)
        self._design = model.trend.flat_design(sample)
        self._stated_kernel = None if {"std", "length_scale"} & set(keys) else model.kernel.name
        self._fits_side = "layers" in keys
        offsets = ProbeOffsets(probes=tuple(np.unique(sample.probe).tolist()))
        self._model = replace(
            model,
            trend=replace(model.trend, regressors=(*model.trend.regressors, offsets)),
            noise=replace(model.noise, fitted_std=None),
        )
        self._absent = {
            "time_scale": math.inf if "time_scale" in keys else model.time_scale,
            "offsets": 0.0,
            "drift_std": 0.0,
        }
        self._absent["drift_time"] = MAX_DRIFT_TIME * float(np.ptp(sample.time)) or 1.0
        self.priors = _priors(sample, self._model, keys)
        is_scaled = model.side.priors and {"std", "layers"} & set(keys)
        self.side = replace(model.side, spread=float(np.std(sample.value))) if is_scaled else model.side

    def first(self, kernel: str, side: SideInformation, start: Hyperparameters) -> Candidate:
        """With change and offsets, if those are fitted, and no drift."""
        structure = replace(self._model, kernel=KERNELS[kernel](self._model.length_scale)).with_side(side)
        free = [name for name in self.priors if not name.startswith("drift")]
        return self._fitted(structure, start, free + list(side.priors) * self._fits_side)

    def varied(self, candidate: Candidate, added: tuple[str, ...] = (), without: str = "") -> Candidate:
        free = [name for name in (*candidate.optimum.free, *added) if name != without]
        start = {name: candidate.optimum.values[name] for name in candidate.optimum.free}
        return self._fitted(candidate.structure, start, free)

    def drifting(self, changing: Candidate) -> Candidate:
        """Static, with a drift in the place of its change."""
        found = self.varied(changing, added=("drift_std", "drift_time"), without="time_scale")
        is_too_slow = found.optimum.values["drift_time"] > self._absent["drift_time"]
        return self.varied(found, without="drift_time") if is_too_slow else found

    def _fitted(self, structure: Model, start: Hyperparameters, free: list[str]) -> Candidate:
        def family(values: Hyperparameters) -> Covariance:
            return structure.with_hyperparameters(values).observation_covariance

        own = structure.side.priors | structure.side.main_priors(structure.length_scale)
        priors = {name: LogNormal(*own[name]) if name in own else self.priors[name] for name in free}
        start = self._absent | {name: start.get(name, prior.median) for name, prior in priors.items()}
        optimum = maximise([Likelihood(family, self._sample, self._values, self._design)], start, priors)
        prior = structure.kernel.prior_odds * (
            STATED_KERNEL_ODDS if structure.kernel.name == self._stated_kernel else 1
        )
        prior *= math.prod(p if name in free else 1 - p for name, p in PRIOR_PROBABILITIES.items())
        return Candidate(structure, optimum, optimum.log_evidence + math.log(prior))


def _priors(sample: Observations, model: Model, keys: tuple[str, ...]) -> Mapping[str, LogNormal]:
    spread = float(np.std(sample.value))
    span = float(np.ptp(sample.time))
    noise = spread / 20 if "noise_std" in keys else math.sqrt(np.median(sample.variance)) or spread / 20
    medians = {
        "std": 2 * spread,
        "length_scale": model.length_scale,
        "time_scale": 10 * span,
        "noise_std": noise,
        "offsets": 2 * noise * (np.ptp(sample.probe) > 0),
    }
    medians = {name: at for name, at in medians.items() if name in keys and at > 0}
    if "time_scale" in medians:
        medians |= {"drift_std": noise, "drift_time": max(3 * _period(sample), span / 300)}
    return {name: LogNormal(float(at), PRIOR_LOG_STDS[name]) for name, at in medians.items()}


def _period(sample: Observations) -> float:
    """Between one probe's readings, as far as the sample's clusters show it."""
    order = np.lexsort((sample.time, sample.probe))
    steps = np.diff(sample.time[order])[np.diff(sample.probe[order]) == 0]
    return float(np.quantile(steps[steps > 0], 0.1, method="lower")) if steps.any() else 1.0
