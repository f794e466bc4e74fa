"""From a grid of free cells to a polygon that holds no other cell."""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # loads ndimage on first use, which most missions never come to
import shapely

from fieldfleet.arrays import Array, Mask, Point
from fieldfleet.errors import InputError
from fieldfleet.geo.roadmap import pieces

MAX_CELL_CORNERS = 200_000
MAX_CORNERS = 4000  # of the outline; planning slows with more
MAX_OBSTACLES = 300  # the roadmap needs a few corners for each
SMOOTHING = 0.75  # cells; enough to straighten a slanting wall's stairs


@dataclass(frozen=True)
class OccupancyGrid:
    """A Nav2 map, reduced to which of its square cells are free."""

    free: Mask  # rows run from the origin's side
    resolution: float
    origin: tuple[float, float, float]  # x, y and yaw of the first cell's outer corner

    def free_space(self, home: Point | None) -> shapely.Polygon:
        """The connected piece at `home`, or nearest to it. With no home, the largest."""
        cell = None if home is None else self._to_cells(home)
        piece = _piece(self.free, cell)
        # Smoothing merges neighbours, but never this many, and would take long to fail.
        if (obstacles := scipy.ndimage.label(~piece, np.ones((3, 3)))[1]) > 10 * MAX_OBSTACLES:
            raise _too_ragged(f"{obstacles:,} separate obstacles", MAX_OBSTACLES)
        exact = _outline(piece)
        smoothing = SMOOTHING
        while True:
            if not (found := pieces(_within(exact, smoothing))):
                where = "" if home is None else f" round the start [{home[0]:g}, {home[1]:g}]"
                raise InputError(f"the free space{where} is only a few pixels wide. Check the map, and the starts.")
            shape = found[0] if cell is None else min(found, key=shapely.Point(cell).distance)
            if len(shape.interiors) > MAX_OBSTACLES:
                raise _too_ragged(f"{len(shape.interiors):,} separate obstacles", MAX_OBSTACLES)
            if shapely.get_num_coordinates(shape) <= MAX_CORNERS:
                return shapely.transform(shape, self._to_frame)
            smoothing *= 1.5

    @property
    def _axes(self) -> Array:
        cos = math.cos(self.origin[2])
        sin = math.sin(self.origin[2])
        return np.array([[cos, sin], [-sin, cos]])

    def _to_frame(self, cells: Array) -> Array:
        xy: Array = self.resolution * cells @ self._axes + self.origin[:2]
        return xy.round(6)

    def _to_cells(self, point: Point) -> Array:
        return self._axes @ np.subtract(point, self.origin[:2]) / self.resolution


def _piece(free: Mask, cell: Array | None) -> Mask:
    labels, count = scipy.ndimage.label(free)  # cells that meet only at a corner are not connected
    if cell is None:
        # In strips, as bincount copies its input at twice the size.
        sizes = sum(np.bincount(strip.ravel(), minlength=count + 1)[1:] for strip in np.array_split(labels, 8))
        return labels == 1 + np.argmax(sizes)
    column, row = np.clip(cell, 0, np.subtract(free.shape[::-1], 1)).astype(int)
    if not free[row, column]:
        # The start will be refused, with the nearest good one named.
        rows, columns = np.nonzero(free & ~scipy.ndimage.binary_erosion(free))
        nearest = np.argmin(np.hypot(rows - row, columns - column))
        row = rows[nearest]
        column = columns[nearest]
    return labels == labels[row, column]


def _outline(cells: Mask) -> shapely.Geometry:
    """Exactly these cells. Only their edges are handled, so the cost does not grow with the open floor."""
    padded = np.pad(cells, 1)
    across = _runs(padded[1:, 1:-1], padded[:-1, 1:-1])
    upright = _runs(padded[1:-1, 1:].T, padded[1:-1, :-1].T)
    if (corners := len(across) + len(upright)) > MAX_CELL_CORNERS:
        raise _too_ragged(f"{corners:,} corners", MAX_CELL_CORNERS)
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(np.vstack([across, upright[..., ::-1]]))))
    column, row = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
    return shapely.multipolygons(faces[cells[row, column]])


def _runs(one_side: Mask, other_side: Mask) -> Array:
    """The straight stretches of border along each grid line, as pairs of ends. Each is free on one side only."""
    found = []
    for border in (one_side & ~other_side, other_side & ~one_side):
        line, along = np.nonzero(np.diff(np.pad(border, ((0, 0), (1, 1))), axis=1))
        found.append(np.column_stack([along, line]).reshape(-1, 2, 2))
    return np.vstack(found).astype(float)


def _within(exact: shapely.Geometry, smoothing: float) -> shapely.Geometry:
    """Simplifying moves an edge by up to its tolerance either way, so the edge is first drawn in by more."""
    reach = 1.01 * smoothing
    while True:
        shape = exact.buffer(-reach, join_style="mitre").simplify(smoothing)
        # GEOS may overstep the tolerance where a ring closes.
        if shape.is_empty or (shape.is_valid and shapely.contains_properly(exact, shape)):
            return shape
        reach += smoothing / 4


def _too_ragged(count: str, limit: int) -> InputError:
    return InputError(
        f"the free space has {count}, where the limit is {limit:,}. "
        "Clear stray pixels in an image editor, or crop the map to the part to be surveyed."
    )
