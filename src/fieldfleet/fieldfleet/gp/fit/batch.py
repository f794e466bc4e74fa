"""For readings that are all in hand: fitted to all of them, and as sharp at any time as at the last."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fieldfleet.arrays import Array, Indices, Mask, significant
from fieldfleet.errors import InputError
from fieldfleet.geo import Area
from fieldfleet.gp.estimate import Estimate
from fieldfleet.gp.fit.averaging import Averaging
from fieldfleet.gp.fit.cross_validation import MIN_READINGS, CrossValidation, block_side, blocks, patches
from fieldfleet.gp.fit.result import Fit
from fieldfleet.gp.fit.subsample import one_probe_at_once, shuffled, subsample
from fieldfleet.gp.fit.tuner import FIRST_FIT
from fieldfleet.gp.kriging.tiles import MAX_POOLS, TiledPosterior
from fieldfleet.gp.mixture import Component, Mixture
from fieldfleet.gp.noise import substituted
from fieldfleet.gp.observations import Observations, Points, bin_labels, first_in_bins
from fieldfleet.gp.pooling import pool, pool_labels

SAMPLE_SIZE = 500
MAX_CANDIDATES = 100_000
TRIED_KERNELS = ("matern12", "matern32")
# These three were set on the tuning half of benchmarks/honesty.py.
WIDE = 2.0  # times the usual block: a kernel shows its faults only across a wide gap
MIN_SHARE = 0.1
PRIOR_POWER = 0.025  # so the smoothest kernel must lower the error by a tenth


class BatchPosterior:
    """One fit's posterior, from all of the observations or from all but one fold."""

    def __init__(self, observations: Observations, folds: Indices, fit: Fit, area: Area) -> None:
        self.fit = fit
        self._observations = observations
        self._folds = folds
        self._area = area
        self.spread = float(np.std(observations.value))
        self._thinned = [self._pooled(component) for component in fit.components]

    def posterior(self, without: int | None = None, is_live: bool = False) -> Mixture:
        engines = []
        for component, (thinned, folds) in zip(self.fit.components, self._thinned, strict=True):
            model = component.model
            engine = TiledPosterior(model, self._area, component.spacing, is_live and math.isfinite(model.time_scale))
            engine.add(thinned[folds != without])
            engines.append(engine)
        return Mixture(self.fit.components, engines)

    @cached_property
    def latest(self) -> Mixture:
        """As a robot would hold it at the end."""
        return self.posterior(is_live=True)

    @cached_property
    def throughout(self) -> Mixture:
        """For any time."""
        return self.posterior() if self.fit.may_change else self.latest

    @property
    def reported_fit(self) -> Fit:
        """With the inflation in its `std`, so that a next mission's error bars keep it."""
        if "std" not in (fit := self.fit).estimates:
            return fit
        std = Estimate(*(significant(fit.components[0].inflation * part) for part in fit.estimates["std"]))
        return replace(fit, estimates=fit.estimates | {"std": std})

    def cross_validation(self, time: float | None = None) -> CrossValidation:
        """Of the map for this time; or without one, of the map for each reading's own time."""

        def predict_held_out(fold: int, chosen: Mask) -> tuple[Array, Array]:
            held = self._observations[chosen]
            posterior = self.posterior(without=fold, is_live=time is not None)
            # As observations, so that each probe's offset is predicted too.
            mean, std = posterior.predict(held if time is None else replace(held, time=np.full(len(held), time)))
            return mean, np.sqrt(std**2 + self.fit.model.noise.variance(held.variance))

        return CrossValidation.of(predict_held_out, self._folds, self._observations.value)

    def maps(self, xy: Array, times: Array) -> tuple[Array, Array]:
        frames = [self.throughout.predict(Points(xy, time)) for time in times[:-1].tolist()]
        frames.append(self.latest.predict(Points(xy, float(times[-1]))))
        return self.fit.model.back_transform(*np.moveaxis(np.array(frames), 1, 0))

    def when_surveyed(self, xy: Array) -> Points:
        """Each place at the time of the reading nearest to it."""
        pools = self._thinned[0][0]
        return Points(xy, pools.time[KDTree(pools.position).query(xy)[1]])

    def _pooled(self, component: Component) -> tuple[Observations, Indices]:
        observations = component.model.for_engine(self._observations)
        cell = component.spacing / (2 if len(observations) > MAX_POOLS else 16)
        pools = pool_labels(observations, component.model, cell, None)
        probes = np.unique(observations.probe, return_inverse=True)[1]
        labels = bin_labels(np.column_stack([self._folds, probes, pools]))
        return pool(observations, labels, component.model), self._folds[first_in_bins(labels)]


def fit_batch(
    observations: Observations, guess: Fit, keys: tuple[str, ...], area: Area, cells: Array, end: float, is_bed: bool
) -> tuple[BatchPosterior, dict[str, Any] | None]:
    """The plausible fits that best predict held-out blocks; and how well their map at `end` does."""
    guess = guess.with_floor_for(observations)
    if not len(observations := substituted(observations, guess.model.floor)):
        raise InputError("all the readings are below detection. Give --noise-std, or leave the log transform out.")
    everything = np.zeros(len(observations), np.intp)
    side = block_side(observations.position, cells)
    fits = _plausible_fits(observations, guess, keys, area, is_bed)
    folds, count = blocks(observations.position, side)
    used = patches(observations.position, fits[0].model.length_scale, area.size)
    used |= used.sum() < 10 * MIN_READINGS
    if len(observations) < MIN_READINGS or np.ptp(folds) == 0:
        return BatchPosterior(observations, everything, fits[0], area), None
    wide = blocks(observations.position, WIDE * side)[0]
    tested = (BatchPosterior(observations[used], wide[used], fit.alone(), area).cross_validation() for fit in fits)
    fit = _combined(list(zip(fits, tested, strict=True)), is_calibrated="std" in keys)
    judged = BatchPosterior(observations[used], folds[used], fit, area).cross_validation(end)
    summary = judged.summary(count)
    if fit.model.is_log:
        summary["rmse"] = judged._replace(mean=np.exp(judged.mean), value=np.exp(judged.value)).rmse
    return BatchPosterior(observations, everything, fit, area), summary


def _combined(results: list[tuple[Fit, CrossValidation]], is_calibrated: bool) -> Fit:
    """The two best fits, weighted by their inverse squared errors (Bates and Granger).

    A smooth kernel is better between close tracks, and a rough one does not overshoot beyond the last.
    """
    (fit, validation), *others = sorted(
        results, key=lambda it: it[1].score / it[0].model.kernel.prior_odds ** PRIOR_POWER
    )
    for rival, theirs in others[:1] if validation.score else ():
        if (share := round(1 / (1 + (theirs.score / validation.score) ** 2), 2)) >= MIN_SHARE:
            fit = fit.shared_with(rival.components[0], share)
            validation = validation.mixed_with(theirs, share)
    return fit.inflated(validation.calibration()) if is_calibrated else fit


def _plausible_fits(
    observations: Observations, guess: Fit, keys: tuple[str, ...], area: Area, is_bed: bool
) -> list[Fit]:
    """The average over all kernels, and over each rough one alone.

    The likelihood is swayed by how smooth each track is, so the choice among them is left to cross-validation.
    """
    if not keys or len(observations) < FIRST_FIT:
        return [guess]
    sample = subsample(one_probe_at_once(shuffled(observations, observations.time.min())[:MAX_CANDIDATES]), SAMPLE_SIZE)
    kernels = TRIED_KERNELS if "kernel" in keys and not guess.model.side.shore else ()
    averaging = Averaging(sample, guess, keys, area, kernels, is_bed)
    best = averaging.fit()
    if best.model.side.priors:  # no held-out reading would show what it knows of the places without readings
        return [best]
    rivals = (averaging.fit(kernel) for kernel in kernels if kernel != best.model.kernel.name)
    return [best, *(rival for rival in rivals if not rival.is_guess)]
