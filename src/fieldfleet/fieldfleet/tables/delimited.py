"""Splits text into cells, at whichever separator it uses."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from fieldfleet.errors import InputError
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.encoding import read_log_text
from fieldfleet.tables.layout import COMMENT, SAMPLE_ROWS, Row, build_table, is_value
from fieldfleet.tables.limits import MAX_LINE
from fieldfleet.tables.table import BETWEEN_CELLS, Table

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
_TWO_NUMBERS = re.compile(r"[^:]*\d\s+[-+]?\d+")
_DATE_AND_TIME = re.compile(r"\b\w{1,9}[-/. ]\w{1,9}[-/., ]{1,2}\d{1,4},? +\d\d?:\d\d[\d:]*(?: [-+]\d\d:?\d\d\b)?")
# Between blanks, a unit in brackets stays with its name, and AM or PM with its time.
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+(?:\s(?:\([^()]*\)|\[[^\[\]]*\]|[AP]M|°[CF])(?!\S))?)')


def read_delimited_file(path: Path, max_bytes: int, choices: Choices) -> Table:
    text, encoding = read_log_text(path, max_bytes, choices.encoding)
    table = read_delimited(text, choices)
    if not encoding.lower().startswith("utf-8"):
        table.account.append(("Encoding", encoding + "; --encoding names another" * (not choices.encoding)))
    return table


def read_delimited(text: str, choices: Choices) -> Table:
    text = text.replace("\0", "").replace(BETWEEN_CELLS, " ")  # a card that lost power leaves zeros
    head = [line.rstrip("\r\n") for line in itertools.islice(_lines(text), SAMPLE_ROWS)]
    if max(map(len, head), default=0) > MAX_LINE:
        raise InputError(f"has a line of over {MAX_LINE:,} characters. A log needs a row for each reading.")
    declared = re.match(r'"?sep=(.)"?\W*$', head[0], re.IGNORECASE) if head else None
    separator = choices.separator or (declared[1] if declared else _find_separator(head))
    name = next((name for name, mark in SEPARATORS.items() if mark == separator), f"'{separator}'")
    return build_table(_rows(_lines(text), separator), choices, [("Format", f"{name}-separated text")])


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in _LINE.finditer(text))


def _find_separator(head: list[str]) -> str:
    lines = [line for line in head if re.search(r"\d", line) and not line.startswith(COMMENT)][-50:]

    def values(separator: str) -> int:
        split = [cells for line in lines for _, cells in _rows([line], separator)]
        return sum(
            is_value(cell) and not _TWO_NUMBERS.fullmatch(cell) for row in split if len(row) > 1 for cell in row[:200]
        )

    present = [mark for mark in "\t;|," if sum(mark in line for line in lines) > len(lines) / 2]
    if present == [","] and not any(re.search(r",\s|\s,|\.\d+,|,\d+\.", line) for line in lines):
        present.append(" ")  # those may be decimal commas
    if "\t" in present and not any("\t\t" in line for line in lines):
        # The blank between a date and its time parts no cells, unless the header has a tab for it.
        if max(line.rstrip().count("\t") for line in head) <= max(line.count("\t") for line in lines):
            lines = [_DATE_AND_TIME.sub("0", line) for line in lines]
        if values(" ") > 1.3 * values("\t"):
            present.append(" ")  # lined up by hand, with both
    return max(present, key=values, default=" ")


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(lines, 1):
            is_plain = not re.search(r'["(\[M°]', line)
            yield number, line.split() if is_plain else [quoted or word for quoted, word in _WORD.findall(line)]
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            spanned = reader.line_num - number
            if spanned and any(cell.count(separator) >= 2 * spanned and re.search(r"\n\W?\d", cell) for cell in cells):
                raise csv.Error
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {number}: a quotation mark is opened and not closed. Remove it.") from None
