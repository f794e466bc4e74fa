"""Finds a log's false values: spikes, and the zeros that a probe gives when it has no measurement.

A robot's `SpikeGate` must answer within a reading or two, from the past alone and from a stated noise. Here the whole
log is at hand, its noise is unknown, and it may have no order. So a value is judged against those on every side, and
against the spread of the whole field. What is clearly false is dropped, and what only stands out is pointed out.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fieldfleet.arrays import Array, Indices, Mask, norms
from fieldfleet.mapping.neighbours import GroundNeighbours, Neighbours, TrackNeighbours
from fieldfleet.tables import names

NEIGHBOURS = 12  # their median survives two runs of spikes
MAX_RUN = 3  # more alike than this in a row are a feature
GAP = 2.0  # times the next in size
FEW = 0.15  # of the values; any more are what the probe is there to measure
MOST = 0.5

_GAS = re.compile(r"\b(pp[mb]v?|[mun]?g m 3|gas|methane|ch 4|co 2|h 2 s|t?voc|pm (1|2|10|25))\b")
_SOUNDING = re.compile(r"\b(depth|dpth|dbt|dpt|range|distance|sonar|sounding)\b")


class Screened(NamedTuple):
    """What was made of each value."""

    is_spike: Mask
    is_dropout: Mask
    is_doubtful: Mask  # stands out, but may be real


@dataclass(frozen=True)
class Screen:
    """Judges one probe's values."""

    name: str  # of the column, with its unit
    gate: float  # a value stands out if it misses its neighbours by this many of their own steps
    keeps_spikes: bool = False
    keeps_zeros: bool = False
    is_logarithmic: bool = False

    def judge(self, value: Array, is_zero: Mask, xy: Array, seconds: Array | None) -> Screened:
        """`value` is NaN where it is not to be judged. `is_zero` is of the value as it was logged."""
        level = np.log(np.where(value > 0, value, np.nan)) if self.is_logarithmic else value
        found = Screened(*np.zeros((3, len(level)), dtype=bool))
        if seconds is None:
            rows = np.flatnonzero(np.isfinite(level) & np.isfinite(xy).all(axis=1))
            rows = rows[np.lexsort((level[rows], *xy[rows].T))]  # so the order of the rows decides no tie
        else:
            rows = np.flatnonzero(np.isfinite(level))
            rows = rows[np.argsort(seconds[rows], kind="stable")]
        others = np.flatnonzero(~is_zero[rows])
        if len(others) <= NEIGHBOURS or (self.keeps_spikes and self.keeps_zeros):
            return found
        neighbours = GroundNeighbours(xy[rows]) if seconds is None else TrackNeighbours()
        series = _Series(level[rows], others, neighbours, self.gate)
        zeros = np.flatnonzero(is_zero[rows])
        undetected = int((np.isfinite(value) & np.isnan(level)).sum())
        if not self.keeps_spikes and len(series.good):
            is_clear, standing = self._spikes(series, xy[rows], (len(zeros) + undetected) / (len(rows) + undetected))
            found.is_spike[rows[standing[is_clear]]] = True
            found.is_doubtful[rows[standing[~is_clear]]] = True
        if not self.keeps_zeros and len(series.good) and len(zeros):
            is_clear, standing = self._dropouts(series, zeros)
            found.is_dropout[rows[standing[is_clear]]] = True
            found.is_doubtful[rows[standing[~is_clear]]] = True
        return found

    def _is_named(self, kind: re.Pattern[str]) -> bool:
        return bool(kind.search(" ".join(names.words(self.name))))

    def _spikes(self, series: "_Series", xy: Array, zero_share: float) -> tuple[Mask, Indices]:
        """Those that stand out, and before them, which of those are clearly false."""
        height, roughness = series.heights(series.suspects)
        stands_out = np.abs(height) > self.gate * roughness
        leans = np.abs(height) > roughness
        is_shoulder = ~stands_out | (np.abs(height) <= series.spread)
        is_feature = series.are_features(series.suspects[leans], height[leans], is_shoulder[leans])[stands_out[leans]]
        standing = series.suspects[stands_out]
        height = height[stands_out]
        is_clear = np.abs(height) > series.spread
        if not is_clear.any():
            return is_clear, standing
        is_clear &= ~is_feature & _are_apart(np.abs(height), is_clear)
        if isinstance(series.neighbours, TrackNeighbours) and is_clear.any():
            is_clear[is_clear] = ~_are_seen_again(series.level, xy, standing[is_clear], height[is_clear])
        # Whiffs of gas rise from a level background, and are all that there is to map.
        is_level = zero_share > MOST or series.spread <= self.gate * series.step
        has_whiffs = is_level and np.mean(height < 0) < FEW and not self._is_named(_SOUNDING)
        if has_whiffs or (self._is_named(_GAS) and not self.is_logarithmic):
            is_clear &= height < 0
        return is_clear & (is_clear.mean() * len(standing) <= FEW * len(series.level)), standing

    def _dropouts(self, series: "_Series", zeros: Indices) -> tuple[Mask, Indices]:
        """The zeros that their neighbours do not run down to, and before them, which are clearly false."""
        height, roughness = series.heights(zeros)
        size = np.abs(series.level[series.good] - series.level[zeros[0]])
        is_apart = size.min() > max(self.gate * series.step, FEW * series.spread)
        stands_out = np.abs(height) > np.maximum(self.gate * roughness, FEW * series.spread)
        stands_out |= is_apart & (height != 0)
        if self._is_named(_SOUNDING):
            return stands_out[stands_out], zeros[stands_out]
        # Below a limit of detection, zeros come only beside the least of the other values.
        is_censored = np.quantile(np.abs(height), 1 - FEW) <= np.quantile(size, FEW) and len(zeros) > MAX_RUN
        is_usual = len(zeros) > (FEW if self._is_named(_GAS) else MOST) * len(series.level)
        are_false = not (is_censored or is_usual) and stands_out.mean() > MOST
        return np.full(stands_out.sum(), are_false), zeros[stands_out]


class _Series:
    """The values at `rows`, parted into the good and the suspects, which are far from their neighbours' median."""

    def __init__(self, level: Array, rows: Indices, neighbours: Neighbours, gate: float) -> None:
        self.level = level
        self.neighbours = neighbours
        near = neighbours.nearest(rows, rows, NEIGHBOURS)
        self._adjacent = np.zeros((len(level), 2), dtype=np.intp)
        self._adjacent[rows] = near[:, :2]
        steps = np.abs(level[near[:, :2]] - level[rows, None])
        self._miss = np.zeros(len(level))
        self._miss[rows] = steps.min(axis=1)
        # A coarse probe mostly repeats itself, and its usual step is then the least that it takes.
        changes = steps[steps[:, 0] > 0, 0]
        self.step = float(max(np.median(steps[:, 0]), np.quantile(changes, 0.25) if len(changes) else 0.0))
        median = np.median(level[near], axis=1, overwrite_input=True)
        is_suspect = np.abs(level[rows] - median) > gate * self.step
        self.suspects = rows[is_suspect]
        self.good = rows[~is_suspect]
        # A good value between two spikes is no sign of rough ground.
        self._miss[self.good[np.isin(self._adjacent[self.good], self.suspects).all(axis=1)]] = 0.0
        self.spread = float(np.ptp(np.quantile(median, [0.01, 0.99])))

    def heights(self, rows: Indices) -> tuple[Array, Array]:
        """How far each is above or below all the good values round it, and the largest step among those."""
        if not len(rows):
            return np.zeros(0), np.zeros(0)
        near = self.neighbours.nearest(rows, self.good, self.neighbours.surrounding)
        around = self.level[near]
        height = self.level[rows] - np.clip(self.level[rows], around.min(axis=1), around.max(axis=1))
        return height, np.maximum(self._miss[near].max(axis=1), self.step)

    def are_features(self, rows: Indices, height: Array, is_shoulder: Mask) -> Mask:
        """Those that adjoin make a run. A peak has a shoulder on either side, and a plateau is wide and level."""
        if not len(rows):
            return np.zeros(0, dtype=bool)
        own, side = np.nonzero(np.isin(self._adjacent[rows], rows))
        links = (own, np.searchsorted(rows, self._adjacent[rows[own], side]))
        _, run = connected_components(coo_array((np.ones(len(own)), links), (len(rows),) * 2), directed=False)
        length = np.bincount(run)
        top = np.zeros(len(length))
        np.maximum.at(top, run, np.abs(height))
        is_wide = (length > MAX_RUN) & (np.abs(np.bincount(run, np.sign(height))) == length)
        is_shoulder = is_shoulder | (is_wide[run] & (np.abs(height) < FEW * top[run]))
        is_plateau = is_wide & (np.bincount(run, self._miss[rows] < FEW * np.abs(height)) == length)
        return ((np.bincount(run, is_shoulder) >= 2) | is_plateau)[run]


def _are_apart(size: Array, is_large: Mask) -> Mask:
    """Where values stand out by every amount, the largest are only the tail of the rest, unless a gap parts them."""
    if is_large.mean() > MOST:
        return is_large
    ordered = np.sort(size)
    first = len(size) - int(is_large.sum())
    for at in range(first, (first + len(size) + 1) // 2):
        if ordered[at] > GAP * ordered[at - 1]:
            return size >= ordered[at]
    return np.zeros(len(size), dtype=bool)


def _are_seen_again(level: Array, xy: Array, rows: Indices, height: Array) -> Mask:
    """Whether most other visits to the very place found the same. A false echo does not stay where it was."""
    placed = np.flatnonzero(np.isfinite(xy).all(axis=1))
    is_seen = np.zeros(len(rows), dtype=bool)
    if len(placed) <= NEIGHBOURS or not (is_placed := np.isin(rows, placed)).any():
        return is_seen
    own = rows[is_placed]
    near = GroundNeighbours(xy[placed]).nearest(np.searchsorted(placed, own), np.arange(len(placed)), NEIGHBOURS)
    near = placed[near]
    stride = np.median(norms(np.diff(xy[placed], axis=0)))
    is_visit = (np.abs(near - own[:, None]) > 2 * MAX_RUN) & (norms(xy[near] - xy[own, None]) <= stride / 2)
    agrees = np.abs(level[near] - level[own, None]) < FEW * np.abs(height[is_placed, None])
    is_seen[is_placed] = (is_visit & agrees).sum(axis=1) > MOST * is_visit.sum(axis=1)
    return is_seen
