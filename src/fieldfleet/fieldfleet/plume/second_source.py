"""A check of the model: do two sources explain the readings much better than one?"""

from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array, Mask, Point, as_pairs, norms
from fieldfleet.plume.hypotheses import SPREADS, SourceGrid, single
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
    count, level = single(list(bins.values())).T
    # The deviance that is left when each bin has its own mean, which no number of sources can take away.
    scatter = float(np.sum(count * (1 + np.log(level / count)))) - saturated
    xy, heights, wind = (single(part[::every]) for part in unpacked(keys, grid.cell))
    count = count[::every]
    level = level[::every]
    floor = float(np.sum(count * (1 + np.log(level / count)))) - scatter / every
    coarse = grid.xy.reshape(len(grid.y), -1, 2)[::STRIDE, ::STRIDE].reshape(-1, 2)
    places = single(np.vstack([place, grid.xy[norms(grid.xy - place) < STRIDE * grid.cell], coarse]))
    plumes = [
        grid.plume.concentration(xy - places[:, None], wind, spread, single(height), heights)
        for spread in single(SPREADS)
    ]

    def best(other: Array, candidates: Mask) -> tuple[float, Array, Array]:
        """The least deviance beside the other's plume, and that source's own plume and place."""
        found = []
        for unit in (plume[candidates] for plume in plumes):
            for rate in single(grid.rates):
                mean = (1 + other) + rate * unit
                deviance = (1 / mean) @ level + np.log(mean) @ count
                at = deviance.argmin()
                found.append((float(deviance[at]) - floor, rate * unit[at], places[candidates][at]))
        return min(found, key=lambda option: option[0])

    alone, plume, first = best(0 * level, norms(places - place) < APART * grid.cell)
    pair = [first, first]
    deviance = alone
    for _ in range(ROUNDS):
        deviance, plume, at = best(plume, norms(places - pair[-1]) > APART * grid.cell)
        pair = [pair[-1], at]
    return SecondSource(1 - deviance / max(alone, 1e-9), every * (alone - deviance), as_pairs(pair))
