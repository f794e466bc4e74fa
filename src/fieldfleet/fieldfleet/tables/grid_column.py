"""Positions on the grid that a column of EPSG codes names."""

import re
from collections.abc import Collection

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.tables import degrees, names
from fieldfleet.tables.table import Table

GRID_WORDS = {"epsg", "srid", "crs", "srs", "wkid"}
_CODE = re.compile(r"(?:EPSG\W*)?(\d{4,6})(?:[.,]0+)?", re.IGNORECASE)


def find_grid_column(table: Table, taken: Collection[int]) -> int | None:
    for column, name in enumerate(table.names):
        words = set(names.words(name))
        is_named = column not in taken and words & GRID_WORDS and not words & {"vertical", "vert", "z", "height"}
        if is_named and any(map(_CODE.fullmatch, table.examples(column))):
            return column
    return None


def grids_by_row(table: Table, column: int) -> Array:
    """A code that is given only once, or always the same, serves all the rows. Otherwise a blank stays blank."""
    cells = table.cells(column)
    codes = {cell: f"EPSG:{match[1]}" for cell in set(cells) if (match := _CODE.fullmatch(cell.strip()))}
    for code in (distinct := sorted(set(codes.values()))):
        try:
            degrees.coordinate_system(code)
        except InputError:
            raise InputError(
                f"{table.label(column)} holds {code}, which is no known grid. Name the right one with --coordinates."
            ) from None
    usual = distinct[0] if len(distinct) == 1 else ""
    return np.array([codes.get(cell, usual) for cell in cells], dtype=object)


def are_geographic(grids: Array) -> bool:
    """Whether they all count in latitude and longitude."""
    return all(degrees.coordinate_system(grid).is_geographic for grid in filter(None, set(grids)))


def from_grids(points: Array, grids: Array) -> Array:
    """Longitude and latitude. A survey may cross from one zone into the next."""
    found = np.full(points.shape, np.nan)
    for grid in filter(None, set(grids)):
        found[grids == grid] = degrees.to_degrees(points[grids == grid], grid)
    return found
