"""Times that are plain numbers: since 1970 or since boot, in any unit, or packed as hhmmss."""

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.tables import names
from fieldfleet.tables.times import DAY, Times

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": DAY}
_SPELLINGS = {
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us usec micros microsecond microseconds",
    "ns": "ns nsec nanos nanosec nanoseconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "days",
    "s": "s sec secs second seconds",
}
UNIX_TIMES = (6e8, 4.2e9)  # 1989 to 2103
DAY_ZEROS = {"spreadsheet days": 25569.0, "MATLAB days": 719529.0, "Julian days": 2440587.5}  # 1970, in each
MAX_RESTARTS = 20


def unit_in(name: str) -> str | None:
    found = set(names.words(name))
    return next((unit for unit, spellings in _SPELLINGS.items() if found & set(spellings.split())), None)


def count_times(values: Array, name: str, given_unit: str | None) -> tuple[Times, list[str]]:
    """With remarks on how they were read."""
    values = np.where(np.isfinite(values), values, np.nan)
    distinct = np.unique(values[np.isfinite(values)])
    middle = np.nanmedian(values)
    step = np.median(np.diff(distinct)) if len(distinct) > 1 else 0.0
    unit = given_unit or unit_in(name)
    for option in [unit] if unit else ["s", "ms", "us", "ns"]:
        # Without a unit, 2e9 may as well be microseconds since boot. Its steps tell.
        if UNIX_TIMES[0] < middle * UNITS[option] < UNIX_TIMES[1] and (
            unit or option != "s" or step < 5000 or step % 900 == 0
        ):
            return Times(values * UNITS[option], "date"), [f"{option} since 1970"]
    in_whole_seconds = (
        step < 0.05
        and (np.abs((distinct * DAY + 0.5) % 1 - 0.5) < 0.05).all()
        and (distinct != distinct.round(3)).any()
    )
    if unit == "d" or (not unit and (step < 1e-3 or in_whole_seconds or "date" in name.lower())):
        for kind, zero in DAY_ZEROS.items():
            if UNIX_TIMES[0] < (middle - zero) * DAY < UNIX_TIMES[1]:
                return Times(np.round((values - zero) * DAY, 3), "date"), [kind]
    seconds, restarts = _carried_on(values * UNITS[unit or "s"])
    remarks = [f"in {unit}" if unit else "taken as seconds"]
    if restarts:
        remarks.append(f"continued across {restarts} restart(s) of the logger")
    return Times(seconds, "elapsed"), remarks


def is_packed_clock(values: Array, name: str) -> bool:
    """Whether 95559 is five to ten. Counted seconds would not skip from 59 to 100, again and again."""
    if not len(values) or values.min() < 0 or values.max() >= 240000:
        return False
    if (values % 100 >= 60).any() or (values // 100 % 100 >= 60).any():
        return False
    return "hhmmss" in name.lower() or (len(np.unique(values % 100 // 1)) > 10 and bool(np.ptp(values // 100)))


def _carried_on(seconds: Array) -> tuple[Array, int]:
    """A logger that restarts counts from zero again."""
    rows = np.flatnonzero(np.isfinite(seconds))
    known = seconds[rows]
    steps = np.diff(known)
    drops = np.flatnonzero((known[1:-1] < known[:-2] / 2) & (known[2:] < known[:-2] / 2))
    if not 0 < len(drops) <= min(MAX_RESTARTS, len(known) / 20) or np.mean(steps >= 0) < 0.9 or known.min() < 0:
        return seconds, 0
    for drop in drops:
        seconds[rows[drop + 1 :]] += np.median(steps) - steps[drop]
    return seconds, len(drops)
