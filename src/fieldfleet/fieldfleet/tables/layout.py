"""Finds the header and the data among rows of cells, whatever stands above, between and below them."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from fieldfleet.errors import InputError
from fieldfleet.tables import names
from fieldfleet.tables.choices import Account, Choices
from fieldfleet.tables.limits import MAX_COLUMNS, check_rows
from fieldfleet.tables.numbers import decimal_marks, is_blank, split_number
from fieldfleet.tables.table import BETWEEN_CELLS, Table

Row = tuple[int, list[str]]  # its line, and its cells
SAMPLE_ROWS = 1000
MAX_WAIT = 100_000  # rows
CELLS_AT_ONCE = 200_000
COMMENT = ("#", "%", "//", "*")
_SUMMARY = re.compile(r"(?i:(?:grand )?totals?|sum|mean|average|avg|median|min(?:imum)?|max(?:imum)?|std|count):?")
_VALUE = re.compile(
    r"""[\s'"=]*[NSEW]?\s*[-+\N{MINUS SIGN}]?[.,]?\d"""
    r"""[\d\s.,:/+eETZ°º'"\u2032\u2033\u2019-]*(?:[NSEW]|[AaPp][Mm]|UTC)?\s*"""
    r"|(?!\D*[-+\N{MINUS SIGN}] ?\d\d?:\d\d\D*$).*\d:\d\d.*"  # a header's GMT+01:00 is no time
    r"|(?i:point.*\d\))"
)


def is_value(cell: str) -> bool:
    """A number, a date, a time or a coordinate."""
    if len(cell) > 80 or re.fullmatch(r"\s*[NSEW]\d{1,3}\s*", cell):  # S1 is a sensor, and not a latitude
        return False
    return bool(_VALUE.fullmatch(cell) or ((part := split_number(cell)) and (not part[1] or names.is_unit(part[1]))))


def build_table(rows: Iterator[Row], choices: Choices, account: Account) -> Table:
    rows = (row for row in rows if any(row[1]))
    sample = list(itertools.islice(rows, SAMPLE_ROWS))
    # A logger may run for an hour before its instruments say anything.
    while len(sample) < MAX_WAIT and not any(_is_data(cells) for _, cells in sample[-SAMPLE_ROWS:]):
        if not (more := list(itertools.islice(rows, SAMPLE_ROWS))):
            break
        sample += more
    if max((len(cells) for _, cells in sample), default=0) > MAX_COLUMNS:
        raise InputError(f"has over {MAX_COLUMNS:,} columns, which is the limit. Each reading needs a row of its own.")
    data = [cells for _, cells in sample[-2 * SAMPLE_ROWS :] if _is_data(cells)]
    if not data:
        raise InputError("has no rows of numbers. A log needs a row for each reading; check the file and --separator.")
    body = data[len(data) // 2 :][-100:]
    width = Counter(map(len, body)).most_common(1)[0][0]
    numeric = {i for cells in body if len(cells) == width for i, cell in enumerate(cells) if is_value(cell)}

    at = _find_header(sample, numeric, choices)
    if at is None:
        start = next(i for i, (_, cells) in enumerate(sample) if len(cells) == width and _is_data(cells))
        titles = [f"column{i + 1}" for i in range(width)]
        header = []
    else:
        header = _header_cells(sample[at][1], width)
        start = at + 1
        titles = [names.tidy(cell) for cell in header]
        while start < len(sample) - 1 and _is_text(below := sample[start][1], numeric):
            titles = _with_units(titles, below) if start == at + 1 else titles
            start += 1
    is_named = len(choices.columns) in {_filled(cells) for cells in body} | {width}
    if is_named:
        titles = list(choices.columns)
    elif at is not None:
        _check_widths(sample[at][0], titles, sample[start:], body, choices)
    titles = [title or f"column{i + 1}" for i, title in enumerate(titles)]

    packer = _Packer(len(titles), max(numeric, default=0) + 1, header)
    packer.add(itertools.chain(sample[start:], rows))
    if not packer.lines:
        raise InputError("has a header, but no rows of numbers under it. Check --header.")
    where = "no header" if at is None else f"header on line {sample[at][0]}"
    account = [("Format", f"{account[0][1]}; {where}; {len(packer.lines):,} rows"), *account[1:]]
    malformed = np.isin(packer.lines, packer.malformed)
    if packer.malformed:
        account += [("", f"rows of another width: {len(packer.malformed):,}, first on line {packer.malformed[0]}")]
    figures = [part[0] for cells in body for cell in cells if (part := split_number(cell)) and not part[1]]
    lines = np.array(packer.lines)
    marks = decimal_marks(figures)
    return Table(titles, is_named or at is not None, packer.columns, lines, malformed, choices.decimal, marks, account)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(COMMENT) and not re.match(r"#(N/A|[A-Z/0]+[!?]|\d+$|#+$)", cells[0])


def _is_data(cells: list[str]) -> bool:
    return not _is_comment(cells) and sum(map(is_value, cells[:200])) >= 2


def _filled(cells: list[str]) -> int:
    """How many cells there are, without the empty ones at the end."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1].strip()), 0)


def _is_text(cells: list[str], numeric: set[int]) -> bool:
    return not any(is_value(cell) and cell.strip() != "1" for i, cell in enumerate(cells) if i in numeric)


def _header_cells(cells: list[str], width: int) -> list[str]:
    if not _is_comment(cells):
        return cells
    first = cells[0].lstrip("#%/* ")
    return [first, *cells[1:]] if first else cells if len(cells) == width else cells[1:]


def _find_header(sample: list[Row], numeric: set[int], choices: Choices) -> int | None:
    if choices.header is not None:
        at = next((i for i, (line, _) in enumerate(sample) if line == choices.header), None)
        if at is None and choices.header:
            raise InputError(f"line {choices.header} is empty, or too far down to be the header. Check --header.")
        return at
    wanted = {names.tidy(column) for columns in choices.variables.values() for column in columns}
    scores = {}
    data_above = 0
    for at, (_, cells) in enumerate(sample[:-1][: 2 * SAMPLE_ROWS]):
        text = [cell.strip() for cell in cells if not is_blank(cell) and not is_value(cell)]
        roles = [set(found) & names.KNOWN_WORDS for cell in text if len(found := names.words(cell)) < 8]
        known = sum(map(bool, roles)) + len(wanted.intersection(text))
        is_labels = any(cell.endswith((":", "=")) for cell in text) and any(
            map(is_value, cells)
        )  # as in "Latitude:, 44.4"
        is_names = len(text) >= 0.6 * len(numeric) and _is_text(cells, numeric)
        if len(text) >= 2 and (is_names or (known >= 2 and not _is_text_column(cells, sample))) and not is_labels:
            fits = abs(_filled(cells) - _filled(sample[min(at + 4, len(sample) - 1)][1])) <= _is_comment(cells)
            if known or fits or not _is_comment(cells):
                units = sum(map(names.is_unit, text)) >= len(text) / 2
                scores[at] = (not units or known > 1, fits, known, len(set(text)), at)
        elif not _is_comment(cells) and sum(map(is_value, cells)) >= max(2, len(numeric)):
            data_above += 1
            if data_above > min(20, len(sample) // 3):
                break
    if not scores:
        return None
    best = sample[max(scores, key=scores.__getitem__)][1]
    return next(at for at in scores if sample[at][1] == best)


def _is_text_column(cells: list[str], sample: list[Row]) -> bool:
    """Whether the row is laid out like the last, as data that merely holds words would be."""
    return list(map(is_value, cells)) == list(map(is_value, sample[-1][1]))


def _with_units(titles: list[str], below: list[str]) -> list[str]:
    units = [names.tidy(cell).strip("()[]#") for cell in below]
    if len(units) != len(titles) or units == titles:
        return titles
    return [t if is_blank(u) or u == "1" else f"{t} ({u})" if t else u for t, u in zip(titles, units, strict=True)]


def _check_widths(line: int, titles: list[str], rows: list[Row], body: list[list[str]], choices: Choices) -> None:
    usual = Counter(map(_filled, body)).most_common(1)[0][0]
    if usual <= len(titles) and any(_filled(titles) <= len(cells) for _, cells in rows if any(map(is_value, cells))):
        return
    given = f"--columns gives {len(choices.columns)} names. " if choices.columns else ""
    cause = " Decimal commas between commas cannot be read: save it with semicolons." if usual > len(titles) + 1 else ""
    raise InputError(
        f"the header on line {line} has {_filled(titles)} names, but the rows have {usual} cells, so it is not clear "
        f"which is which. {given}Name all {usual} in order with --columns A,B,..., or give the right --header.{cause}"
    )


class _Packer:
    """Turns rows into columns, a block at a time."""

    def __init__(self, width: int, least: int, header: list[str]) -> None:
        self._width = width
        self._least = min(least, width)
        self._header = [cell.strip() for cell in header]
        self.columns: list[list[str]] = [[] for _ in range(width)]
        self.lines: list[int] = []
        self.malformed: list[int] = []

    def add(self, rows: Iterator[Row]) -> None:
        width = self._width
        has_digit = re.compile(r"[-+\s]*\d").match
        while block := list(itertools.islice(rows, CELLS_AT_ONCE // width)):
            kept = []
            for line, cells in block:
                if (len(cells) == width and has_digit(cells[0])) or (cells := self._mended(line, cells)):
                    self.lines.append(line)
                    kept.append(cells)
            for column, cells_down in zip(self.columns, zip(*kept, strict=True), strict=False):
                column.append(BETWEEN_CELLS.join(cells_down))
            check_rows(len(self.lines))

    def _mended(self, line: int, cells: list[str]) -> list[str]:
        """The row at the table's width, or nothing if it is no data."""
        if _is_comment(cells) or _SUMMARY.fullmatch(next(filter(None, cells)).strip()):
            return []
        if not any(map(is_value, cells)):
            found = [cell.strip().lstrip("\ufeff") for cell in cells]
            if found != self._header and len(set(found) & set(self._header) - {""}) >= 2:
                raise InputError(f"line {line} starts a table with other columns. Save each table as its own file.")
            return []
        if len(cells) < self._least or _filled(cells) > self._width:
            self.malformed.append(line)
            return [""] * self._width
        return (cells + [""] * self._width)[: self._width]
