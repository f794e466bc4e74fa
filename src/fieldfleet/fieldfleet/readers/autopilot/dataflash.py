"""Reads ArduPilot's DataFlash logs, binary or as text.

pymavlink interprets each type's definition, units and multipliers. The messages are found here, since its own readers
give up on the whole file, or never return, at one damaged definition, and print what they find amiss.
"""

import io
import mmap
import re
import struct
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from fieldfleet.arrays import Array, Mask
from fieldfleet.errors import InputError, needing
from fieldfleet.readers.autopilot.recording import (
    HAS_POSITION,
    TWO_D_FIX,
    Dialect,
    Recording,
    Stream,
    Verdict,
    passed_over,
)

MARK = b"\xa3\x95"
FMT = 0x80
FMT_BODY = struct.Struct("<BB4s16s64s")
DEFINITION = re.compile(rb"\xa3\x95\x80..[A-Z][A-Z0-9_\0]{3}[a-zA-Z][a-zA-Z\0]{15}[A-Za-z]", re.DOTALL)
TEXT_DEFINITION = re.compile(r'(?<![^\r\n"])FMT"?([,;\t] ?)"? ?\d{1,3}"?\1"? ?\d+"?\1[^\r\n]*')
NOT_NUMBERS = "anNZ"
NOT_MEASURED = ("FMT", "FMTU", "UNIT", "MULT", "PARM", "MSG", "FILE", "VER")
INSTANCE_FIELDS = ("I", "Inst", "Instance", "C", "IMU")  # for logs without FMTU, which marks the field
USUAL_UNITS = {"DPTH": {"Depth": "m", "Temp": "degC"}}  # likewise
RESTART = 10.0  # seconds back
GPS_EPOCH = 315_964_800
WEEK = 604_800
# GPS time was 15 s ahead of UTC before the first of these, and gained a second at each.
LEAPS = np.array(["2012-07-01", "2015-07-01", "2017-01-01"], dtype="datetime64[s]").astype(float)


class _Messages(NamedTuple):
    form: Any  # pymavlink's DFFormat
    starts: np.ndarray  # where each is in the file
    read: Callable[[str], np.ndarray]


def is_dataflash(head: bytes) -> bool:
    return bool(DEFINITION.search(head))


def is_dataflash_text(head: str) -> bool:
    return bool(TEXT_DEFINITION.search(head))


def read_dataflash(data: mmap.mmap) -> Recording:
    forms, starts, lost = _index(data)
    found = []
    for number, form in forms.items():
        if len(at := np.asarray(starts[number])):
            found.append(_Messages(form, at, partial(_unpack, data, form, at)))
    return _recording("ArduPilot DataFlash", found, passed_over(lost, "bytes"))


def read_dataflash_text(text: str) -> Recording:
    forms = {}
    separator = ","
    for match in TEXT_DEFINITION.finditer(text):
        separator = match[1]
        _, number, _, name, codes, *columns = [*re.findall(r'[^,;\s"]+', match[0]), "", ""]
        if form := _define(int(number), name, codes, ",".join(filter(None, columns))):
            forms[name] = form
    starts: defaultdict[str, array[int]] = defaultdict(lambda: array("q"))
    for match in re.finditer(r'(?<![^\r\n])"?(\w{1,4})"?[,;\t][^\r\n]*', text):
        starts[match[1]].append(match.start())
    damage: list[str] = []
    found = [
        _Messages(form, np.asarray(starts[name]), _TextRows(text, separator, form, starts[name], damage).read)
        for name, form in forms.items()
        if name in starts
    ]
    return _recording("ArduPilot DataFlash, as text", found, damage)


def _library() -> Any:
    with needing("pymavlink", "an ArduPilot log"):
        from pymavlink import DFReader
    return DFReader


def _define(number: int, name: str, codes: str, columns: str) -> Any:
    """None if the definition is damaged."""
    library = _library()
    if not (re.fullmatch(r"\w+", name) and codes and set(codes) <= set(library.FORMAT_TO_STRUCT)):
        return None
    if columns.count(",") >= len(codes):
        return None
    # Names past the 64 characters that a definition holds are lost.
    listed = [*columns.split(","), *[""] * len(codes)][: len(codes)]
    with redirect_stdout(io.StringIO()):
        form = library.DFFormat(number, name, 0, codes, ",".join(listed))
    form.len = 3 + struct.calcsize(form.msg_struct)
    return form


def _index(data: mmap.mmap) -> tuple[dict[int, Any], list["array[int]"], int]:
    """Each type's definition, where its messages start, and how many bytes are in no whole message."""
    forms: dict[int, Any] = {}
    starts = [array("q") for _ in range(256)]
    lengths = [0] * 256
    lengths[FMT] = 3 + FMT_BODY.size
    size = len(data)
    lost = 0
    at = 0
    while at + 2 < size:
        number = data[at + 2]
        end = at + lengths[number]
        # With no checksums, the only sign that a message is whole is that the next starts where it ends.
        if at < end <= size and data[at : at + 2] == MARK and MARK.startswith(data[end : end + 2]):
            starts[number].append(at)
            if number == FMT:
                defined, length, *texts = FMT_BODY.unpack_from(data, at + 3)
                form = _define(defined, *map(_library().null_term, texts))
                if defined != FMT and defined not in forms:
                    lengths[defined] = length if length >= 3 else 0
                    forms |= {defined: form} if form and form.len == length else {}
        else:
            end = found if (found := data.find(MARK, at + 1)) >= 0 else size
            lost += end - at
        at = end
    return forms, starts, lost + size - at


def _unpack(data: mmap.mmap, form: Any, starts: np.ndarray, name: str) -> np.ndarray:
    index = form.colhash[name]
    *before, code = (_library().FORMAT_TO_STRUCT[code][0] for code in form.format[: index + 1])
    kind = np.dtype(f"S{code[:-1]}" if code.endswith("s") else f"<{code}")
    at_every_byte = np.ndarray((len(data) - kind.itemsize + 1,), kind, data, strides=(1,))
    values = at_every_byte[starts + 3 + struct.calcsize("<" + "".join(before))]
    if kind.kind == "S":
        return np.array([_library().null_term(value) for value in values.tolist()])
    return values / round(1 / scale) if (scale := form.msg_mults[index]) else values


class _TextRows:
    """One type's lines. Their values have had their multipliers applied."""

    def __init__(self, text: str, separator: str, form: Any, starts: Iterable[int], damage: list[str]) -> None:
        self._text = text
        self._separator = separator
        self._form = form
        self._starts = starts
        self._damage = damage
        self.read = cache(self._read)

    def _read(self, name: str) -> np.ndarray:
        index = self._form.colhash[name]
        is_text = self._form.format[index] in NOT_NUMBERS
        width = len(self._form.format)
        line = re.compile(r"[^\r\n]*")
        cells = []
        broken = 0
        for start in self._starts:
            row = line.findall(self._text[start : start + 2000])[0].replace('"', "").split(self._separator)[1:]
            is_whole = len(row) >= width and not "".join(row[width:]).strip(",; \t")
            cells.append(row[index].strip() if is_whole else "")
            broken += not is_whole
        if self._form.name not in NOT_MEASURED:
            self._damage += [n for n in passed_over(broken, f"{self._form.name} lines") if n not in self._damage]
        return np.array(cells if is_text else [_number(cell) for cell in cells])


def _number(cell: str) -> float:
    try:
        return float(cell.rstrip(",").replace(",", "."))
    except ValueError:
        return np.nan


def _recording(kind: str, found: list[_Messages], damage: list[str]) -> Recording:
    by_name = {messages.form.name: messages for messages in found}
    with suppress(KeyError, ValueError, OverflowError):  # old logs state no units, and damaged ones none of use
        _set_units(by_name)
    measured = [messages for messages in found if messages.form.name not in NOT_MEASURED]
    timed = [messages for messages in measured if _time_field(messages.form)]
    if not timed:
        lack = "neither times nor fixes" if measured else "no readings of a type that it defines"
        raise InputError(f"is an ArduPilot log with {lack}. Use another log.")
    busiest = max(timed, key=lambda messages: (messages.form.name == "GPS", len(messages.starts)))
    seconds = _seconds(busiest, busiest)
    if len(
        restarts := np.flatnonzero(
            np.maximum(seconds[2:-1], seconds[3:]) + RESTART < np.minimum(seconds[:-3], seconds[1:-2])
        )
    ):
        # The same second since boot would be at two places.
        damage.append("its clock starts again, as when logs are joined, and it was read up to there")
        measured = [_before(messages, busiest.starts[restarts[0] + 1] + 1) for messages in measured]
    streams = [_stream(messages, busiest) for messages in measured if len(messages.starts)]
    return Recording(kind, DIALECT, {"": streams}, damage)


def _before(messages: _Messages, end: int) -> _Messages:
    count = np.searchsorted(messages.starts, end)
    return _Messages(messages.form, messages.starts[:count], lambda name: messages.read(name)[:count])


def _set_units(by_name: dict[str, _Messages]) -> None:
    def rows(name: str, *fields: str) -> Iterable[tuple[Any, ...]]:
        found = zip(*(by_name[name].read(field).tolist() for field in fields), strict=True) if name in by_name else ()
        return [row for row in found if np.isfinite(row[0])]

    units = {chr(int(code)): label for code, label in rows("UNIT", "Id", "Label")}
    scales = {chr(int(code)): float(f"{scale:.6g}") for code, scale in rows("MULT", "Id", "Mult")}
    forms = {messages.form.type: messages.form for messages in by_name.values()}
    for number, unit_ids, scale_ids in rows("FMTU", "FmtType", "UnitIds", "MultIds"):
        if (form := forms.get(int(number))) and len(unit_ids) == len(scale_ids) == len(form.columns):
            with suppress(struct.error):  # it has the field's name before it fails to measure one of text
                form.set_unit_ids(unit_ids, units)
            if form.units:
                form.set_mult_ids(scale_ids, scales)


def _time_field(form: Any) -> tuple[str, float] | None:
    """In the GPS messages of logs from before 2015, TimeMS is the time of the week."""
    options = [("TimeUS", 1e-6), *[("T", 1e-3), ("Time", 1e-3)] * form.name.startswith("GPS"), ("TimeMS", 1e-3)]
    return next((option for option in options if option[0] in form.columns), None)


def _seconds(messages: _Messages, busiest: _Messages) -> Array:
    if found := _time_field(messages.form):
        return np.asarray(messages.read(found[0]) * found[1], dtype=float)
    return np.asarray(np.interp(messages.starts, busiest.starts, _seconds(busiest, busiest)))


def _stream(messages: _Messages, busiest: _Messages) -> Stream:
    form = messages.form
    codes = {name: code for name, code in zip(form.columns, form.format, strict=False) if name}
    usual = USUAL_UNITS.get(form.name, {})
    units = {name: form.get_unit(name) or usual.get(name, "") for name in codes if codes[name] not in NOT_NUMBERS}
    stream = Stream(form.name, len(messages.starts), units, messages.read, partial(_seconds, messages, busiest))
    unmarked = (name for name in form.columns[1:2] if name in INSTANCE_FIELDS and codes[name] == "B")
    named = "Name" if codes.get("Name") == "N" and "Value" in units else None
    return replace(stream, instance_field=form.instance_field or next(unmarked, named))


def _is_valid(stream: Stream) -> Mask | None:
    is_receiver = stream.name in DIALECT.receivers and "Status" in stream.units
    return stream.column("Status") >= TWO_D_FIX if is_receiver else None


def _estimator(streams: list[Stream]) -> list[Verdict]:
    filters = [stream for stream in streams if stream.name in ("XKF4", "NKF4", "EKF4") and "SS" in stream.units]
    return [
        Verdict(core.seconds, np.nan_to_num(core.column("SS")).astype(int) & HAS_POSITION > 0)
        for stream in filters
        for core in stream.instances
    ]


def _utc_offsets(stream: Stream) -> Array:
    pairs = [pair for pair in (("GWk", "GMS"), ("Week", "TimeMS")) if set(pair) <= set(stream.units)]
    if not pairs or (has_fix := _is_valid(stream)) is None:
        return np.empty(0)
    week, milliseconds = map(stream.column, pairs[0])
    gps = GPS_EPOCH + WEEK * week + milliseconds / 1000
    return np.asarray(gps - 15 - np.searchsorted(LEAPS, gps) - stream.seconds)[has_fix & (week > 0)]


DIALECT = Dialect(
    fused=("POS",),
    receivers=("GPS", "GPS2", "GPSB"),
    local=dict.fromkeys(("XKF1", "NKF1"), ("PE", "PN")),
    is_valid=_is_valid,
    estimator=_estimator,
    utc_offsets=_utc_offsets,
)
