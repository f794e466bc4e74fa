"""Bilinear interpolation on square cells. For axes that are unevenly spaced, use SciPy's `RegularGridInterpolator`."""

import numpy as np
import scipy  # loads ndimage on first use

from fieldfleet.arrays import Array, Indices, Mask

CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


def nearest_with_data(has_data: Mask) -> tuple[Indices, ...]:
    """For each cell, the row and the column of the nearest that has data. Indexing an image by it fills the gaps."""
    return tuple(scipy.ndimage.distance_transform_edt(~has_data, return_distances=False, return_indices=True))


def bilinear_stencil(at: Array, last: Indices | float = np.inf) -> tuple[Indices, Array]:
    """For (n, 2) fractional indices, the (n, 4, 2) cells round each, none beyond `last`, and their (n, 4) weights.

    It is for those who must change the weights, as at a wall, or who need them as a matrix.
    """
    cells = np.minimum(np.floor(at), last - 1).astype(np.intp)[:, None] + CORNERS
    return cells, np.prod(1 - np.abs(at[:, None] - cells), axis=2)


class GridFunction:
    """An image, read bilinearly anywhere. In its gaps and beyond its edges, it takes the nearest value."""

    def __init__(self, x: Array, y: Array, image: Array, resolution: float) -> None:
        """`x` and `y` are the centres of its columns and its rows."""
        self._corner = np.array([x[0], y[0]])
        self._resolution = resolution
        self._image = image[nearest_with_data(~np.isnan(image))]

    def __call__(self, position: Array) -> Array:
        """From the shape (..., 2) to (...)."""
        at = (position.reshape(-1, 2) - self._corner) / self._resolution
        values = scipy.ndimage.map_coordinates(self._image, at.T[::-1], order=1, mode="nearest")
        return np.reshape(values, position.shape[:-1])
