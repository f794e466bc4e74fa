"""A `gp` for readings that are all in hand: fitted to all of them, and as sharp at any time as at the last."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.estimators.base import Estimate
from fieldfleet.estimators.gp.fit import Fit
from fieldfleet.estimators.gp.fitting import fit_sample
from fieldfleet.estimators.gp.kriging import EVEN_SPAN, MAX_POOLS
from fieldfleet.estimators.gp.pools import merge
from fieldfleet.estimators.gp.sample import shuffled, subsample
from fieldfleet.estimators.gp.settings import GaussianProcessSettings
from fieldfleet.estimators.gp.tiles import TiledField
from fieldfleet.estimators.gp.tuner import FIRST_FIT, as_sample, corrected
from fieldfleet.estimators.pooling import group_labels
from fieldfleet.geo import Area

SAMPLE_SIZE = 500
MAX_CANDIDATES = 100_000
TRIED_KERNELS = ("matern12", "matern32")


def plausible_fits(rows: Array, settings: GaussianProcessSettings, noise_std: float, area: Area) -> list[Fit]:
    """The likeliest, then the likeliest with a rough kernel or without change. Rows are as for a `Tuner`.

    The likelihood is swayed by how smooth each track is, so the choice among them is left to cross-validation.
    """
    if not settings.fit or len(rows) < FIRST_FIT:
        return [Fit(settings, noise_std)]
    sample = as_sample(subsample(shuffled(rows)[:MAX_CANDIDATES], SAMPLE_SIZE), settings, noise_std)
    fits = [best := fit_sample(sample, settings, noise_std, area)]
    kernels = {best.settings.kernel, *(TRIED_KERNELS if "kernel" in settings.fit else ())}
    changes = {is_changing := "time_scale" in best.estimates, False}
    for kernel, may_change in sorted((kernel, may) for kernel in kernels for may in changes):
        if (kernel, may_change) != (best.settings.kernel, is_changing):
            free = [key for key in settings.fit if key != "kernel" and (may_change or key != "time_scale")]
            fits.append(fit_sample(sample, replace(settings, kernel=kernel, fit=tuple(free)), noise_std, area))
    return fits


class Hindsight:
    """One fit's field, from all of the readings or from some groups of them."""

    def __init__(self, rows: Array, groups: Indices, fit: Fit, noise_std: float, area: Area) -> None:
        self.fit = fit
        self._rows = rows
        self._noise_std = noise_std
        self._area = area
        settings = fit.settings
        cell = fit.settings.spacing / (2 if len(rows) > MAX_POOLS else 16)
        bins = np.floor(rows[:, :3] / [EVEN_SPAN * settings.time_scale, cell, cell])
        labels = group_labels(groups.astype(float), *bins.T)
        self._thinned = np.column_stack(merge(corrected(rows, fit, noise_std), labels, settings))
        self._groups = groups[np.unique(labels, return_index=True)[1]]

    def field(self, without: int | None = None, is_live: bool = False) -> TiledField:
        field = TiledField(self.fit.settings, self._area, is_live and math.isfinite(self.fit.settings.time_scale))
        field.add(self._thinned[self._groups != without])
        return field

    @cached_property
    def latest(self) -> TiledField:
        """As a robot would hold it at the end."""
        return self.field(is_live=True)

    @property
    def reported_fit(self) -> Fit:
        """With the widening in its `std`, so that a next mission's error bars keep it."""
        if "std" not in (fit := self.fit).estimates:
            return fit
        std = Estimate(*(float(f"{fit.widening * part:.3g}") for part in fit.estimates["std"]))
        return replace(fit, settings=replace(fit.settings, std=std.value), estimates=fit.estimates | {"std": std})

    def foretell(self, group: int, readings: Mask) -> tuple[Array, Array]:
        """What these readings should be, and their standard deviation, by the other groups."""
        rows = self._rows[readings]
        taken = corrected(rows, self.fit, self._noise_std)
        mean, std = self.field(without=group).predict(rows[:, 1:3], rows[:, 0])
        return mean + rows[:, 3] - taken[:, 3], np.sqrt((self.fit.widening * std) ** 2 + taken[:, 4])

    def maps(self, xy: Array, times: Array) -> tuple[Array, Array]:
        field = self.field()
        frames = [field.predict(xy, time) for time in times[:-1].tolist()]
        frames.append(self.latest.predict(xy, float(times[-1])))
        mean, std = np.moveaxis(np.array(frames), 1, 0)
        return self.fit.in_own_unit(mean, std)
