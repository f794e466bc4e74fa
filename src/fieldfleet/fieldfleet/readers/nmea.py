"""Reads NMEA 0183, as a plotter or a serial logger saves it. Each value takes the fix before it."""

import math
import operator
import re
from collections import defaultdict
from datetime import datetime, timezone
from functools import reduce
from pathlib import Path

import numpy as np

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.errors import InputError
from fieldfleet.readers.model import Channel, Fixes, Log
from fieldfleet.tables import degrees, names
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.limits import check_rows
from fieldfleet.tables.numbers import missing_codes
from fieldfleet.tables.times import DAY, Times

SENTENCE = re.compile(rb"\$([A-Z][A-Z0-9]{3,6}),([ -#%-)+-~]*)(?:\*([0-9A-Fa-f]{1,2}))?")
# The fields of the time and the latitude; and those of status and mode, with their marks for no fix or a reckoned one.
FIXES = {
    "GGA": (0, 1, {5: "06"}),
    "RMC": (0, 2, {1: "V", 11: "NE"}),
    "GLL": (4, 0, {5: "V", 6: "NE"}),
    "GNS": (0, 1, {5: "NE"}),
}
BURST = 2000  # bytes
Fields = tuple[tuple[int, float], ...]
Values = tuple[str, str, str, Indices, Array, Mask]  # name, unit, sentence; where each starts, its value, if damaged
_DEPTH = ((2, 1.0), (0, 0.3048), (4, 1.8288))  # in metres, feet and fathoms
# By name and sentence: the unit, and the fields that may hold it, each with its factor.
VALUES: dict[str, dict[str, tuple[str, Fields]]] = {
    "depth": {"DBT": ("m", _DEPTH), "DPT": ("m", ((0, 1.0),)), "DBS": ("m", _DEPTH), "DBK": ("m", _DEPTH)},
    "temperature": {"MTW": ("°C", ((0, 1.0),))},
    "air_temperature": {"MDA": ("°C", ((4, 1.0),)), "MTA": ("°C", ((0, 1.0),))},
    "pressure": {"MDA": ("bar", ((2, 1.0),))},
    "wind_speed": {"MWD": ("m/s", ((6, 1.0), (4, 1852 / 3600)))},
    "altitude": {"GGA": ("m", ((8, 1.0),))},
}
Sentences = list[tuple[int, list[str] | None]]  # where each starts in the file, and its fields unless it is damaged


def is_nmea(head: bytes) -> bool:
    found = [
        line for line in head.splitlines() if (at := SENTENCE.search(line)) and line.count(b",", 0, at.start()) < 3
    ]
    return len(found) > len(head.splitlines()) / 5


def is_resaved(head: str) -> bool:
    """Whether a spreadsheet has taken the sentences for rows, and saved them with other separators."""
    return bool(re.match(r'(?:"?#[^\r\n]*\s+)*"?\$[A-Z][A-Z0-9]{3,6}(?:"?[;\t]|",)', head))


def read_nmea(path: Path, data: bytes, choices: Choices) -> list[Log]:
    stream = SentenceStream(data)
    fixes, starts, source = _fixes(stream)
    log = Log(path, path.stem, {}, fixes, account=[("Format", "NMEA 0183"), ("Time", f"{source}: {fixes.times}")])
    log.account.append(("Position", f"{source}; each value takes the fix before it"))

    def channel(wanted: str) -> Channel | None:
        if not (found := stream.values(wanted)):
            return None
        label, unit, sentence, at, values, is_damaged = found
        fix = _fix_before(at, starts, fixes.times.seconds)
        times = Times(np.where(fix >= 0, fixes.times.seconds[fix], np.nan), fixes.times.clock)
        faults = {"malformed": is_damaged, "missing_code": missing_codes(values, choices.missing), "no_pose": fix < 0}
        log.account.append(("Variable", f"{label} from {sentence}"))
        return Channel(label, unit, times, values, fix, faults)

    if choices.part != "track":
        offered = stream.offered()
        variables = choices.variables or {"": tuple(offered[:1] if len(offered) == 1 else ())}
        for key, options in variables.items():
            if found := next(filter(None, map(channel, options)), None):
                log.channels[key] = found
        if not log.channels:
            raise InputError(
                f"say what to map, with --variable: {names.listing(offered)}, or a sentence and the number of its "
                f"field, such as DBT.3. Its sentences are {', '.join(sorted({name[-3:] for name in stream.spans}))}."
            )
    for gate in choices.gates:
        if found := channel(gate.column):
            log.account.pop()
            log.gates[gate] = found.times, gate.passes(found.values)
    return [log]


class SentenceStream:
    """A file's sentences, by talker and type."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.spans: defaultdict[str, list[int]] = defaultdict(list)  # by talker and type
        for address in {match[1] for match in SENTENCE.finditer(data, 0, 100_000)}:  # counting is far quicker
            check_rows(data.count(b"$" + address), "sentences of one type")
        for match in SENTENCE.finditer(data):
            self.spans[match[1].decode()].append(match.start())
        check_rows(max(map(len, self.spans.values())), "sentences of one type")

    def sentences(self, *addresses: str, most: int | None = None) -> Sentences:
        starts = sorted(at for address in addresses for at in self.spans[address][:most])
        matches = [match for at in starts if (match := SENTENCE.match(self._data, at))]
        # Where a talker gives checksums, a sentence without one was cut short.
        needs_sum = sum(bool(match[3]) for match in matches) > len(matches) / 2

        def is_whole(match: re.Match[bytes]) -> bool:
            if not match[3]:
                return not needs_sum
            return reduce(operator.xor, match[0][1:].partition(b"*")[0]) == int(match[3], 16)

        return [
            (match.start(), match[2].decode().split(",") + [""] * 12 if is_whole(match) else None) for match in matches
        ]

    def addresses(self, kind: str) -> list[str]:
        """The talker with the most to say comes first."""
        found = [name for name in self.spans if name == kind or (name[2:] == kind and name[0] != "P")]
        return sorted(found, key=lambda name: -len(self.spans[name]))

    def offered(self) -> list[str]:
        usual = [name for name in VALUES if self.values(name, most=200)]
        return ([name for name in usual if name != "altitude"] + self._transducers()) or usual

    def values(self, wanted: str, most: int | None = None) -> Values | None:
        kind, _, field = wanted.upper().lstrip("$").partition(".")
        options: list[tuple[str, str, str, Fields]]
        if field.isdecimal() and int(field):
            options = [(f"{kind}_{field}", kind, "", ((int(field) - 1, 1.0),))]
        else:
            options = [
                (name, sentence, unit, fields)
                for name, sentences in VALUES.items()
                for sentence, (unit, fields) in sentences.items()
                if wanted.lower() == name
                or (kind[-3:] == sentence and len(kind) in (3, 5) and field.lower() in ("", name))
            ]
        for name, sentence, unit, fields in options:
            for address in self.addresses(kind if kind[2:] == sentence else sentence):
                rows = self.sentences(address, most=most)
                values = np.array([first_number(cells or [], fields) for _, cells in rows])
                if np.isfinite(values).any():
                    starts = np.array([at for at, _ in rows])
                    is_damaged = np.array([not cells for _, cells in rows])
                    return name, unit, address, starts, values, is_damaged
        return None if most else self._transducer(wanted)

    def _measurements(self, most: int | None = None) -> list[tuple[int, list[str]]]:
        """XDR holds fours: a type, a value, a unit and a name."""
        rows = sorted(row for address in self.addresses("XDR") for row in self.sentences(address, most=most) if row[1])
        return [
            (at, cells[i : i + 4]) for at, cells in rows if cells for i in range(0, len(cells) - 3, 4) if cells[i + 3]
        ]

    def _transducers(self) -> list[str]:
        return sorted({four[3] for _, four in self._measurements(200)})

    def _transducer(self, wanted: str) -> Values | None:
        rows = [(at, four) for at, four in self._measurements() if four[3].lower() == wanted.lower()]
        if not rows:
            return None
        unit = {"C": "°C", "B": "bar", "M": "m", "V": "V"}.get(rows[0][1][2], "")
        values = np.array([first_number(four, ((1, 1.0),)) for _, four in rows])
        return rows[0][1][3], unit, "XDR", np.array([at for at, _ in rows]), values, np.zeros(len(rows), dtype=bool)


def first_number(cells: list[str], fields: Fields) -> float:
    for field, factor in fields:
        try:
            return float(cells[field]) * factor
        except (ValueError, IndexError):
            continue
    return math.nan


def _seconds(packed: Array) -> Array:
    return packed // 10000 * 3600 + packed // 100 % 100 * 60 + packed % 100


def _fixes(stream: SentenceStream) -> tuple[Fixes, Indices, str]:
    """From the sentence that gives the most."""
    tables = {}
    voids: defaultdict[str, list[tuple[int, float]]] = defaultdict(list)  # by talker
    for kind, (time, lat, marks) in FIXES.items():
        for address in stream.addresses(kind):
            rows = []
            for at, cells in stream.sentences(address):
                if not cells:
                    continue
                hhmmss = first_number(cells, ((time, 1.0),))
                if is_void := any(cells[field] and not cells[field].strip(void) for field, void in marks.items()):
                    voids[address[:2]].append((at, hhmmss))
                rows.append((at, hhmmss, *((math.nan, math.nan) if is_void else ddmm_at(cells, lat))))
            tables[address] = np.reshape(rows, (-1, 4))
    for address, table in tables.items():
        table[_is_voided(table, voids[address[:2]]), 2:] = math.nan
    counts = {address: np.isfinite(table[:, 2:]).all(axis=1).sum() for address, table in tables.items()}
    if tables and not any(map(len, tables.values())):
        raise InputError("is NMEA 0183, and no fix fits its checksum. Use the file as the logger wrote it.")
    if not any(counts.values()):
        raise InputError(f"is NMEA 0183 with no valid fix in {', '.join(FIXES)}, so its values have no place or time.")
    address = max(counts, key=counts.__getitem__)
    starts = tables[address][:, 0].astype(int)
    clock = _seconds(tables[address][:, 1])
    points = tables[address][:, 2:]
    times = _dated(stream, starts, clock) if np.isfinite(clock).any() else Times.counted(len(clock))
    return Fixes(times, degrees.to_degrees(points, "ddmm"), True), starts, address


def ddmm_at(cells: list[str], field: int) -> tuple[float, float]:
    """East and north, from a latitude, its hemisphere, a longitude and its hemisphere."""
    north, east = (first_number(cells, ((at, 1.0),)) for at in (field, field + 2))
    if cells[field + 3] not in "EW" or cells[field + 1] not in "NS":
        return math.nan, math.nan
    # Some firmware writes a minus sign as well as the W or S.
    return -abs(east) if cells[field + 3] == "W" else east, -abs(north) if cells[field + 1] == "S" else north


def _is_voided(fixes: Array, voids: list[tuple[int, float]]) -> Mask:
    """A receiver tells of one fix in several sentences, and not all have a way to say that it is bad."""
    starts, clock = np.reshape([(-1, math.nan), *sorted(voids), (math.inf, math.nan)], (-1, 2)).T
    after = np.searchsorted(starts, fixes[:, 0])
    # Only within one burst, since the same time comes again the next day.
    return np.any(
        [(clock[i] == fixes[:, 1]) & (np.abs(starts[i] - fixes[:, 0]) < BURST) for i in (after - 1, after)], axis=0
    )


def _dated(stream: SentenceStream, starts: Indices, clock: Array) -> Times:
    stamps = []
    for address in (stream.addresses("RMC") + stream.addresses("ZDA"))[:2]:
        midnights: dict[str, float] = {}
        for at, cells in stream.sentences(address):
            if cells and cells[1] != "V":
                date = cells[8] if address.endswith("RMC") else f"{cells[1]:0>2}{cells[2]:0>2}{cells[3][-2:]}"
                if date not in midnights:
                    midnights[date] = _midnight(date)
                stamps.append((at, midnights[date] + _seconds(np.array(first_number(cells, ((0, 1.0),))))))
    dated = np.reshape(sorted(stamp for stamp in stamps if math.isfinite(stamp[1])), (-1, 2))
    if not len(dated):
        known = np.isfinite(clock)
        # Time only runs forwards in a stream, so a step back is the next day.
        clock[known] += DAY * np.cumsum(np.diff(clock[known], prepend=0.0) < -60)
        return Times(clock, "day")
    after = np.minimum(np.searchsorted(dated[:, 0], starts), len(dated) - 1)
    before = np.maximum(after - 1, 0)
    options = [clock + DAY * np.round((dated[near, 1] - clock) / DAY) for near in (before, after)]
    is_before = np.abs(options[0] - dated[before, 1]) < np.abs(options[1] - dated[after, 1])
    return Times(np.where(is_before, *options), "date")


def _midnight(ddmmyy: str) -> float:
    try:
        return datetime.strptime(ddmmyy, "%d%m%y").replace(tzinfo=timezone.utc).timestamp()
    except ValueError:
        return math.nan


def _fix_before(at: Indices, starts: Indices, seconds: Array) -> Indices:
    """While the receiver is silent the boat moves on, so a fix serves only as many values as fixes usually do."""
    fix = np.searchsorted(starts, at, "right") - 1
    rank = np.arange(len(fix)) - np.searchsorted(fix, fix)
    usual = np.median(np.unique(fix, return_counts=True)[1])
    steps = np.diff(seconds, append=np.inf)
    before_silence = ~(steps <= max(3 * np.nanmedian(steps), 3.0)) | np.isinf(steps)
    return np.where(before_silence[fix] & (rank >= usual), -1, fix)
