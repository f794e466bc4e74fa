"""Bayesian model averaging over the candidates, condensed to what a robot can afford.

A static and a changing field give such different maps that each keeps a posterior of its own, and so do fields with and
without walls. The other alternatives (kernel, layers, hyperparameters, drift) only inflate the error bars.
"""

import math
from contextlib import suppress
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from fieldfleet.arrays import Z95, Array, significant
from fieldfleet.geo import Area
from fieldfleet.gp.estimate import Estimate
from fieldfleet.gp.fit.candidates import Candidate, centred, fit_candidates, likeliest
from fieldfleet.gp.fit.hypotheses import BED_ODDS, probability_of, probability_of_offsets, probability_of_walls
from fieldfleet.gp.fit.reml import JITTER
from fieldfleet.gp.fit.result import REPORTED, Fit, OpenQuestion
from fieldfleet.gp.fit.subsample import TIME_DIGITS
from fieldfleet.gp.kriging.exact import Kriging
from fieldfleet.gp.mixture import Component
from fieldfleet.gp.model import Model
from fieldfleet.gp.noise import substituted
from fieldfleet.gp.observations import Observations, Points
from fieldfleet.gp.side.walls import walls_of
from fieldfleet.gp.trend import GeneralisedLeastSquares, ProbeOffsets

NEGLIGIBLE = 0.01  # a probability that is not worth a posterior of its own
# These two were set on the tuning half of benchmarks/honesty.py.
INFLATION = 1.05  # of a fitted `std`: a real field is rougher in some parts than in others
DECISIVE = 0.98  # the probability from which a drift is modelled
MIN_CELLS_ACROSS = 32
MAX_CELLS_ACROSS = 1000
TEST_POINTS = 60


class _Map(NamedTuple):
    """At the test points, from the sample alone."""

    mean: Array
    variance: float  # on average

    def error_of(self, mean: Array) -> float:
        """The mean squared error of another map, if this one's model is right."""
        return self.variance + float(np.mean((self.mean - mean) ** 2))


class Averaging:
    """The candidates for one sample, from which fits are made."""

    def __init__(
        self,
        sample: Observations,
        guess: Fit,
        keys: tuple[str, ...],
        area: Area,
        kept: tuple[str, ...] = (),
        is_bed: bool = False,
    ) -> None:
        """`kept` are the kernels for which `fit` will be asked."""
        self._odds = BED_ODDS if is_bed else None
        self._guess = guess.with_floor_for(sample)
        self._keys = keys
        self._area = area
        self._candidates: list[Candidate] = []
        model = self._guess.model
        sample = substituted(sample, model.floor)
        if len(sample) and np.std(sample.value) > 1e-12 * np.abs(sample.value).max():
            # Lost digits of a large time could tip a fitted value's rounding.
            self._sample = replace(sample, time=np.round(sample.time - sample.time.min(), TIME_DIGITS))
            self._points = Points(area.spread(math.sqrt(area.size / TEST_POINTS)), self._sample.time.max())
            with suppress(np.linalg.LinAlgError):  # a robot must go on mapping, with the first guesses if need be
                self._weigh(
                    fit_candidates(self._sample, model, keys, kept, walls_of(area.site) if "walls" in keys else None)
                )

    def fit(self, kernel: str | None = None) -> Fit:
        """Over all the candidates, or over those with this kernel and no drift. Change is as probable either way."""
        chosen = [it for it in self._candidates if it.structure.kernel.name == kernel and not it.has("drift_std")]
        if candidates := chosen if kernel else self._candidates:
            with suppress(np.linalg.LinAlgError):
                return self._with_other_walls(*self._averaged(candidates))
        return self._guess

    def _weigh(self, candidates: list[Candidate]) -> None:
        """Those that agree with the likelier verdict on walls are the main ones."""
        self._walls = _rounded_probability(probability_of_walls(self._sample, candidates))
        is_walled = self._walls > 0.5 or (self._walls == 0.5 and bool(likeliest(candidates).structure.side.walls))
        main = [it for it in candidates if bool(it.structure.side.walls) == is_walled]
        self._others = [it for it in candidates if bool(it.structure.side.walls) != is_walled]
        self._change = _rounded_probability(probability_of("time_scale", self._sample, main, self._odds))
        self._candidates = main

    def _with_other_walls(self, fit: Fit, own: _Map) -> Fit:
        if not 0 < self._walls < 1:
            return fit
        share = min(self._walls, round(1 - self._walls, 2))
        alike = [it for it in self._others if it.has("time_scale") == ("time_scale" in fit.estimates)]
        rival, theirs = self._condensed(alike or [likeliest(self._others)], 1.0, 1.0)
        mean = own.mean + share * (theirs.mean - own.mean)
        variance = (1 - share) * own.error_of(mean) + share * theirs.error_of(mean)
        question = OpenQuestion("walls", math.sqrt(variance / min(own.variance, theirs.variance)), self._walls)
        return replace(fit.shared_with(rival.components[0], share), questions=(*fit.questions, question))

    def _averaged(self, candidates: list[Candidate]) -> tuple[Fit, _Map]:
        """And the reported model's map."""
        change = self._change
        wide = _variance_weight(change)
        # The odds are squared, as a static field's map suffers from even a small share of a changing one's.
        share = round(change**2 / (change**2 + (1 - change) ** 2), 4)
        kinds = [(False, 1 - share, 1 - wide), (True, share, wide)]
        parts = [
            self._condensed([it for it in candidates if it.has("time_scale") == changes], weight, variance_weight)
            for changes, weight, variance_weight in kinds
            if variance_weight
        ]
        fits, maps = zip(*parts[:: -1 if change > 0.5 else 1], strict=True)
        questions = fits[0].questions
        if len(parts) > 1:
            mean = np.sum([fit.components[0].weight * it.mean for fit, it in parts], axis=0)
            variance = sum(fit.components[0].variance_weight * it.error_of(mean) for fit, it in parts)
            questions = (OpenQuestion("time_scale", math.sqrt(variance / parts[0][1].variance), change), *questions)
        return replace(fits[0], components=tuple(fit.components[0] for fit in fits), questions=questions), maps[0]

    def _condensed(self, candidates: list[Candidate], weight: float, variance_weight: float) -> tuple[Fit, _Map]:
        """One component that stands for these, and its map with the inflation."""
        offsets = _rounded_probability(probability_of_offsets(self._sample, candidates))
        alike = [it for it in candidates if it.has("offsets") == (offsets > 0.5)]
        # A drift that is not there takes the field's fine detail with it, while one that is overlooked costs little.
        weights = softmax([it.log_probability for it in alike])
        drifts = weights @ [it.has("drift_std") for it in alike] > DECISIVE
        best = likeliest([it for it in alike if it.has("drift_std") == drifts])
        model = self._rounded(best)
        estimates = _estimates(best, self._rounded_values(best))
        found = self._offsets(model) if offsets > REPORTED else {}
        estimates.pop("offsets", None)

        with_offsets = model
        if offsets:
            (*_, effect) = self._rounded(likeliest([it for it in candidates if it.has("offsets")])).trend.regressors
            regressors = (
                *(it for it in model.trend.regressors if not isinstance(it, ProbeOffsets)),
                replace(effect, probability=offsets),
            )
            with_offsets = replace(model, trend=replace(model.trend, regressors=regressors))

        own = self._map(best.model)
        plausible = np.flatnonzero(weights > NEGLIGIBLE)
        errors = [self._map(alike[index].model).error_of(own.mean) for index in plausible]
        ratio = float(np.average(errors, weights=weights[plausible])) / own.variance
        inflation = math.sqrt(max(ratio * self._hyperparameter_ratio(best, own), 1))
        questions = [OpenQuestion("scales", inflation)]
        if 0 < offsets < 1:
            other = self._map(likeliest([it for it in candidates if it.has("offsets") != best.has("offsets")]).model)
            plain, biased = (other, own) if best.has("offsets") else (own, other)
            added = offsets * (1 - offsets) * float(np.mean((plain.mean - biased.mean) ** 2))
            added += offsets * max(biased.variance - plain.variance, 0)
            questions.append(OpenQuestion("offsets", math.sqrt(1 + added / plain.variance), offsets))
        inflation = significant(inflation * (INFLATION if best.has("std") else 1))
        component = Component(with_offsets, self._spacing(model, best), weight, variance_weight, inflation)
        fit = Fit((component,), estimates, found, tuple(questions), is_guess=False)
        return fit, _Map(own.mean, inflation**2 * own.variance)

    def _rounded_values(self, candidate: Candidate) -> dict[str, float]:
        """So that robots whose arithmetic differs in the last digits still agree; and alike in any unit."""
        units = dict.fromkeys(("std", "noise_std", "offsets", "drift_std"), float(np.std(self._sample.value)))
        values, free, *_ = candidate.optimum
        return {name: units.get(name, 1) * significant(values[name] / units.get(name, 1)) for name in free}

    def _rounded(self, candidate: Candidate) -> Model:
        return candidate.model.with_hyperparameters(self._rounded_values(candidate))

    def _spacing(self, model: Model, candidate: Candidate) -> float:
        if "spacing" not in self._keys:
            return self._guess.spacing
        spacing = model.length_scale / model.kernel.nodes_per_length
        if not candidate.has("length_scale"):
            return spacing
        across = math.sqrt(self._area.size)
        return significant(min(max(spacing, across / MAX_CELLS_ACROSS), across / MIN_CELLS_ACROSS))

    def _krige(self, model: Model) -> tuple[Kriging, GeneralisedLeastSquares]:
        sample = self._sample
        variance = model.reading_variance(sample) + JITTER * model.std**2
        columns = np.column_stack([centred(sample, model) / model.std, model.trend.design(sample)])
        kriging = Kriging(model, replace(sample, variance=variance), columns)
        return kriging, GeneralisedLeastSquares(kriging.gram, model.trend.prior_stds() / model.std)

    def _map(self, model: Model) -> _Map:
        kriging, trend = self._krige(model)
        cross = kriging.cross(self._points)
        mean, spread = trend.predict(cross.T @ kriging.weights, model.trend.design(self._points))
        variance = model.spatial.diagonal(self._points).mean() + (
            np.sum(spread**2) - np.sum(kriging.whitened(cross) ** 2)
        ) / len(mean)
        return _Map(model.std * mean, model.std**2 * max(float(variance), JITTER) + model.drift.std**2)

    def _hyperparameter_ratio(self, candidate: Candidate, at_peak: _Map) -> float:
        """The map's squared error on average over the hyperparameters' posterior, against that at its peak."""
        values, free, *_ = candidate.optimum

        def error(log_change: Array) -> float:
            changed = {name: values[name] * math.exp(by) for name, by in zip(free, log_change, strict=True)}
            return self._map(candidate.model.with_hyperparameters(changed)).error_of(at_peak.mean) / at_peak.variance

        precisions, axes = np.linalg.eigh(candidate.optimum.information)
        steps = (axes * np.sqrt(3 / precisions)).T  # three-point Gauss-Hermite quadrature, along each axis in turn
        return math.prod(2 / 3 + (error(step) + error(-step)) / 6 for step in steps)

    def _offsets(self, model: Model) -> dict[float, Estimate]:
        """Each probe's, from the mean of them all. They are the trend's last coefficients."""
        probes = np.unique(self._sample.probe).tolist()
        trend = self._krige(model)[1]
        centring = model.std * (np.eye(len(probes)) - 1 / len(probes))
        values = (trend.coefficients[-len(probes) :] @ centring).tolist()
        stds = np.linalg.norm(trend.root[:, -len(probes) :] @ centring, axis=0).tolist()
        return dict(zip(probes, map(Estimate.normal, values, stds), strict=True))


def _variance_weight(probability: float) -> float:
    """Of a wide normal with this probability beside a narrow one, such that 1.96 deviations hold 95% of the mixture."""
    if probability in (0, 1) or probability <= 0.05:
        return probability
    return max(round((NormalDist().inv_cdf(1 - 0.025 / probability) / Z95) ** 2, 3), probability)


def _rounded_probability(probability: float) -> float:
    """Near 0 or 1, it is taken for certain."""
    return round(float(probability), 2 if NEGLIGIBLE < probability < 1 - NEGLIGIBLE else 0)


def _estimates(candidate: Candidate, values: dict[str, float]) -> dict[str, Estimate]:
    # Laplace approximation of the log hyperparameters' posterior.
    variances = np.linalg.inv(candidate.optimum.information).diagonal().tolist()
    return {
        name: Estimate.lognormal(significant(values[name]), math.sqrt(variance))
        for name, variance in zip(candidate.optimum.free, variances, strict=True)
    }
