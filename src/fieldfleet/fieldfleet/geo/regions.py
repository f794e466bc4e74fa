"""From values on a raster to smooth polygons."""

from typing import Protocol

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.geo.interpolation import nearest_with_data
from fieldfleet.geo.raster import Raster
from fieldfleet.geo.roadmap import pieces


class Gridded(Protocol):
    """Anything that has the centres of square cells."""

    @property
    def x(self) -> Array: ...

    @property
    def y(self) -> Array: ...

    @property
    def resolution(self) -> float: ...


def past_the_edge(raster: Gridded, image: Array) -> tuple[Array, Array, Array]:
    """x, y and the image, carried on beyond the area by the nearest value, so that contours reach its edge."""
    padded = np.pad(image, 1, constant_values=np.nan)
    x, y = (np.concatenate([v[:1] - raster.resolution, v, v[-1:] + raster.resolution]) for v in (raster.x, raster.y))
    return x, y, padded[nearest_with_data(~np.isnan(padded))]


def regions_above(raster: Raster, values: Array, level: float, shape: shapely.Polygon) -> list[shapely.Polygon]:
    """The parts of `shape` where the values at the raster's points exceed the level, the largest first."""
    found = filled_contours(*past_the_edge(raster, raster.image(values)), level)
    return pieces(shapely.union_all(found).intersection(shape))


def filled_contours(x: Array, y: Array, image: Array, level: float) -> list[shapely.Polygon]:
    """Where an image exceeds the level, the largest first."""
    import contourpy

    generator = contourpy.contour_generator(x, y, image, fill_type="OuterOffset")
    found = []
    for points, offsets in zip(*generator.filled(level, np.inf), strict=True):
        outline, *holes = np.split(points, offsets[1:-1])
        found.append(shapely.make_valid(shapely.Polygon(outline, holes)))
    return pieces(shapely.union_all(found))
