"""Cells as numbers, whichever way decimals, thousands and missing values are written."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array, Mask
from fieldfleet.errors import InputError

NO_VALUE = {"", "-", "--", "---", ".", "?", "na", "n/a", "n.a.", "#n/a", "nan", "-nan", "null", "none", "nd", "missing"}
MISSING_CODES = (
    *(sign * (10.0**digits - 1) for digits in range(3, 9) for sign in (1, -1)),
    -99.0, -99.9, -99.99, 99.99, -999.9, 999.9, -999.99, 999.99, -9999.9, 9999.9, -9999.99, 9999.99, -999.25,
    -888.0, -8888.0, -88.88, -7999.0, -6999.0, -127.0, -32768.0, -32767.0, 32767.0, 65535.0, -9.99e-29,
)  # fmt: skip
FILL_VALUE = 1e20  # and above

_PLAIN: dict[int, int | None] = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--", "'\N{RIGHT SINGLE QUOTATION MARK}\"=")
_GROUP_SPACE = re.compile(r"(?<=\d)\s(?=\d{3}(?!\d))")
_PLAIN |= {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}  # full-width figures and signs
_LEDGER_MINUS = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")
_NUMBER = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eEdD][-+]?\d+)?)\s*([^\d\s.,:/+-][^\d]{0,9}[23]?)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a little over one, or over a thousand
_GROUPED = {
    mark: re.compile(rf"[-+]?\d{{1,3}}(\{other}\d{{2,3}})*\{other}\d{{3}}(\{mark}\d*)?") for mark, other in (".,", ",.")
}


class Numbers(NamedTuple):
    """A column of cells, read as numbers."""

    values: Array  # NaN for a cell that holds none
    unit: str = ""  # if the cells carry one
    unreadable: int | None = None  # the first cell with text that is no number


def is_blank(cell: str) -> bool:
    return cell.strip().lower() in NO_VALUE


def split_number(cell: str) -> tuple[str, str] | None:
    """The figures, and any unit after them."""
    text = _GROUP_SPACE.sub("", cell.translate(_PLAIN).strip())
    match = _NUMBER.fullmatch(text) or _NUMBER.fullmatch(_LEDGER_MINUS.sub(r"-\1\2", text))
    return match and (match[1], match[2] or "")


def decimal_marks(figures: Iterable[str]) -> set[str]:
    """The marks that some of these cannot do without."""
    marks = set()
    for text in figures:
        if (last := max(text.rfind("."), text.rfind(","))) >= 0 and not _EITHER.fullmatch(text):
            if text.count(text[last]) == 1:
                marks.add(text[last])
            elif _GROUPED[other := ",."[text[last] == ","]].fullmatch(text):
                marks.add(other)
    return marks


def parse_numbers(cells: Sequence[str], given: str | None, file_marks: set[str]) -> Numbers:
    """`given` is the user's decimal mark. `file_marks` are those seen in all columns, for one that cannot tell."""
    if given == "." or (given is None and file_marks != {","}):
        with suppress(ValueError):
            return Numbers(np.array([cell or "nan" for cell in cells], dtype=float))
    parts = {cell: split_number(cell) for cell in dict.fromkeys(cells)}
    figures = [part[0] for part in parts.values() if part]
    mark = given or _choose_mark(figures, file_marks)
    units = Counter(part[1] for part in parts.values() if part)
    unit = max(units, key=units.__getitem__, default="")
    number = {
        cell: _value(part[0], mark) if part and part[1] in ("", unit) else math.nan for cell, part in parts.items()
    }
    text = next((cell for cell, value in number.items() if math.isnan(value) and not is_blank(cell)), None)
    return Numbers(np.array([number[cell] for cell in cells]), unit, None if text is None else cells.index(text))


def _choose_mark(figures: list[str], file_marks: set[str]) -> str:
    own = decimal_marks(figures)
    ambiguous = {text[-4]: text for text in figures if _EITHER.fullmatch(text)}
    if len(own) == 1 or not ambiguous:
        return min(own, default=".")
    if not own and len(ambiguous) == 1 and (set(ambiguous) <= file_marks or (not file_marks and "." in ambiguous)):
        return min(ambiguous)
    # Among plain whole numbers below 1,000, the mark can only be grouping the larger ones.
    if not own and len(file_marks) == 1 and any(text.lstrip("+-").isdecimal() for text in figures):
        return min(file_marks)
    raise InputError(
        f"'{min(ambiguous.values())}' may have a decimal mark or a thousands mark. "
        "Say which the file's decimal mark is, with --decimal comma or --decimal point."
    )


def _value(text: str, mark: str) -> float:
    if _GROUPED[mark].fullmatch(text):
        text = text.replace(",."[mark == ","], "")
    try:
        return float(text.replace(",", ".").lower().replace("d", "e"))
    except ValueError:
        return math.nan


def missing_codes(values: Array, given: Sequence[float] | None) -> Mask:
    """A usual code counts only if it stands well apart from the other values: -99 may be a real signal strength."""
    if given is not None:
        return np.isin(values, given)
    with np.errstate(over="ignore"):
        is_code = np.isin(values.astype("f4"), np.array(MISSING_CODES, "f4"))
    is_fill = np.isfinite(values) & (np.abs(values) >= FILL_VALUE)
    rest = values[np.isfinite(values) & ~is_code & ~is_fill]
    if not len(rest):
        return is_code | is_fill
    low, high = np.quantile(rest, [0.001, 0.999])
    is_apart = (values < min(2 * low - high, rest.min())) | (values > max(2 * high - low, rest.max()))
    return is_fill | (is_code & (is_apart | ((values <= -99) & (low >= 0))))
