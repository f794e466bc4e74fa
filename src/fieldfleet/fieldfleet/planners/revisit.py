"""How often a patrol should come round. A slower one has closer lanes, but older readings."""

import functools
import math

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.geo import Area
from fieldfleet.gp.model import Model
from fieldfleet.messages import Teammate

ALIASES = 8  # on each side
WAVES = 40
ERROR_TOLERANCE = 0.05  # of periods this nearly as good, the longest wins: close lanes also serve the shores
MIN_NOISE = 1e-3  # of the field's standard deviation


@functools.lru_cache(maxsize=1)
def best_period(area: Area, team: tuple[Teammate, ...], duration: float, model: Model) -> float:
    """Seconds in which the team should drive all its lanes once."""
    if math.isinf(model.time_scale):
        return duration
    periods = duration * np.logspace(-4, 0, 81)
    speed = sum(mate.speed for mate in team)
    across = math.sqrt(area.size)
    # A closed tour must also get from each lane to the next, and back again from the last.
    spacings = area.size / np.maximum(periods * speed - across, across / 2)
    noises = [max(model.noise_to_signal(mate.noise_std), MIN_NOISE) for mate in team]
    sensing = sum(1 / (mate.reading_period * noise**2) for mate, noise in zip(team, noises, strict=True))
    cells = area.size / model.length_scale**2
    watched = math.pi * model.length_scale * math.sqrt(len(team) - 1) / across
    errors = [
        _unexplained_variance(model, spacing / model.length_scale, period, sensing * period / cells, watched)
        for period, spacing in zip(np.maximum(periods, 1.5 * across / speed), spacings, strict=True)
    ]
    return float(periods[np.array(errors) <= (1 + ERROR_TOLERANCE) * min(errors)].max())


def _unexplained_variance(model: Model, spacing: float, period: float, precision: float, watched: float) -> float:
    """The share of an endless field's variance that parallel lanes leave, on average over a period.

    Lanes cannot tell apart waves that differ by whole cycles between them, so each such set is one Kalman filter.
    Lengths are in length scales, and `precision` is that of one pass over a unit square.
    """
    along, along_widths = _bands(100.0)
    across, across_widths = _bands(math.pi / spacing)
    aliases = across[:, None] + 2 * math.pi / spacing * np.arange(-ALIASES, ALIASES + 1)
    squared = along[:, None, None] ** 2 + aliases**2
    power = model.kernel.spectral_density(squared)
    together = np.maximum(power.sum(axis=-1), 1e-150)
    signal = 4 * math.pi**2 * precision * together
    decay = 2 * period / model.time_scale
    # The share left unknown just before a pass solves the periodic Riccati equation.
    lost = -math.expm1(-decay)
    before = (lost * (signal - 1) + np.sqrt((lost * (signal - 1)) ** 2 + 4 * signal * lost)) / (2 * signal)
    known = (1 - np.clip(before, 0, 1) / (1 + signal * before)) * lost / decay
    # Robots spread over the area follow its broadest waves all the time, whatever the period.
    counted = -np.expm1(-squared / watched**2) if watched else 1.0
    left = (counted * power * (1 - (known / together)[..., None] * power)).sum(axis=-1)
    finest = model.kernel.spectral_tail(aliases[-1, -1] ** 2)
    return float(4 * along_widths @ left @ across_widths + finest)


def _bands(highest: float) -> tuple[Array, Array]:
    """The middles and widths of bands of wavenumber, finer towards zero."""
    edges = np.sinh(np.linspace(0, math.asinh(highest), WAVES + 1))
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)
