"""Where readings were taken, in few enough dots to draw."""

from collections.abc import Sequence

import numpy as np
import shapely

from fieldfleet.arrays import Array

CELLS_ACROSS = 400
MAX_SPOTS = 12_000


def spots(tracks: Sequence[Array], shape: shapely.Polygon) -> list[Array]:
    """Of each track, the first row in each small cell of the area. Every nth row would lose its pattern."""
    low, high = np.reshape(shape.bounds, (2, 2))
    kept = [track[shapely.intersects_xy(shape, track[:, 1], track[:, 2])] for track in tracks]
    cell = (high - low).max() / CELLS_ACROSS
    while True:
        kept = [rows[np.sort(np.unique(np.round(rows[:, 1:] / cell) @ [1, 1j], return_index=True)[1])] for rows in kept]
        if sum(map(len, kept)) <= MAX_SPOTS:
            return kept
        cell *= 1.3
