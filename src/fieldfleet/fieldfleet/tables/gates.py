"""A condition on another column, such as the conductivity that shows a sonde to be in the water."""

import operator
import re
from dataclasses import dataclass

import numpy as np

from fieldfleet.arrays import Array, Mask
from fieldfleet.errors import InputError

COMPARISONS = {
    ">=": operator.ge, "<=": operator.le, "!=": operator.ne, "==": operator.eq,
    ">": operator.gt, "<": operator.lt, "=": operator.eq,
}  # fmt: skip


@dataclass(frozen=True)
class Gate:
    """One `--gate`: a column, a comparison and a limit."""

    column: str
    sign: str
    limit: float | str

    @classmethod
    def parse(cls, text: str) -> "Gate":
        match = re.fullmatch(r"\s*(.*?[^<>=!\s])\s*(>=|<=|!=|==|>|<|=)\s*([^<>=\s][^<>=]*?)\s*", text)
        if not match or re.search("[<>]", match[1]):
            raise InputError(f"--gate {text}: expected one column, a comparison and a value, in quotes: 'Cond > 10'.")
        try:
            return cls(match[1], match[2], float(match[3]))
        except ValueError:
            if match[2] not in ("=", "==", "!="):
                raise InputError(f"--gate {text}: '{match[3]}' is not a plain number, such as 10 or 0.5.") from None
            return cls(match[1], match[2], match[3])

    def __str__(self) -> str:
        return f"{self.column} {self.sign} {self.limit if isinstance(self.limit, str) else format(self.limit, 'g')}"

    def passes(self, values: Array) -> Mask:
        if isinstance(self.limit, str):
            raise InputError(f"--gate {self}: in this kind of file, a gate compares numbers.")
        return np.isfinite(values) & COMPARISONS[self.sign](values, self.limit)

    def passes_text(self, cells: list[str]) -> Mask:
        wanted = str(self.limit).casefold()
        return np.array([COMPARISONS[self.sign](cell.strip().casefold(), wanted) for cell in cells], dtype=bool)
