"""Gives each logged value a place, and either a correction for its lag or a reason for leaving it out."""

from dataclasses import dataclass

import numpy as np
import shapely

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.errors import InputError
from fieldfleet.messages import Sample
from fieldfleet.readers.model import Channel, Log, Times
from fieldfleet.sensing import SensorSettings
from fieldfleet.sensing.lag import LagInverter
from fieldfleet.settings.schema import MAX_MAGNITUDE

# A value has the first that applies.
REASONS = {
    "malformed": "the row or sentence is cut short or damaged",
    "not_finite": "blank, or not a number",
    "missing_code": "a code for no value",
    "out_of_range": "outside the valid range",
    "gated": "--gate is shut",
    "no_time": "no time that can be read",
    "no_pose": "no fix at that time",
    "stray": "far from the survey; --keep-strays keeps them",
    "outside_area": "outside the area",
    "not_positive": "has no logarithm",
}
USED = -1
MIN_GAP = 1.5  # seconds
LATE = 1.5  # times the interval that nearly all fixes keep


@dataclass(frozen=True)
class Trajectory:
    """A robot's fixes, in the mission's frame."""

    seconds: Array
    xy: Array
    is_stray: Mask
    max_gap: float | None = None

    @property
    def in_order(self) -> Indices:
        rows = np.flatnonzero(np.isfinite(self.seconds) & np.isfinite(self.xy).all(axis=1))
        return rows[np.argsort(self.seconds[rows], kind="stable")]

    @property
    def gap_limit(self) -> float:
        return self.max_gap or usual_gap(self.seconds[self.in_order])

    def at(self, seconds: Array) -> tuple[Array, Mask]:
        """Between the fixes on either side, unless they are too far apart. Also whether either is a stray."""
        if not len(rows := self.in_order):
            return np.full((len(seconds), 2), np.nan), np.zeros(len(seconds), dtype=bool)
        known = self.seconds[rows]
        before = rows[np.maximum(np.searchsorted(known, seconds + 1e-6, "right") - 1, 0)]
        after = rows[np.minimum(np.searchsorted(known, seconds - 1e-6), len(rows) - 1)]
        since = seconds - self.seconds[before]
        span = self.seconds[after] - self.seconds[before]
        is_placed = (since > -1e-6) & (since < span + 1e-6) & (span <= self.gap_limit)
        share = np.divide(since, span, out=np.zeros(len(span)), where=span > 1e-6)
        xy = self.xy[before] + share[:, None] * (self.xy[after] - self.xy[before])
        return np.where(is_placed[:, None], xy, np.nan), self.is_stray[before] | self.is_stray[after]


@dataclass(frozen=True)
class PlacingRules:
    """Which values of one quantity on one robot to keep, and how to correct them."""

    valid: tuple[float, float] = (-MAX_MAGNITUDE, MAX_MAGNITUDE)
    response_time: float = 0.0
    noise_std: float = SensorSettings.noise_std  # if it is to be fitted, only the variances' ratios matter
    must_be_positive: bool = False
    area: shapely.Polygon | None = None


@dataclass(frozen=True)
class PlacedValues:
    """One probe's values, each with a place or a reason for leaving it out, in the order of their times."""

    seconds: Array
    xy: Array
    value: Array
    variance: Array
    raw: Array
    reason: Indices  # in REASONS, or USED


def usual_gap(seconds: Array) -> float:
    """The longest silence that is no gap in the record."""
    steps = np.diff(np.unique(seconds[np.isfinite(seconds)]))
    return max(LATE * float(np.quantile(steps, 0.95, method="lower")) if len(steps) else 0.0, MIN_GAP)


def usual_period(seconds: Array) -> float:
    steps = np.diff(np.unique(seconds[np.isfinite(seconds)]))
    return float(np.median(steps)) if len(steps) else 1.0


def place(log: Log, channel: Channel, trajectory: Trajectory, rules: PlacingRules) -> PlacedValues:
    seconds = channel.times.seconds
    value = channel.values
    raw = value if channel.raw is None else channel.raw
    if channel.fix is None:
        xy, is_stray = trajectory.at(seconds)
    else:
        xy = np.where(channel.fix[:, None] < 0, np.nan, trajectory.xy[channel.fix])
        is_stray = trajectory.is_stray[channel.fix]
    gates = [_passes(*gate, channel.times) for gate in log.gates.values()]
    # Where nothing is known of a gate, a missing fix is the better reason.
    is_unplaced = ~np.isfinite(xy[:, 0])
    found = {
        "not_finite": ~np.isfinite(value),
        "out_of_range": (raw < max(rules.valid[0], -MAX_MAGNITUDE)) | (raw > min(rules.valid[1], MAX_MAGNITUDE)),
        "gated": np.any([(passes == 0) | (np.isnan(passes) & ~is_unplaced) for passes in gates], axis=0),
        "no_time": ~np.isfinite(seconds) & ~channel.faults.get("no_pose", np.False_),
    }
    faults = {reason: found.get(reason, np.False_) | channel.faults.get(reason, np.False_) for reason in REASONS}
    variance = rules.noise_std**2 * (np.ones(len(value)) if channel.noise_gain is None else channel.noise_gain)
    if rules.response_time and channel.raw is None:
        if channel.times.clock == "none":
            raise InputError("has no times, so its probe's lag cannot be corrected. Name the column with --time.")
        # A value with no good place still tells the correction what the probe was doing.
        unusable = ("malformed", "not_finite", "missing_code", "out_of_range", "no_time")
        is_real = np.isfinite(seconds) & ~np.any(np.broadcast_arrays(*(faults[why] for why in unusable)), axis=0)
        value, gain, age = _without_lag(seconds, value, is_real, rules.response_time)
        earlier, was_stray = trajectory.at(seconds - age)
        is_moved = (age > 0) & np.isfinite(earlier[:, 0] + xy[:, 0]) & ~was_stray & ~is_stray
        xy = np.where(is_moved[:, None], earlier, xy)
        variance = variance * gain
    faults |= {"no_pose": ~np.isfinite(xy).all(axis=1), "stray": is_stray}
    faults["not_positive"] = rules.must_be_positive & (value <= 0)
    if rules.area:
        faults["outside_area"] = ~shapely.intersects_xy(rules.area, *xy.T)
    reason = np.select(np.broadcast_arrays(*faults.values()), range(len(REASONS)), USED)
    order = np.argsort(seconds, kind="stable")
    return PlacedValues(seconds[order], xy[order], value[order], variance[order], raw[order], reason[order])


def _passes(times: Times, is_open: Mask, wanted: Times) -> Array:
    """1 or 0, from the same row or else the nearest in time. NaN if none is near."""
    if times is wanted:
        return is_open.astype(float)
    if not len(rows := np.flatnonzero(np.isfinite(times.seconds))):
        return np.full(len(wanted.seconds), np.nan)
    rows = rows[np.argsort(times.seconds[rows], kind="stable")]
    known = times.seconds[rows]
    nearest = rows[np.searchsorted((known[1:] + known[:-1]) / 2, wanted.seconds)]
    return np.where(np.abs(times.seconds[nearest] - wanted.seconds) <= usual_gap(known), is_open[nearest], np.nan)


def _without_lag(seconds: Array, raw: Array, is_real: Mask, response_time: float) -> tuple[Array, Array, Array]:
    """The values, the factor on each one's variance, and how long ago each was true."""
    probe = SensorSettings(rate=1 / usual_period(seconds[is_real]), noise_std=1.0, response_time=response_time)
    rows = np.flatnonzero(is_real)[np.argsort(seconds[is_real], kind="stable")]
    corrected = np.column_stack([raw, np.ones(len(raw)), np.zeros(len(raw))])
    samples = (Sample(time, 0, value) for time, value in zip(seconds[rows].tolist(), raw[rows].tolist(), strict=True))
    corrected[rows] = np.fromiter(map(LagInverter(probe).correct, samples), np.dtype((float, 3)), len(rows))
    return corrected[:, 0], corrected[:, 1], corrected[:, 2]
