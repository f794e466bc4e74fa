"""The water level at each sounding, from a tide gauge's log."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter, percentile_filter

from fieldfleet.arrays import Array, Mask
from fieldfleet.errors import InputError, blame
from fieldfleet.readers.model import Channel, Log
from fieldfleet.readers.reading import read_logs
from fieldfleet.settings.units import metres_in, readable
from fieldfleet.tables.choices import Account, Choices
from fieldfleet.tables.level_column import level_column, level_unit
from fieldfleet.tables.times import DAY, HOUR, UTC, Times

MAX_GAP = 3  # of the gauge's usual steps. An hour is always bridged
SPIKE = 6  # times what the level moves in a step thereabouts
LEAST_SPIKE = 0.1  # metres
NEIGHBOURHOOD = 5  # readings, of which two may be false
PLAIN_FILE = "a header such as 'time,level (m)' and rows such as '2025-06-17T09:00Z,0.92'"


def gauged_levels(path: Path, log: Log, times: Times, seconds: Array, needed: Array, unit: str) -> Array:
    """Linear between a gauge's readings, which must span the soundings. Tells the log's account what was used."""
    gauge, account = _read_gauge(path, times)
    with blame(path):
        own_unit, of_unit = _unit_of(gauge, unit)
        moved, of_clock = _on_clock_of(times, gauge.times)
        is_bad = np.any(np.broadcast_arrays(~np.isfinite(gauge.values + moved.seconds), *gauge.faults.values()), 0)
        known, levels = np.unique(np.column_stack([moved.seconds, gauge.values])[~is_bad], axis=0).T
        is_spike = _spikes(known, levels * (metres_in(own_unit) or 1))
        if not len(needed):
            return np.zeros(len(seconds))
        used = _spanning(replace(moved, seconds=known[~is_spike]), replace(times, seconds=needed), _step(moved.known))
    first, last = known[~is_spike][used][[0, -1]]
    spikes = levels[is_spike & (known > first) & (known < last)]
    log.account += [("Gauge", str(path)), *account, ("  Unit", of_unit), *(("", line) for line in of_clock)]
    if len(spikes):
        examples = ", ".join(f"{level:g}" for level in spikes[:5])
        log.account.append(
            ("", f"{len(spikes):,} dropped because they leap from the levels before and after: {examples}")
        )
    size = (metres_in(own_unit) or 1) / (metres_in(unit) or 1)
    return size * np.interp(seconds, known[~is_spike], levels[~is_spike])


def _read_gauge(path: Path, times: Times) -> tuple[Channel, Account]:
    near = float(times.known.min()) if times.clock == "date" and len(times.known) else None
    try:
        logs = read_logs(path, Choices(part="probe", near=near, choose_column=level_column))
    except InputError as error:
        if " --" not in str(error):
            raise
        raise InputError(f"{error} Flags do not apply to a gauge's file, though: save it with {PLAIN_FILE}.") from None
    channels = [channel for log in logs for channel in log.channels.values()]
    if len(channels) != 1:
        raise InputError(f"{path}: holds {len(channels)} series. Keep the time and one gauge's level.")
    labels = {"Time": "  Time", "Variable": "  Level"}
    return channels[0], [(labels[label], text) for label, text in logs[0].account if label in labels]


def _unit_of(gauge: Channel, of_soundings: str) -> tuple[str, str]:
    """Also in words, for the account."""
    if unit := level_unit(f"{gauge.label} ({gauge.unit})" if gauge.unit else gauge.label):
        return unit, unit
    if metres_in(of_soundings) != 1:
        raise InputError(
            f"gives no unit, and the soundings are in {of_soundings}, so its levels could be in that or in metres. "
            f"Put the unit in its header, as in 'level (m)' or 'level ({of_soundings})'."
        )
    return "m", "none is given, so metres are assumed; a header such as 'level (ft)' sets it"


def _on_clock_of(soundings: Times, gauge: Times) -> tuple[Times, list[str]]:
    """The gauge's times as the soundings count them, and what had to be assumed."""
    if gauge.clock == "none" or not len(gauge.known):
        raise InputError(f"has no times that can be read, or only one. It needs {PLAIN_FILE}.")
    clocks = {gauge.clock, soundings.clock}
    is_one_day = clocks == {"date", "day"} and np.ptp((gauge if gauge.clock == "date" else soundings).known) <= DAY
    if len(clocks) > 1 and not is_one_day:
        raise InputError(
            f"it and the soundings need one clock. The gauge has {gauge}, and the soundings {soundings}. "
            "Give both their dates and times, or give the level as a number."
        )
    if clocks == {"elapsed"}:
        return gauge, ["its times and the soundings' are taken to count from one start"]
    remarks = ["the times with no date are taken to be of the other file's day"] * bool(is_one_day)
    moved = replace(gauge, seconds=gauge.seconds + soundings.days_after(gauge), clock=soundings.clock)
    return moved, remarks + _zone_remarks(gauge.zone, soundings.zone)


def _zone_remarks(of_gauge: str, of_soundings: str) -> list[str]:
    if UTC not in (of_gauge, of_soundings):
        return ["its times and the soundings' are taken to be in one zone"]
    mend = "as in 'Time (UTC+1)' or 'Time (UTC-05:00)'"
    for zone, whose, other in ((of_gauge, "gauge's", "soundings'"), (of_soundings, "soundings'", "gauge's")):
        if not zone:
            return [f"the {whose} times give no zone, and are taken as UTC; the header can give one, {mend}"]
        if zone != UTC:
            raise InputError(
                f"the {whose} time zone is given as '{zone}', which does not say how far it is from the {other} UTC. "
                f"Write that in the header of the {whose} time column, {mend}."
            )
    return []


def _spikes(seconds: Array, metres: Array) -> Mask:
    """A running median follows a rise or a fall exactly, and misses a turn by about a step."""
    steps = np.diff(seconds)
    if len(seconds) < NEIGHBOURHOOD or not steps.any():
        return np.zeros(len(seconds), dtype=bool)
    steps = np.where(steps > 0, steps, _step(seconds))
    rates = percentile_filter(np.abs(np.diff(metres)) / steps, 40, size=2 * NEIGHBOURHOOD + 1, mode="reflect")
    usual = np.append(rates, rates[-1]) * np.maximum(np.append(steps, 0), np.append(0, steps))
    miss = np.abs(metres - median_filter(metres, NEIGHBOURHOOD, mode="mirror"))
    return miss > np.maximum(SPIKE * usual, LEAST_SPIKE)


def _step(seconds: Array) -> float:
    steps = np.diff(np.unique(seconds))
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 0.0


def _spanning(gauge: Times, soundings: Times, step: float) -> slice:
    """The gauge's readings from the last before the survey to the first after it, if they will serve."""
    known = gauge.seconds
    needed = soundings.seconds
    if not (len(known) and known[0] <= needed.min() and needed.max() <= known[-1]):
        raise InputError(
            f"its levels ({gauge}) do not span the soundings ({soundings}). "
            "Check its time zone, and give a level before and after the survey."
        )
    before = np.searchsorted(known, needed, "right") - 1
    after = np.searchsorted(known, needed)
    widest = np.argmax(known[after] - known[before])
    ends = known[[before[widest], after[widest]]]
    if (gap := float(np.ptp(ends))) > max(MAX_GAP * step, HOUR):
        raise InputError(
            f"has a reading every {readable(step, 'time')}, but no good one for {readable(gap, 'time')} over the "
            f"survey ({replace(gauge, seconds=ends)}). Fill the gap, or give the level as a number."
        )
    used = slice(np.searchsorted(known, known[before.min()]), np.searchsorted(known, known[after.max()], "right"))
    if len(twice := known[used][1:][np.diff(known[used]) == 0]):
        raise InputError(
            f"has different levels for the same times ({replace(gauge, seconds=twice)}). Keep one gauge's readings."
        )
    return used
