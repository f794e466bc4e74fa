"""Finds the column, or the columns, that give each row's time."""

import math
import re
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, blame
from fieldfleet.tables import names
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.counters import UNITS, UNIX_TIMES, count_times, is_packed_clock, unit_in
from fieldfleet.tables.dates import DayOrMonth, looks_like_date, looks_like_time, parse_times
from fieldfleet.tables.numbers import is_blank
from fieldfleet.tables.table import Table
from fieldfleet.tables.time_zones import zone_in
from fieldfleet.tables.times import DAY, Times

CALENDAR = ("year yr yyyy", "month mon mo", "day dd dy", "hour hr hh", "minute min mn", "second sec ss")
BARE_NAMES = {"t", "ts", "s", "sec", "secs", "seconds", "ms", "msec", "us", "usec", "ns", "milliseconds"}
FRACTIONS = {"fract", "frac", "fraction", "nsec", "nsecs", "nanosec"}
TRUSTED = {"gps", "gnss", "utc", "gmt"}
NOT_CLOCKS = {"zone", "offset", "response", "interval", "delta", "duration", "remaining", "travel", "integration"}
ZONE_COLUMNS = {"tz", "tz cd", "timezone", "time zone", "utc offset"}
LOCAL_COUNTS = {"spreadsheet days", "MATLAB days"}  # which, unlike seconds since 1970, may be in any zone
UNSET_BEFORE = 9.6e8  # June 2000

Found = tuple[Times, tuple[int, ...], list[str]]  # with the columns, and remarks


def find_time(table: Table, choices: Choices, taken: Collection[int]) -> tuple[Times, set[int], str]:
    """Also all the columns that hold times, and an account of the choice."""
    if "none" in choices.time:
        return Times.counted(len(table)), {c for columns in _options(table, taken) for c in columns}, "none, as asked"
    given = tuple(index for wanted in choices.time if (index := names.find(wanted, table.names)) is not None)
    options = [given] if given else _options(table, taken)
    found: list[Found] = []
    faults: list[InputError] = []
    for columns in options:
        try:
            found.append(_read(table, columns, choices))
        except InputError as error:
            faults.append(error)
    if not given:
        found = [option for option in found if np.ptp(option[0].known) > 0]
    is_dated = any(times.clock == "date" for times, _, _ in found)
    for fault in faults:
        if not found or (isinstance(fault.__context__, DayOrMonth) and not is_dated):
            kind = DayOrMonth if isinstance(fault.__context__, DayOrMonth) else InputError
            raise kind(str(fault) + " For a map without times, add --time none." * (kind is InputError))
    used = {column for columns in options for column in columns} | {*_zone_columns(table)}
    if not found:
        return Times.counted(len(table)), used, "none found, so the field is taken not to change"
    times, columns, remarks = _best(table, found)
    remarks += [f"the best of {len(found)}"] * (len(found) > 1)
    times = _without_wild(times)
    detail = f" ({'; '.join(remarks)})" if remarks else ""
    return times, used, f"{' and '.join(map(table.label, columns))}{detail}: {times}"


def _options(table: Table, taken: Collection[int]) -> list[tuple[int, ...]]:
    free = sorted(set(range(len(table.names))) - {*taken, *_zone_columns(table)})
    words = {column: set(names.words(table.names[column])) for column in free}
    kinds = {column: _kind(table, column, words[column]) for column in free if not words[column] & NOT_CLOCKS}
    dates, clocks = ([column for column in kinds if kinds[column] == kind] for kind in ("date", "clock"))
    fractions = [column for column in free if words[column] & FRACTIONS]
    options: list[tuple[int, ...]] = [(column,) for column in kinds if kinds[column] == "whole"]
    options += [(min(dates, key=lambda d: (abs(d - clock), d)), clock) if dates else (clock,) for clock in clocks]
    options = [(*columns, columns[-1] + 1) if columns[-1] + 1 in fractions else columns for columns in options]
    options = [columns for columns in options if columns[0] not in fractions or len(options) == 1]
    parts = [next((c for c in free if set() < words[c] - TRUSTED <= set(part.split())), -1) for part in CALENDAR]
    if min(parts[:3]) >= 0:
        calendar = tuple(parts[: parts.index(-1)] if -1 in parts else parts)
        return [calendar + tuple(clocks[:1] if len(calendar) == 3 else ()), *(o for o in options if o[0] not in parts)]
    return sorted(options) + [(date,) for date in dates if not clocks and len(set(table.examples(date))) > 1]


def _kind(table: Table, column: int, words: set[str]) -> str | None:
    """A date alone, a clock alone, a whole time, or none of these."""
    examples = [cell for cell in table.examples(column) if not is_blank(cell)]

    def mostly(test: Callable[[str], object]) -> bool:
        return sum(bool(test(cell)) for cell in examples) > len(examples) / 2

    is_named = bool(words & (names.TIME | names.DATE) or (words and words <= BARE_NAMES))
    has_date = mostly(looks_like_date)
    has_clock = mostly(looks_like_time)
    if words & (names.LATITUDE | names.LONGITUDE) or not examples:
        return None
    if has_date and not (is_named or has_clock or mostly(re.compile(r"\d{4}|\d/").search)):
        return None  # a version, such as 1.2.3
    if has_date or has_clock:
        return "whole" if has_date and has_clock else "date" if has_date else "clock"
    if not mostly(re.compile(r"\W?[-+]?[\d.,]").match):
        return None
    if words & names.DATE and mostly(re.compile(r"\d{5,6}|\d{8}").fullmatch):
        return "date"
    if table.has_header and not is_named:
        return None
    try:
        values = table.finite(column)
        name = table.names[column]
    except InputError:  # another column may serve
        return "whole" if is_named else None
    if not table.has_header:
        return "whole" if len(table.names) > 3 and _counts_up(values, may_be_elapsed=column == 0) else None
    if words <= BARE_NAMES:  # T and S are temperature and salinity too
        return "whole" if _counts_up(values, name.islower()) or _counts_up(values[::-1], name.islower()) else None
    return "clock" if not unit_in(name) and is_packed_clock(values, name) else "whole"


def _counts_up(values: Array, may_be_elapsed: bool) -> bool:
    if len(values) < 3 or not np.ptp(values):
        return False
    if any(UNIX_TIMES[0] < np.median(values) * UNITS[unit] < UNIX_TIMES[1] for unit in ("s", "ms", "us", "ns")):
        return bool(np.mean(np.diff(values) >= 0) > 0.95)
    return may_be_elapsed and bool(np.mean(np.diff(values) > 0) > 0.9)


def _read(table: Table, columns: tuple[int, ...], choices: Choices) -> Found:
    name = " ".join(table.names[column] for column in columns)
    with blame(" and ".join(map(table.label, columns))):
        *main, last = columns
        is_split = bool(main) and bool(set(names.words(table.names[last])) & FRACTIONS)
        times, remarks = _read_whole(table, main if is_split else list(columns), name, choices)
        if is_split:
            fraction = np.nan_to_num(table.numbers(last))
            times = replace(times, seconds=times.seconds + fraction * (1e-9 if fraction.max() >= 1 else 1))
        if not len(times.known):
            raise InputError("holds no times that can be read.")
    return times, columns, remarks


def _read_whole(table: Table, columns: list[int], name: str, choices: Choices) -> tuple[Times, list[str]]:
    zones = next(map(table.cells, _zone_columns(table)), [])
    if len(columns) >= 3:
        year, month, day, *clock = (table.cells(column) for column in columns)
        is_text = len(clock) == 1 and any(map(looks_like_time, table.examples(columns[3])))
        clock += [] if is_text else [["00"] * len(table)] * (3 - len(clock))
        rows = zip(year, month, day, *clock, strict=True)
        cells = [f"{y.strip()}-{m.strip()}-{d.strip()} {':'.join(map(str.strip, rest))}" for y, m, d, *rest in rows]
        return parse_times(cells, f"{name} yymmdd", choices, zones)
    if len(columns) == 1 and not any(looks_like_time(c) or looks_like_date(c) for c in table.examples(columns[0])):
        values = table.finite(columns[0])
        own_name = table.names[columns[0]]
        if not len(values):
            raise InputError(f"'{next(iter(table.examples(columns[0])), '')}' cannot be read as a time.")
        if 1.9e13 < np.median(values) < 2.1e13:
            cells = [f"{cell.strip()[:8]} {cell.strip()[8:]}" for cell in table.cells(columns[0])]
            return parse_times(cells, name, choices, zones)
        is_date = set(names.words(own_name)) & names.DATE and 1.9e7 < np.median(values) < 2.1e7
        if choices.time_unit or not (is_date or (not unit_in(own_name) and is_packed_clock(values, own_name))):
            return _counted(table.numbers(columns[0]), own_name, choices)
    parts = [_as_text(table, column, is_date=len(columns) == 2 and column == columns[0]) for column in columns]
    cells = parts[0] if len(parts) == 1 else list(map(" ".join, zip(*parts, strict=True)))
    return parse_times(cells, name, choices, zones)


def _zone_columns(table: Table) -> list[int]:
    return [column for column, name in enumerate(table.names) if " ".join(names.words(name)) in ZONE_COLUMNS]


def _counted(values: Array, name: str, choices: Choices) -> tuple[Times, list[str]]:
    times, remarks = count_times(values, name, choices.time_unit)
    if not LOCAL_COUNTS.intersection(remarks):
        return times, remarks
    zone = zone_in(name)
    return Times(times.seconds - np.nan_to_num(zone.ahead), times.clock, zone.of_times), remarks + zone.remarks


def _as_text(table: Table, column: int, is_date: bool) -> list[str]:
    """A date or a clock, with any packed hhmmss spelt out."""
    is_text = any(looks_like_time(cell) or looks_like_date(cell) for cell in table.examples(column))
    if is_text or is_date or not is_packed_clock(table.finite(column), "hhmmss"):
        cells = table.cells(column)
        return [cell.replace(" 00:00:00", "") for cell in cells] if is_date else cells
    return [
        f"{value // 10000:.0f}:{value // 100 % 100:02.0f}:{value % 100:06.3f}" if math.isfinite(value) else "0:99"
        for value in table.numbers(column).tolist()
    ]


def _best(table: Table, found: list[Found]) -> Found:
    """One with a date, filled in, that agrees with most of the others, and that came from the satellites."""
    middles = [float(np.median(times.known)) for times, _, _ in found]

    def merit(index: int) -> tuple[float, ...]:
        times, columns, _ = found[index]
        is_fine = len(np.unique(times.known)) > len(times.known) / 50
        agreeing = sum(abs(middle - middles[index]) < DAY for middle in middles)
        is_trusted = any(set(names.words(table.names[column])) & TRUSTED for column in columns)
        return len(times.known) > 0.9 * most, is_fine, times.clock == "date", agreeing, is_trusted, -index

    most = max(len(times.known) for times, _, _ in found)
    return found[max(range(len(found)), key=merit)]


def _without_wild(times: Times) -> Times:
    """A clock that has not been set yet says 1970, 1980 or 2000, and a garbled one any year at all."""
    if times.clock != "date":
        return times
    is_early = times.known < UNSET_BEFORE
    is_recent = np.quantile(times.known, 0.9) > 1.1e9
    # A long series runs on from those years without a break.
    is_unset = is_recent and times.known[~is_early].min() - times.known[is_early].max(initial=-np.inf) > 3 * 365 * DAY
    earliest = UNSET_BEFORE if is_unset else -2.2e9
    first, last = np.quantile(times.known, [0.05, 0.95], method="nearest")
    slack = max(10 * (last - first), 365 * DAY)
    is_wild = (times.seconds < max(earliest, first - slack)) | (times.seconds > min(UNIX_TIMES[1], last + slack))
    return replace(times, seconds=np.where(is_wild, np.nan, times.seconds))
