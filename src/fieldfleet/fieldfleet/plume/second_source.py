"""A check of the model: do two sources explain the readings much better than one?"""

from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array, Point, as_pairs, norms
from fieldfleet.plume.hypotheses import SPREADS, SourceGrid
from fieldfleet.plume.likelihood import BinKey, unpacked

MAX_BINS = 600
STRIDE = 2  # cells
APART = 6.0  # cells; nearer, a second source only mends the shape of the first one's plume
ROUNDS = 3


class SecondSource(NamedTuple):
    """The best pair of sources."""

    gain: float  # the share of one source's deviance that the second takes away
    drop: float  # the deviance that it takes away
    places: tuple[Point, ...]


def fit_two_sources(
    grid: SourceGrid, bins: dict[BinKey, tuple[float, float]], saturated: float, place: Point, height: float
) -> SecondSource:
    """By coordinate descent from the single source, on a coarser grid: each is refitted with the other held."""
    every = -(-len(bins) // MAX_BINS)
    keys = np.array(list(bins))
    count, level = np.array(list(bins.values()), np.float32).T
    # The deviance that is left when each bin has its own mean, which no number of sources can take away.
    scatter = float(np.sum(count * (1 + np.log(level / count)))) - saturated
    xy, heights, wind = (part[::every].astype(np.float32) for part in unpacked(keys, grid.cell))
    count = count[::every]
    level = level[::every]
    floor = float(np.sum(count * (1 + np.log(level / count)))) - scatter / every
    coarse = grid.xy.reshape(len(grid.y), -1, 2)[::STRIDE, ::STRIDE].reshape(-1, 2)
    places = np.vstack([place, grid.xy[norms(grid.xy - place) < STRIDE * grid.cell], coarse]).astype(np.float32)
    plumes = [
        grid.plume.concentration(xy - places[:, None], wind, spread, np.float32(height), heights)
        for spread in SPREADS.astype(np.float32)
    ]

    def best(other: Array, candidates: Array) -> tuple[float, Array, Array]:
        """The least deviance beside the other's plume, and that source's own plume and place."""
        found = []
        for unit in (plume[candidates] for plume in plumes):
            for rate in grid.rates.astype(np.float32):
                mean = (1 + other) + rate * unit
                deviance = (1 / mean) @ level + np.log(mean) @ count
                at = deviance.argmin()
                found.append((float(deviance[at]) - floor, rate * unit[at], places[candidates][at]))
        return min(found, key=lambda option: option[0])

    single, plume, first = best(0 * level, norms(places - place) < APART * grid.cell)
    pair = [first, first]
    deviance = single
    for _ in range(ROUNDS):
        deviance, plume, at = best(plume, norms(places - pair[-1]) > APART * grid.cell)
        pair = [pair[-1], at]
    return SecondSource(1 - deviance / max(single, 1e-9), every * (single - deviance), as_pairs(pair))
