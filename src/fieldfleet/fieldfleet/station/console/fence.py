"""The outline that the fence tool starts from, and the corners of it that can be dragged."""

from functools import lru_cache

import numpy as np
import shapely

from fieldfleet.arrays import as_pairs
from fieldfleet.mission import Mission
from fieldfleet.mission.schema import Ring
from fieldfleet.station.proposals import DECIMALS

MAX_HANDLES = 40
MAX_CORNERS = 6000  # a revision carries about 8,000, and keep-outs need some
MIN_CORNERS = 500


def fence_corners(mission: Mission) -> Ring:
    """The true shore, unless that is too much to send. It never takes in more ground."""
    if mission.drawing.fence:
        return mission.drawing.fence
    file = mission.changes.file
    sent = sum(map(len, file.outline or ())) if file else 0  # it travels in the same revision
    return _within(shapely.Polygon(mission.area.shape.exterior), max(MAX_CORNERS - sent, MIN_CORNERS))


def fence_handles(corners: Ring) -> list[int]:
    """The indices of few enough corners to drag by hand."""
    line = shapely.LineString([*corners, corners[0]])
    kept = set(corners)
    tolerance = line.length / 10_000
    while len(kept) > MAX_HANDLES:
        kept = set(line.simplify(tolerance, preserve_topology=False).coords)
        tolerance *= 1.3
    indices = {corner: index for index, corner in enumerate(corners)}
    return sorted(indices[corner] for corner in kept)


@lru_cache(maxsize=1)  # it is asked for at each revision, on the thread that sends pauses
def _within(shore: shapely.Polygon, most: int) -> Ring:
    inner = shore
    tolerance = shore.length / most / 100
    while len(inner.exterior.coords) - 1 > most:
        tolerance *= 1.5
        if len((simple := shore.simplify(tolerance)).exterior.coords) - 1 <= most:
            # Simplifying cuts across headlands by up to the tolerance.
            parts = shapely.get_parts(simple.buffer(-1.1 * tolerance, quad_segs=2))
            inner = max(parts, key=lambda part: part.area)
    return as_pairs(np.round(inner.exterior.coords[:-1], DECIMALS))
