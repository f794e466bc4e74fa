"""What a mission's metres and seconds count from."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.geo.datum import Datum


@dataclass(frozen=True)
class Frame:
    """Where and when a mission runs."""

    datum: Datum | None
    epoch: datetime
    duration: float

    def locate(self, place: ArrayLike) -> dict[str, float]:
        """As `summary.json` gives a place."""
        found = dict(zip("xy", np.ravel(place).tolist(), strict=True))
        if self.datum:
            found["lon"], found["lat"] = self.datum.to_lonlat(np.ravel(place)).tolist()
        return found


def describe_place(located: Mapping[str, Any]) -> str:
    """One that `Frame.locate` gave, for a sentence."""
    return ("{lat:.6f}, {lon:.6f}" if "lat" in located else "[{x:.5g}, {y:.5g}]").format(**located)
