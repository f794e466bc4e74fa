"""Reads the sheets of a workbook: Excel's, old or new, or LibreOffice's."""

import zipfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from fieldfleet.errors import InputError, check_size, needing, suggest
from fieldfleet.tables import names
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.delimited import read_delimited
from fieldfleet.tables.layout import build_table
from fieldfleet.tables.limits import MAX_UNPACKED_BYTES, MAX_WORKBOOK_BYTES
from fieldfleet.tables.table import BETWEEN_CELLS, Table

SAVE_AS_TEXT = "Save it as CSV."


def read_workbook(path: Path, choices: Choices) -> Table:
    with needing("python-calamine", "a workbook"):
        from python_calamine import CalamineError, CalamineWorkbook
    check_size(path.stat().st_size, MAX_WORKBOOK_BYTES, SAVE_AS_TEXT)
    tables = {}
    faults = []
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                check_size(sum(part.file_size for part in archive.infolist()), MAX_UNPACKED_BYTES, SAVE_AS_TEXT)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if choices.sheet and choices.sheet not in book.sheet_names:
            raise InputError(f"has no sheet '{choices.sheet}'; {suggest(choices.sheet, book.sheet_names)}")
        for name in [choices.sheet] if choices.sheet else book.sheet_names:
            try:
                tables[name] = _table(book.get_sheet_by_name(name), choices)
            except InputError as error:
                faults.append(f"sheet '{name}' {error}")
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"is not a workbook that can be read ({error}). If it is an archive, unpack it; if not, save it as CSV."
        ) from None
    if not tables:
        raise InputError(min(faults, key=lambda fault: "no rows of numbers" in fault, default="has no sheets."))
    fitting = [name for name, table in tables.items() if _has_what_is_wanted(table, choices)] or list(tables)
    if len(fitting) > 1:
        raise InputError(f"has data on several sheets. Choose one with --sheet: {names.listing(fitting)}.")
    return tables[fitting[0]]


def _has_what_is_wanted(table: Table, choices: Choices) -> bool:
    if choices.part == "track" or not choices.variables:
        return any(set(names.words(name)) & (names.LATITUDE | names.NORTH) for name in table.names)
    return any(names.find(column, table.names) is not None for group in choices.variables.values() for column in group)


def _table(sheet: Any, choices: Choices) -> Table:
    if not sheet.height:
        raise InputError("has no rows of numbers.")
    rows = ([_text(cell) for cell in row] for row in sheet.iter_rows())
    if sheet.width == 1:  # text that was opened with the wrong separator, and saved
        return read_delimited("\n".join(row[-1] for row in rows), choices)
    table = build_table(enumerate(rows, 1), choices, [("Format", f"sheet '{names.tidy(sheet.name)}'")])
    return replace(table, decimal_marks=table.decimal_marks | {"."})


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell).replace(BETWEEN_CELLS, " ")
