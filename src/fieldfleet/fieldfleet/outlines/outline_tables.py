"""Outlines as rows of corners, in any delimited text that a log may be in."""

import itertools
import re

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.geo.area import check_corners
from fieldfleet.outlines.zones import Zone, Zones, nested, rings_in, without_return_point
from fieldfleet.tables import names
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.delimited import read_delimited
from fieldfleet.tables.position_columns import Position, find_position
from fieldfleet.tables.table import Table

RING_WORDS = {"ring", "part", "polygon", "poly", "shape", "hole", "island", "piece"}
LABEL_WORDS = {"name", "id", "fid", "zone", "label", "feature"}  # of rings, or else of corners
NOT_LABELS = {"utm", "time"}
HOW_TO_HEAD = "Head its columns lat and lon, or 'x (m)' and 'y (m)'; for a projected grid, add a column EPSG."


def table_zones(text: str, if_no_table: str) -> Zones:
    check_corners(text.count("\n") // 3)  # before the work; a line end may be doubled
    try:
        table = read_delimited(text, Choices())
    except InputError as error:
        is_no_table = "no rows of numbers" in str(error)
        raise InputError(if_no_table if is_no_table else _advised(error, "Give each corner a row.")) from None
    try:
        position = find_position(table, Choices(), ())
    except InputError as error:
        raise InputError(_advised(error, HOW_TO_HEAD)) from None
    if not (is_read := np.isfinite(position.points).all(axis=1)).all():
        raise InputError(f"line {table.lines[np.argmin(is_read)]}: holds no corner. Correct or remove it.")

    starts, labels = _parts(table, position)
    rings = [
        Zone([ring], names.tidy(labels[start])[:40])
        for start, end in itertools.pairwise([*starts, len(table)])
        for ring in rings_in(without_return_point(position.points[start:end]))
    ]
    notes = [f"{position.doubt} If that is right, head the columns lat and lon."] if position.doubt else []
    return Zones(inside=nested(rings), may_be_open=True, in_degrees=position.in_degrees, notes=notes)


def _parts(table: Table, position: Position) -> tuple[list[int], list[str]]:
    """The rows at which a column says that a new ring starts, and each row's name for its ring."""
    *_, last = rings_in(without_return_point(position.points))
    # Where the rings close by themselves, a name may be that of a stretch of bank.
    do_close = len(last) > 3 and (last[0] == last[-1]).all()
    grid_changes = [_run_starts(table.cells(column)) for column in position.columns[2:]]
    starts = {0}
    labels = [""] * len(table)
    for column, name in enumerate(table.names):
        words = set(names.words(name))
        if column in position.columns or words & NOT_LABELS or not words & (RING_WORDS | LABEL_WORDS):
            continue
        cells = [cell.strip() for cell in table.cells(column)]
        if (own := _label_starts(cells)) is None:
            starts.update([] if do_close else _count_starts(cells, position.points))
            continue
        if words & RING_WORDS or not (do_close or own in grid_changes):
            starts.update(own)
        if starts.issuperset(own) or do_close:
            labels = cells if "name" in words or not any(labels) else labels
    return sorted(starts), labels


def _run_starts(cells: list[str]) -> list[int]:
    return [row for row, cell in enumerate(cells) if not row or cell != cells[row - 1]]


def _label_starts(cells: list[str]) -> list[int] | None:
    """A ring's name is on each of its rows, or only on its first. None if the column names corners."""
    filled = [row for row, cell in enumerate(cells) if cell]
    if cells[0] and _are_rings(filled, len(cells)):
        return filled
    starts = _run_starts(cells)
    if len(filled) < len(cells):
        return starts if _are_rings(starts, len(cells)) else None
    return starts if len(starts) <= len(cells) / 2 else None


def _count_starts(cells: list[str], points: Array) -> list[int]:
    """Corners may be counted afresh for each ring."""
    starts = [row for row, cell in enumerate(cells) if cell and cell == cells[0]]
    is_recounted = _are_rings(starts, len(cells)) and len({cells[row + 1] for row in starts}) == 1
    return starts if is_recounted and (points[starts[1:]] != points[0]).any(axis=1).all() else []


def _are_rings(starts: list[int], rows: int) -> bool:
    return bool((np.diff([*starts, rows]) >= 3).all())


def _advised(error: InputError, advice: str) -> str:
    """The flags for logs do not reach an outline, so `advice` takes the place of any sentence that names one."""
    sentences = re.split(r"(?<=\.) (?=[A-Z-])", str(error))
    kept = [sentence for sentence in sentences if not re.search(r"(?<!\S)--[a-z]", sentence)]
    return " ".join(kept if kept == sentences else [*kept, advice])
