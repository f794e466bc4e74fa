"""Dates and times of day, in any common spelling."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime

import numpy as np
from dateutil import parser

from fieldfleet.arrays import Array, Indices
from fieldfleet.errors import InputError
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.counters import DAY_ZEROS
from fieldfleet.tables.time_zones import ZONES, zone_in
from fieldfleet.tables.times import DAY, HOUR, UTC, Times

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
UNBROKEN_SPAN = 95  # years; two-digit years this far apart are neighbours
_CLOCK = re.compile(r"(?<![\d+])(\d{1,3}):(\d\d?)(?::(\d\d?))?(?:(?:[.,]|:(?=\d{3}))(\d+))?")
_PACKED_CLOCK = re.compile(r"(?<=\d[T_ ])(\d\d)[-.h]?(\d\d)[-.m]?(\d\d)(?:[.,](\d+))?(?!\d)")
_AFTER_CLOCK = re.compile(
    r"\s*(?:([ap])\.?\s?m\b\.?)?\s*([a-z]{1,4}(?![a-z]))?\s*(?:([-+])(\d\d?):?(\d\d)?(?!\d))?(.*)"
)
_FIGURES = re.compile(r"(\d{1,4})([-/. ])\s?(\d\d?)\2\s?(\d{1,4})\.?|(\d{4}|\d\d)()(\d\d)(\d\d)|(\d\d)()(\d\d)(\d{4})")


class DayOrMonth(InputError):
    """Another file's dates may settle it."""


def looks_like_time(cell: str) -> bool:
    return bool(_CLOCK.search(cell) or _PACKED_CLOCK.search(cell))


def looks_like_date(cell: str) -> bool:
    return bool(
        re.search(r"\d([-/.])\d\d?\1\d|\d[-/ .]*[A-Za-z]{3,9}[-/ .,]+\d|[A-Za-z]{3}\.? \d\d?,? \d|\d{8}[T_ ]\d", cell)
    )


def parse_times(
    cells: Sequence[str], name: str, choices: Choices, zones: Sequence[str] = ()
) -> tuple[Times, list[str]]:
    """With remarks on how they were read. The column's `name` may give the order of the date, or the time zone.

    `zones` are the cells of a column that gives each row's zone.
    """
    clock = np.full(len(cells), np.nan)
    shift = np.full(len(cells), np.nan)
    which = np.zeros(len(cells), dtype=int)
    spellings = dict[str, int]()
    endings: dict[str, tuple[str, float, str]] = {}
    period = DAY
    for row, cell in enumerate(cells):
        if match := _CLOCK.search(cell) or _PACKED_CLOCK.search(cell):
            hours, minutes, seconds, fraction = match.groups()
            if (after := cell[match.end() :]) not in endings:
                endings[after] = _ending(after)
            half, shift[row], rest = endings[after]
            if fraction and not seconds:  # a spreadsheet's mm:ss.0
                period = HOUR
                seconds = minutes
                minutes = hours
                hours = "0"
            hour = int(hours) % 12 + 12 * (half == "p") if half and int(hours) <= 12 else int(hours)
            if int(minutes) < 60 and (second := float(f"{seconds or 0}.{fraction or 0}")) < 61:
                clock[row] = HOUR * hour + 60 * int(minutes) + second
            cell = cell[: match.start()] + rest
        which[row] = spellings.setdefault(cell, len(spellings))
    texts = [re.sub(r"(?<=\d)T$|^[A-Za-z]+,? (?=\d+[-/.]\d)", "", text.strip(" ,;_-'\"[]@")) for text in spellings]
    is_dated = np.array([bool(re.search(r"\d", text)) for text in texts])[which]
    remarks = []
    if not any(half for half, _, _ in endings.values()) and _pass_noon(clock, which):
        remarks.append("a 12-hour clock that passes noon")
    shift, zone, of_zone = _shifts(shift, name, zones, endings)
    if is_dated.sum() <= np.isfinite(clock).sum() / 2:
        if period != DAY:
            shift = np.zeros(len(cells))
        known = np.isfinite(clock)
        clock[known] = np.unwrap(clock[known] - shift[known], period=period)
        return Times(clock, "day" if period == DAY else "elapsed", zone), remarks + of_zone * bool(zone)
    if np.isfinite(clock).sum() < is_dated.sum() / 2:
        clock = np.nan_to_num(clock)
    else:  # a spreadsheet writes midnight as the date alone
        clock[np.isnan(clock) & np.array([not looks_like_time(cell) for cell in cells])] = 0.0
    remarks += of_zone
    clock -= shift
    seconds_by_order = {order: _midnights(texts, order)[which] + clock for order in ORDERS}
    order = _choose_order(seconds_by_order, texts[int(which[np.argmax(is_dated)])], name, choices)
    if not np.array_equal(seconds_by_order["dmy"], seconds_by_order["mdy"], equal_nan=True):
        remarks.append(ORDERS[order])
    example = texts[int(which[np.argmax(is_dated)])]
    if abs(_midnight(example, order, 2050) - _midnight(example, order, 2150)) > 0:
        remarks.append("two-digit years, taken to be past")
    return Times(seconds_by_order[order], "date", zone), remarks


def _ending(text: str) -> tuple[str, float, str]:
    """What follows a time: a or p, seconds ahead of UTC, and whatever is left for the date."""
    match = _AFTER_CLOCK.match(text.lower())
    assert match
    half, word, sign, hours, minutes, rest = match.groups()
    shift = HOUR * ZONES.get(word, math.nan)
    if sign:
        shift = (HOUR * int(hours) + 60 * int(minutes or 0)) * (1 if sign == "+" else -1)
    if word and parser.parserinfo().month(word):
        rest = f"{word} {rest}"
    return half or "", shift, " " + re.sub(r"\(.*\)", "", rest) if re.search(r"\d", rest) else ""


def _shifts(in_cells: Array, name: str, zones: Sequence[str], endings: Iterable[str]) -> tuple[Array, str, list[str]]:
    """Each row's seconds ahead of UTC, the `zone` of times that are moved by those, and remarks.

    A cell's own zone goes before the header's, and that before a column of zones.
    """
    zone = zone_in(name)
    if np.isfinite(in_cells).any():
        return np.nan_to_num(np.where(np.isnan(in_cells), zone.ahead, in_cells)), UTC, []
    if zones and math.isnan(zone.ahead):
        found = {cell: zone_in(cell.strip()) for cell in dict.fromkeys(zones)}
        named = [own for own in found.values() if own.name]
        if named and not any(math.isnan(own.ahead) for own in named):
            ahead = np.nan_to_num([found[cell].ahead for cell in zones], nan=named[0].ahead)
            return ahead, UTC, sorted({remark for own in named for remark in own.remarks})
        zone = next((own for own in named if math.isnan(own.ahead)), zone)
    if not zone.name:
        zone = next((own for own in map(zone_in, itertools.islice(endings, 10)) if own.name), zone)
    return np.full(len(in_cells), np.nan_to_num(zone.ahead)), zone.of_times, zone.remarks


def _pass_noon(clock: Array, day: Indices) -> bool:
    """Where 12:59 is followed by 1:00, moves the rest of that day to the afternoon."""
    rows = np.flatnonzero(np.isfinite(clock))
    hour = clock[rows] // HOUR
    if not len(rows) or hour.max() > 12 or hour.min() < 1:
        return False
    turns = rows[1:][(hour[:-1] == 12) & (hour[1:] == 1) & (np.diff(day[rows]) == 0)]
    if len(turns) != len(set(day[turns])):  # the rows are merely out of order
        return False
    for turn in turns:
        clock[turn:][(day[turn:] == day[turn]) & (clock[turn:] < 12 * HOUR)] += 12 * HOUR
    return bool(len(turns))


def _midnights(texts: list[str], order: str) -> Array:
    """A two-digit year is in the last hundred, as no log is of the future; but a series is not split by that."""
    latest = date.today().year + 1
    found = np.array([_midnight(text, order, latest) for text in texts])
    years = np.unique(found[np.isfinite(found)].astype("datetime64[s]").astype("datetime64[Y]")).astype(int) + 1970
    if len(years) and np.ptp(years) >= UNBROKEN_SPAN and np.diff(years).max() > 100 - np.ptp(years):
        latest = int(years[np.argmax(np.diff(years)) + 1]) - 1
        return np.array([_midnight(text, order, latest) for text in texts])
    return found


def _year(figures: int, latest: int) -> int:
    return figures if figures > 99 else latest - (latest - figures) % 100


def _midnight(text: str, order: str, latest_year: int) -> float:
    try:
        if re.fullmatch(r"[3-6]\d{4}", text):  # a spreadsheet's count of days
            return DAY * (int(text) - DAY_ZEROS["spreadsheet days"])
        if match := _FIGURES.fullmatch(text):
            first, _, second, third = (part for part in match.groups() if part is not None)
            if len(text) == 8 and text.isdecimal() and not (text[:2] in ("19", "20") and int(text[4:6]) <= 12):
                first = text[:2]
                second = text[2:4]
                third = text[4:]
            order = "ymd" if len(first) > 2 else order
            parts = dict(zip(order, map(int, (first, second, third)), strict=True))
            if order == "ymd" and len(third) > 2:
                return math.nan
            day = date(_year(parts["y"], latest_year), parts["m"], parts["d"])
        elif not re.search("[A-Za-z]{3}", text):  # dateutil would guess between day and month
            return math.nan
        else:
            text = re.sub(r"^(\d\d?\W*[A-Za-z]+\W*)(\d\d)$", lambda m: f"{m[1]}{_year(int(m[2]), latest_year)}", text)
            # Whatever the text leaves out would come from the default, so two defaults expose it.
            day, other = (parser.parse(text, default=datetime(2000 + n, n, n), ignoretz=True).date() for n in (1, 3))
            if day != other:
                return math.nan
    except (ValueError, OverflowError):
        return math.nan
    return DAY * (day - date(1970, 1, 1)).days if 1900 < day.year < 2200 else math.nan


def _choose_order(seconds: dict[str, Array], example: str, name: str, choices: Choices) -> str:
    read = {order: int(np.isfinite(times).sum()) for order, times in seconds.items()}
    if not max(read.values()):
        raise InputError(f"'{example}' cannot be read as a date. Write it as 2024-06-30, or choose another --time.")
    possible = [order for order in ORDERS if read[order] == max(read.values())]
    spelt = re.search(r"(d+\W?m+\W?y+)|(m+\W?d+\W?y+)|(y+\W?m+\W?d+)", name.lower())
    if choices.date_order and choices.date_order not in possible and not spelt:
        raise InputError(f"has dates that cannot be {ORDERS[choices.date_order]}. Check --date-order.")
    for stated in (spelt and list(ORDERS)[(spelt.lastindex or 1) - 1], choices.date_order):
        if stated and stated in possible:
            return stated
    if len(possible) > 1 and re.search(r"\d[/.]\d+[/.]\d", example):  # nobody puts two figures of a year first there
        possible = [order for order in possible if order != "ymd"]
    if all(np.array_equal(seconds[possible[0]], seconds[order], equal_nan=True) for order in possible):
        return possible[0]
    if "dmy" in possible and re.fullmatch(r"\d\d?\.\s?\d\d?\.\s?\d+\.?", example):
        return "dmy"
    ordered = {order: np.sort(seconds[order][np.isfinite(seconds[order])]) for order in possible}
    # A log that runs on through midnight has moved by a day, not by a month.
    unbroken = [o for o, t in ordered.items() if t[-1] // DAY > t[0] // DAY and np.diff(t).max() < 6 * HOUR]
    near = [o for o, t in ordered.items() if choices.near and np.abs(t - choices.near).min() < 1.5 * DAY]
    for evidence in (unbroken, near):
        if len(evidence) == 1:
            return evidence[0]
    options = " or ".join(f"--date-order {order} ({ORDERS[order]})" for order in possible)
    raise DayOrMonth(f"the date '{example}' can be read in more than one way. Add {options}.")
