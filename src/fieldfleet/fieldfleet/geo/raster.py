"""The grid of cells on which maps are drawn and scored."""

import math

import numpy as np
import shapely

from fieldfleet.arrays import Array, Mask
from fieldfleet.errors import InputError
from fieldfleet.geo.area import Area

USUAL_CELLS = 3000
MAX_CELLS = 1_000_000


def usual_resolution(area: Area) -> float:
    """A round cell size that puts a few thousand cells in the area."""
    rough = math.sqrt(max(area.size / USUAL_CELLS, 4 * area.shape.envelope.area / MAX_CELLS))
    power = 10 ** math.floor(math.log10(rough))
    return float(
        f"{power * max(round_ for round_ in (1, 1.5, 2, 2.5, 3, 4, 5, 7.5) if round_ <= 1.001 * rough / power):g}"
    )


class Raster:
    """Square cells of `resolution` metres over an area's bounds."""

    def __init__(self, area: Area | shapely.Geometry, resolution: float) -> None:
        shape = area.shape if isinstance(area, Area) else area
        shapely.prepare(shape)
        self.resolution = resolution
        bounds = np.reshape(shape.bounds, (2, 2)) / resolution
        low = np.floor(bounds[0])
        high = np.ceil(bounds[1])
        if (cells := np.prod(high - low)) > MAX_CELLS:
            raise InputError(
                f"a grid of {resolution:g} m is too large for memory: {cells:,.0f} cells, where the limit is "
                f"{MAX_CELLS:,}. Use {1.1 * resolution * math.sqrt(cells / MAX_CELLS):.2g} m or more."
            )
        self.x, self.y = ((np.arange(first, last) + 0.5) * resolution for first, last in zip(low, high, strict=True))
        self.centres = np.stack(np.meshgrid(self.x, self.y), axis=-1)
        self.inside = shapely.intersects_xy(shape, self.centres[..., 0], self.centres[..., 1])
        self.points = self.centres[self.inside]
        if not len(self.points):
            raise InputError(f"no cell of {resolution:g} m falls inside the area. Use a smaller one.")

    def covered_by(self, shape: shapely.Geometry) -> Mask:
        """Of `points`."""
        return shapely.intersects_xy(shape, *self.points.T)

    def image(self, values: Array) -> Array:
        """Values at `points` as rows from south to north, NaN outside the area. Leading axes are kept."""
        image = np.full((*values.shape[:-1], *self.inside.shape), np.nan)
        image[..., self.inside] = values
        return image
