"""Outlines as rows of corners, in any delimited text that a log may be in."""

import re

import numpy as np

from fieldfleet.errors import InputError
from fieldfleet.geo.area import check_corners
from fieldfleet.geo.zones import Zones, nested, rings_in, without_return_point
from fieldfleet.readers import names
from fieldfleet.readers.delimited import read_delimited
from fieldfleet.readers.model import Choices
from fieldfleet.readers.position_columns import find_position

RING_WORDS = {"ring", "part", "polygon", "poly", "shape", "hole", "island", "piece"}
HOW_TO_HEAD = "Head its columns lat and lon, or 'x (m)' and 'y (m)'; for a projected grid, add a column EPSG."


def table_zones(text: str, if_no_table: str) -> Zones:
    check_corners(text.count("\n") // 3)  # before the work; a line end may be doubled
    # What the readers of logs advise is about flags, which do not reach an outline.
    try:
        table = read_delimited(text, Choices())
    except InputError as error:
        is_no_table = "no rows of numbers" in str(error)
        raise InputError(if_no_table if is_no_table else f"{_cause(error)} Give each corner a row.") from None
    try:
        position = find_position(table, Choices(), ())
    except InputError as error:
        raise InputError(f"{_cause(error)} {HOW_TO_HEAD}") from None
    if not (is_read := np.isfinite(position.points).all(axis=1)).all():
        raise InputError(f"line {table.lines[np.argmin(is_read)]}: holds no corner. Mend or remove it.")

    labels = [table.cells(column) for column, name in enumerate(table.names) if RING_WORDS & set(names.words(name))]
    changes = [row for row in range(1, len(table)) if any(cells[row] != cells[row - 1] for cells in labels)]
    parts = np.split(position.points, changes if len(changes) < len(table) / 3 else [])
    rings = [ring for part in parts for ring in rings_in(without_return_point(part))]
    notes = [f"{position.doubt} If that is right, head the columns lat and lon."] if position.doubt else []
    return Zones(inside=nested(rings), may_be_open=True, in_degrees=position.in_degrees, notes=notes)


def _cause(error: InputError) -> str:
    return re.split(r"(?<=\.) (?=[A-Z-])", str(error))[0]
