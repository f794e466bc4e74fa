"""Each cell's mean, with whatever daily and yearly cycle helps on held-out frames."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter

from fieldfleet.arrays import Array, Indices
from fieldfleet.gp.learnt.model import cycle_terms
from fieldfleet.learning.history import History

CYCLES = {"yearly": 365.2425 * 86400, "daily": 86400.0}
MAX_HARMONICS = 3
MAX_PHASE_GAP = 0.26  # of a harmonic's period; across a wider one, its fit would be a guess
SMOOTHINGS = (1, 2, 4, 8, 16)  # cells
MAX_ERROR_RATIO = 0.995  # a richer model must leave less than this share of the squared error


@dataclass(frozen=True)
class HarmonicRegression:
    """Each cell's mean, by least squares: m(t) = c + sum over periods T of a cos(2 pi t / T) + b sin(2 pi t / T)."""

    history: History
    periods: Array  # seconds
    smoothing: float = 0.0  # of the cycle over the cells: a short record takes passing eddies for seasons

    @property
    def terms(self) -> Array:
        return cycle_terms(self.periods, self.history.times)

    def fit(self, without: Indices | None = None) -> Array:
        """A row for each term, and a column for each cell."""
        terms = self.terms
        if without is not None:
            terms[without] = 0
        weights = np.linalg.pinv(terms) @ self.history.values
        if self.smoothing:
            smooth = self._smoothed(weights[1:])
            weights[0] += terms[:, 1:].sum(axis=0) / terms[:, 0].sum() @ (weights[1:] - smooth)
            weights[1:] = smooth
        return weights

    def held_out_error(self, blocks: Sequence[Indices], cells: Indices) -> float:
        errors = (self.history.values[np.ix_(b, cells)] - self.terms[b] @ self.fit(b)[:, cells] for b in blocks)
        return sum(float(np.sum(error**2)) for error in errors)

    def _smoothed(self, weights: Array) -> Array:
        has_data = self.history.grid.has_data
        images = np.zeros((len(weights) + 1, *has_data.shape))
        images[:, has_data] = np.vstack([np.ones(weights.shape[1]), weights])
        blurred = gaussian_filter(images, (0, self.smoothing, self.smoothing), mode="constant")[:, has_data]
        return blurred[1:] / blurred[0]


def choose_cycle(history: History, blocks: Sequence[Indices], cells: Indices) -> HarmonicRegression:
    """Forward selection of harmonics, and then of a smoothing, by the held-out error at these cells."""
    best = HarmonicRegression(history, np.zeros(0))
    least = best.held_out_error(blocks, cells)

    def consider(candidate: HarmonicRegression) -> None:
        nonlocal best, least
        if (error := candidate.held_out_error(blocks, cells)) < MAX_ERROR_RATIO * least:
            best = candidate
            least = error

    for period in CYCLES.values() if history.is_dated else ():
        phases = np.sort(history.times / period % 1)
        others = best.periods
        widest = np.diff(phases, append=phases[0] + 1).max()
        for harmonics in range(1, min(int(MAX_PHASE_GAP / widest), MAX_HARMONICS) + 1):
            consider(HarmonicRegression(history, np.concatenate([others, period / np.arange(1, harmonics + 1)])))
    for smoothing in SMOOTHINGS if len(best.periods) else ():
        consider(replace(best, smoothing=smoothing))
    return best
