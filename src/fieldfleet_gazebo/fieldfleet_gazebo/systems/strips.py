"""A raster of colour bands as few rectangles."""

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.geo.raster import Raster


def strips(raster: Raster, bands: Array) -> tuple[Array, Array]:
    """Each unbroken run of one band along a row: its band, and its west, south, east and north."""
    image = np.pad(np.nan_to_num(raster.image(bands), nan=-1), ((0, 0), (1, 1)), constant_values=-1)
    row, edge = np.nonzero(np.diff(image, axis=1))
    starts = np.flatnonzero(image[row, edge + 1] >= 0)
    west = raster.x[0] - raster.resolution / 2
    south = raster.y[0] - raster.resolution / 2
    cells = np.column_stack([edge[starts], row[starts], edge[starts + 1], row[starts] + 1])
    return image[row[starts], edge[starts] + 1], np.array([west, south, west, south]) + raster.resolution * cells
