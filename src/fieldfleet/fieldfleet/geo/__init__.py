"""Places: the mission's frame, its area, and ways through it."""

from fieldfleet.geo.area import Area
from fieldfleet.geo.datum import Datum

__all__ = ["Area", "Datum"]
