"""Named columns of text, from a delimited file or a sheet."""

from dataclasses import dataclass, field, replace

import numpy as np

from fieldfleet.arrays import Array, Indices, Mask
from fieldfleet.errors import blame
from fieldfleet.tables.choices import Account
from fieldfleet.tables.numbers import Numbers, parse_numbers

BETWEEN_CELLS = "\x1f"


@dataclass(frozen=True)
class Table:
    """A file's cells as text, by column."""

    names: list[str]
    has_header: bool
    packed: list[list[str]]  # each column's cells, joined in blocks: a string for each would take ten times the memory
    lines: Indices  # where each row stands in the file
    is_malformed: Mask  # such a row's cells are all blank
    decimal: str | None  # the user's
    decimal_marks: set[str]  # those seen
    account: Account
    rows: Indices | None = None  # if only some of the packed ones are meant
    _parsed: dict[int, Numbers] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, rows: Indices) -> "Table":
        packed = rows if self.rows is None else self.rows[rows]
        return replace(self, rows=packed, lines=self.lines[rows], is_malformed=self.is_malformed[rows], _parsed={})

    def cells(self, column: int) -> list[str]:
        cells = BETWEEN_CELLS.join(self.packed[column]).split(BETWEEN_CELLS)
        return cells if self.rows is None else [cells[row] for row in self.rows.tolist()]

    def examples(self, column: int) -> list[str]:
        """Some cells that are not empty, from all along the column."""
        blocks = self.packed[column]
        cells = [cell for block in blocks[:: len(blocks) // 5 + 1] for cell in block.split(BETWEEN_CELLS) if cell]
        return [cell.strip() for cell in cells[:: len(cells) // 200 + 1]]

    def parsed(self, column: int) -> Numbers:
        if column not in self._parsed:
            with blame(self.label(column)):
                self._parsed[column] = parse_numbers(self.cells(column), self.decimal, self.decimal_marks)
        return self._parsed[column]

    def numbers(self, column: int) -> Array:
        return self.parsed(column).values

    def finite(self, column: int) -> Array:
        return self.numbers(column)[np.isfinite(self.numbers(column))]

    def label(self, column: int) -> str:
        return f"'{self.names[column]}'" if self.has_header else f"column {column + 1}"
