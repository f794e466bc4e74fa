"""What a reader must be told of a quantity's values, beyond their unit."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple


class Remarks(NamedTuple):
    """They are `summary.json`'s `corrections`, and stay with the values when a run folder is mapped again."""

    unit_is_assumed: bool = False
    scale: float = 1.0  # a calibration, apart from any change of sign or unit
    reduction: str | None = None  # what corrected soundings count from, in words
    positive: Literal["down", "up"] | None = None  # of depths and bed levels, as in CF
    water_level: float | None = None  # above the vertical datum, up to which the volume counts
    dries: bool = True  # the bed may rise above the water

    @classmethod
    def of(cls, figures: Mapping[str, Any]) -> "Remarks":
        stored = figures.get("corrections") or {}
        return cls(**{name: stored[name] for name in cls._fields if name in stored})

    @property
    def deeper(self) -> int:
        """The sign of a step downwards, or 0 if the values are not of a bed."""
        return {"down": 1, "up": -1, None: 0}[self.positive]
