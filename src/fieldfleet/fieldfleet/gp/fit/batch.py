"""For readings that are all in hand: fitted to all of them, and as sharp at any time as at the last."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fieldfleet.arrays import Array, Indices, Mask, significant
from fieldfleet.geo import Area
from fieldfleet.gp.estimate import Estimate
from fieldfleet.gp.fit.cross_validation import MIN_READINGS, CrossValidation, patches
from fieldfleet.gp.fit.result import Fit
from fieldfleet.gp.fit.selection import fit_sample
from fieldfleet.gp.fit.subsample import shuffled, subsample
from fieldfleet.gp.fit.tuner import FIRST_FIT
from fieldfleet.gp.kernels import KERNELS
from fieldfleet.gp.kriging.tiles import MAX_POOLS, TiledPosterior
from fieldfleet.gp.observations import Observations, Points, bin_labels, first_in_bins
from fieldfleet.gp.pooling import pool, pool_labels

SAMPLE_SIZE = 500
MAX_CANDIDATES = 100_000
TRIED_KERNELS = ("matern12", "matern32")
# In held-out error, as a changing model also soaks up a probe's slow errors. Set on the logs of docs/benchmarks.md.
CHANGE_MUST_GAIN = 1.15


class BatchPosterior:
    """One fit's posterior, from all of the observations or from all but one fold."""

    def __init__(self, observations: Observations, folds: Indices, fit: Fit, area: Area) -> None:
        self.fit = fit
        self._observations = fit.model.noise.apply(observations)
        self._area = area
        pools = pool_labels(observations, fit.model, fit.spacing / (2 if len(observations) > MAX_POOLS else 16), None)
        labels = bin_labels(np.column_stack([folds, np.unique(observations.probe, return_inverse=True)[1], pools]))
        self._thinned = pool(self._observations, labels, fit.model)
        self._folds = folds[first_in_bins(labels)]

    def posterior(self, without: int | None = None, is_live: bool = False) -> TiledPosterior:
        model = self.fit.model
        posterior = TiledPosterior(model, self._area, self.fit.spacing, is_live and math.isfinite(model.time_scale))
        posterior.add(self._thinned[self._folds != without])
        return posterior

    @cached_property
    def latest(self) -> TiledPosterior:
        """As a robot would hold it at the end."""
        return self.posterior(is_live=True)

    @property
    def reported_fit(self) -> Fit:
        """With the inflation in its `std`, so that a next mission's error bars keep it."""
        if "std" not in (fit := self.fit).estimates:
            return fit
        std = Estimate(*(significant(fit.inflation * part) for part in fit.estimates["std"]))
        return replace(fit, estimates=fit.estimates | {"std": std})

    def predict_held_out(self, fold: int, chosen: Mask) -> tuple[Array, Array]:
        """What these readings should be, and their standard deviation, by the other folds."""
        held = self._observations[chosen]
        mean, std = self.posterior(without=fold).predict(held)
        return mean, np.sqrt((self.fit.inflation * std) ** 2 + held.variance)

    def maps(self, xy: Array, times: Array) -> tuple[Array, Array]:
        posterior = self.posterior()
        frames = [posterior.predict(Points(xy, time)) for time in times[:-1].tolist()]
        frames.append(self.latest.predict(Points(xy, float(times[-1]))))
        return self.fit.in_own_unit(*np.moveaxis(np.array(frames), 1, 0))


def fit_batch(
    observations: Observations, folds: Indices, guess: Fit, keys: tuple[str, ...], area: Area
) -> tuple[BatchPosterior, dict[str, Any] | None]:
    """Of the plausible fits, that which best predicts held-out folds; and how well it does."""
    fits = _plausible_fits(observations, guess, keys, area)
    if len(observations) < MIN_READINGS:
        return BatchPosterior(observations, folds, fits[0], area), None
    used = patches(observations.position, fits[0].model.length_scale, area.size)
    used |= used.sum() < 10 * MIN_READINGS
    tested = (BatchPosterior(observations[used], folds[used], fit, area) for fit in fits)
    results = [
        (it.fit, CrossValidation.of(it.predict_held_out, folds[used], observations.value[used])) for it in tested
    ]
    # First whether the field changes, and then the kernel.
    least_wrong, _ = min(results, key=lambda result: result[1].rmse * CHANGE_MUST_GAIN ** _finds_change(result[0]))
    alike = [result for result in results if _finds_change(result[0]) == _finds_change(least_wrong)]
    fit, validation = min(alike, key=lambda result: result[1].score)
    summary = validation.summary(is_calibrated="std" in keys)
    if fit.model.is_log:
        summary["rmse"] = validation._replace(mean=np.exp(validation.mean), value=np.exp(validation.value)).rmse
    if "std" in keys:
        fit = replace(fit, inflation=validation.calibration() * fit.inflation)
    return BatchPosterior(observations, folds, fit, area), summary


def _plausible_fits(observations: Observations, guess: Fit, keys: tuple[str, ...], area: Area) -> list[Fit]:
    """The likeliest, then the likeliest with a rough kernel or without change.

    The likelihood is swayed by how smooth each track is, so the choice among them is left to cross-validation.
    """
    if not keys or len(observations) < FIRST_FIT:
        return [guess]
    sample = subsample(shuffled(observations, observations.time.min())[:MAX_CANDIDATES], SAMPLE_SIZE)
    fits = [best := fit_sample(sample, guess, keys, area)]
    kernels = {best.model.kernel.name, *(TRIED_KERNELS if "kernel" in keys else ())}
    for kernel, may_change in sorted((kernel, may) for kernel in kernels for may in {_finds_change(best), False}):
        if (kernel, may_change) != (best.model.kernel.name, _finds_change(best)):
            free = tuple(key for key in keys if key != "kernel" and (may_change or key != "time_scale"))
            model = replace(guess.model, kernel=KERNELS[kernel](guess.model.length_scale))
            fits.append(fit_sample(sample, replace(guess, model=model), free, area))
    return fits


def _finds_change(fit: Fit) -> bool:
    return "time_scale" in fit.estimates
