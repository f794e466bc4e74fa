"""The water level at each sounding, from a tide gauge's log."""

from pathlib import Path

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.readers.model import Channel, Choices, Log, Times
from fieldfleet.readers.reading import read_logs
from fieldfleet.settings.units import metres_in


def gauged_levels(path: Path, log: Log, times: Times, seconds: Array, needed: Array, unit: str) -> Array:
    """Linear between a gauge's readings, which must span the soundings."""
    gauge = _read_gauge(path, times)
    if times.clock != gauge.times.clock or times.clock == "none":
        raise InputError(
            f"{path} and the soundings need one clock. The gauge has {gauge.times}, and the soundings {times}."
        )
    is_bad = np.any(np.broadcast_arrays(~np.isfinite(gauge.values + gauge.times.seconds), *gauge.faults.values()), 0)
    rows = np.flatnonzero(~is_bad)[np.argsort(gauge.times.seconds[~is_bad])]
    known = gauge.times.seconds[rows]
    if len(needed) and not (len(known) and known[0] <= needed.min() and needed.max() <= known[-1]):
        raise InputError(
            f"the levels in {path} ({Times(known, times.clock)}) do not span the soundings "
            f"({Times(needed, times.clock)}). Check its time zone, and give a level before and after the survey."
        )
    if gauge.unit and not metres_in(gauge.unit):
        raise InputError(f"{path} has its levels in {gauge.unit}, which is no unit of length.")
    size = (metres_in(gauge.unit or unit) or 1) / (metres_in(unit) or 1)
    return size * np.interp(seconds, known, gauge.values[rows]) if len(rows) else np.zeros(len(seconds))


def _read_gauge(path: Path, times: Times) -> Channel:
    near = float(times.known.min()) if times.clock == "date" and len(times.known) else None
    try:
        logs = read_logs(path, Choices(part="probe", near=near))
    except InputError as error:
        # Its advice would name flags that bear on the soundings' files alone.
        cause = str(error).split(". ")[0].rstrip(".")
        raise InputError(f"{cause}. A gauge's file needs two columns: the time, in ISO form, and the level.") from None
    channels = [channel for log in logs for channel in log.channels.values()]
    if len(channels) != 1:
        raise InputError(f"{path}: holds {len(channels)} series. Keep the time and one gauge's level.")
    return channels[0]
