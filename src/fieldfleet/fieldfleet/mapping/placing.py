"""Gives each logged value a place, and either its corrections or a reason for leaving it out."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from fieldfleet.arrays import Array, Indices, Mask, nearest_indices
from fieldfleet.errors import InputError
from fieldfleet.geo import lines
from fieldfleet.gp.fit.latency import fit_latency
from fieldfleet.mapping.screening import Screen, Screened
from fieldfleet.messages import Sample
from fieldfleet.readers.model import Channel, Log
from fieldfleet.sensing import SensorSettings
from fieldfleet.sensing.lag import SAME_TIME, LagInverter
from fieldfleet.sensing.track import either_side
from fieldfleet.settings.schema import MAX_MAGNITUDE
from fieldfleet.tables.times import Times

# Each completes "dropped because". A value has the first that applies.
REASONS = {
    "outside_period": "they are before --since or after --until",
    "malformed": "the row or sentence is cut short or damaged",
    "not_finite": "the value is blank, or not a number",
    "missing_code": "the value is a code that means no data",
    "out_of_range": "the value is outside the mission's valid range",
    "gated": "they fail the test given with --gate",
    "no_time": "the time cannot be read",
    "no_pose": "there is no position for that time",
    "stray": "the position is far from the rest of the survey (--keep-strays keeps them)",
    "outside_area": "the position is outside the area",
    "dropout": "the value is a lone 0, as when a sounder loses the bottom (--missing none keeps them)",
    "spike": "the value leaps from its neighbours, as a false echo does (--keep-spikes keeps them)",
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

    def bridged(self, seconds: Array) -> Array:
        """Between the fixes on either side, however far apart, and with no regard to strays."""
        rows = self._good
        return lines.interpolate(seconds, self.seconds[rows], self.xy[rows])

    @cached_property
    def _good(self) -> Indices:
        return self.in_order[~self.is_stray[self.in_order]]

    def at(self, seconds: Array) -> tuple[Array, Mask]:
        """Between the fixes on either side, unless they are too far apart. Also whether either is a stray."""
        if not len(rows := self.in_order):
            return np.full((len(seconds), 2), np.nan), np.zeros(len(seconds), dtype=bool)
        first, last, share = either_side(self.seconds[rows], seconds, self.gap_limit, SAME_TIME)
        before = rows[first]
        after = rows[last]
        xy = self.xy[before] + share[:, None] * (self.xy[after] - self.xy[before])
        return xy, self.is_stray[before] | self.is_stray[after]


@dataclass(frozen=True)
class PlacingRules:
    """Which values of one quantity on one robot to keep, and how to correct them."""

    valid: tuple[float, float] = (-MAX_MAGNITUDE, MAX_MAGNITUDE)
    scale: float = 1.0
    offset: float = 0.0
    response_time: float = 0.0
    latency: float | None = None  # None if it is not stated
    noise_std: float = SensorSettings.noise_std  # if it is to be fitted, only the variances' ratios matter
    spike_gate: float = SensorSettings.spike_gate
    keeps_spikes: bool = False
    keeps_zeros: bool = False
    is_logarithmic: bool = False
    area: shapely.Polygon | None = None
    period: tuple[float, float] | None = None

    @property
    def is_calibrating(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    def left_to_do(self, channel: Channel) -> "PlacingRules":
        """The values of a run folder or a robot's log were corrected and screened when they were logged."""
        if channel.raw is None:
            return self
        return replace(self, scale=1.0, offset=0.0, response_time=0.0, latency=0.0, spike_gate=math.inf)


@dataclass(frozen=True)
class PlacedValues:
    """One probe's values, each with a place or a reason for leaving it out, in the order of their times."""

    seconds: Array
    xy: Array
    value: Array
    variance: Array
    raw: Array
    reason: Indices  # in REASONS, or USED
    is_doubtful: Mask  # stands out from its neighbours, but may be real
    fitted_latency: float = 0.0


def count_reasons(parts: list[PlacedValues]) -> dict[str, int]:
    counts = sum(np.bincount(placed.reason[placed.reason != USED], minlength=len(REASONS)) for placed in parts)
    return {reason: int(count) for reason, count in zip(REASONS, np.ravel(counts), strict=True) if count}


def usual_gap(seconds: Array) -> float:
    """The longest silence that is no gap in the record."""
    steps = np.diff(np.unique(seconds[np.isfinite(seconds)]))
    return max(LATE * float(np.quantile(steps, 0.95, method="lower")) if len(steps) else 0.0, MIN_GAP)


def usual_period(seconds: Array) -> float:
    steps = np.diff(np.unique(seconds[np.isfinite(seconds)]))
    return float(np.median(steps)) if len(steps) else 1.0


def place(log: Log, channel: Channel, trajectory: Trajectory, rules: PlacingRules) -> PlacedValues:
    """A latency that is not stated is fitted."""
    rules = rules.left_to_do(channel)
    placed = _placed(log, channel, trajectory, rules)
    if rules.latency is not None or channel.times.clock == "none":
        return placed
    is_used = (placed.reason == USED) & (placed.value > 0 if rules.is_logarithmic else True)
    level = np.log(placed.value[is_used]) if rules.is_logarithmic else placed.value[is_used]
    # A lag's correction has already moved each value back.
    if rules.response_time or not (latency := fit_latency(trajectory.bridged, placed.seconds[is_used], level)):
        return placed
    # A guess moves values, but drops none.
    xy = np.where(placed.reason[:, None] == USED, trajectory.bridged(placed.seconds - latency), placed.xy)
    return replace(placed, xy=xy, fitted_latency=latency)


def _placed(log: Log, channel: Channel, trajectory: Trajectory, rules: PlacingRules) -> PlacedValues:
    seconds = channel.times.seconds
    for amount, what in ((rules.response_time, "lag"), (rules.latency, "latency")):
        if amount and channel.times.clock == "none":
            raise InputError(f"has no times, so its probe's {what} cannot be corrected. Name the column with --time.")
    if rules.period and channel.times.clock != "date":
        raise InputError("has no dates, so --since and --until mean nothing. Use --gate on its time column.")
    since, until = rules.period or (-math.inf, math.inf)
    with np.errstate(over="ignore", invalid="ignore"):
        value = rules.scale * channel.values + rules.offset
    raw = value if channel.raw is None else channel.raw
    latency = rules.latency or 0.0
    xy, is_stray = locate(channel, trajectory, latency)
    gates = [_passes(*gate, channel.times) for gate in log.gates.values()]
    # Where nothing is known of a gate, a missing fix is the better reason.
    is_unplaced = ~np.isfinite(xy[:, 0])
    found = {
        "not_finite": ~np.isfinite(value),
        "out_of_range": (raw < max(rules.valid[0], -MAX_MAGNITUDE)) | (raw > min(rules.valid[1], MAX_MAGNITUDE)),
        "gated": np.any([(passes == 0) | (np.isnan(passes) & ~is_unplaced) for passes in gates], axis=0),
        "outside_period": (seconds < since) | (seconds > until),
        "no_time": ~np.isfinite(seconds) & ~channel.faults.get("no_pose", np.False_),
    }
    faults = {reason: found.get(reason, np.False_) | channel.faults.get(reason, np.False_) for reason in REASONS}
    # A value with no good place still tells the screen and the lag correction what the probe was doing.
    unusable = ("malformed", "not_finite", "missing_code", "out_of_range", "no_time")
    is_real = np.isfinite(seconds) & ~np.any(np.broadcast_arrays(*(faults[why] for why in unusable)), axis=0)
    screened = _screened(
        channel, np.where(is_real & ~faults["gated"] & ~faults["outside_period"], value, np.nan), xy, rules
    )
    faults |= {"dropout": screened.is_dropout, "spike": screened.is_spike}
    variance = rules.noise_std**2 * (np.ones(len(value)) if channel.noise_gain is None else channel.noise_gain)
    if rules.response_time:
        is_real &= ~screened.is_dropout & ~screened.is_spike
        value, gain, age = _without_lag(seconds, value, is_real, rules.response_time)
        earlier, was_stray = trajectory.at(seconds - latency - age)
        is_moved = (age > 0) & np.isfinite(earlier[:, 0] + xy[:, 0]) & ~was_stray & ~is_stray
        xy = np.where(is_moved[:, None], earlier, xy)
        variance = variance * gain
    faults |= {"no_pose": ~np.isfinite(xy).all(axis=1), "stray": is_stray}
    if rules.area:
        faults["outside_area"] = ~shapely.intersects_xy(rules.area, *xy.T)
    reason = np.select(np.broadcast_arrays(*faults.values()), range(len(REASONS)), USED)
    order = np.argsort(seconds, kind="stable")
    columns = (seconds[order], xy[order], value[order], variance[order], raw[order])
    return PlacedValues(*columns, reason[order], screened.is_doubtful[order])


def locate(channel: Channel, trajectory: Trajectory, latency: float) -> tuple[Array, Mask]:
    """Where the probe was `latency` before each value's stamp, or NaN; and whether that place is a stray."""
    seconds = channel.times.seconds
    if channel.fix is None:
        xy, is_stray = trajectory.at(seconds)
    else:
        xy = np.where(channel.fix[:, None] < 0, np.nan, trajectory.xy[channel.fix])
        is_stray = trajectory.is_stray[channel.fix]
    if not latency:
        return xy, is_stray
    earlier, was_stray = trajectory.at(seconds - latency)
    # Where the fixes begin, the first is no further off than those across a gap that is bridged.
    stays = np.isnan(earlier[:, 0]) & (abs(latency) <= trajectory.gap_limit)
    return np.where(stays[:, None], xy, earlier), np.where(stays, is_stray, was_stray)


def _screened(channel: Channel, value: Array, xy: Array, rules: PlacingRules) -> Screened:
    is_off = math.isinf(rules.spike_gate)
    screen = Screen(
        f"{channel.label} {channel.unit}",
        rules.spike_gate,
        keeps_spikes=is_off or rules.keeps_spikes,
        keeps_zeros=is_off or rules.keeps_zeros or rules.is_logarithmic,
        is_logarithmic=rules.is_logarithmic,
    )
    return screen.judge(
        value, channel.values == 0, xy, None if channel.times.clock == "none" else channel.times.seconds
    )


def _passes(times: Times, is_open: Mask, wanted: Times) -> Array:
    """1 or 0, from the same row or else the nearest in time. NaN if none is near."""
    if times is wanted:
        return is_open.astype(float)
    if not len(rows := np.flatnonzero(np.isfinite(times.seconds))):
        return np.full(len(wanted.seconds), np.nan)
    rows = rows[np.argsort(times.seconds[rows], kind="stable")]
    known = times.seconds[rows]
    nearest = rows[nearest_indices(known, wanted.seconds)]
    return np.where(np.abs(times.seconds[nearest] - wanted.seconds) <= usual_gap(known), is_open[nearest], np.nan)


def _without_lag(seconds: Array, raw: Array, is_real: Mask, response_time: float) -> tuple[Array, Array, Array]:
    """The values, the factor on each one's variance, and how long ago each was true."""
    probe = SensorSettings(rate=1 / usual_period(seconds[is_real]), noise_std=1.0, response_time=response_time)
    rows = np.flatnonzero(is_real)[np.argsort(seconds[is_real], kind="stable")]
    corrected = np.column_stack([raw, np.ones(len(raw)), np.zeros(len(raw))])
    samples = (Sample(time, 0, value) for time, value in zip(seconds[rows].tolist(), raw[rows].tolist(), strict=True))
    corrected[rows] = np.fromiter(map(LagInverter(probe).correct, samples), np.dtype((float, 3)), len(rows))
    return corrected[:, 0], corrected[:, 1], corrected[:, 2]
