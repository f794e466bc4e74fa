"""What a mission's metres and seconds count from."""

from dataclasses import dataclass
from datetime import datetime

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
