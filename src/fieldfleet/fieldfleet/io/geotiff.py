"""Writes maps as GeoTIFF: in the mission's own frame, or resampled to another projection."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.errors import needing
from fieldfleet.geo import Datum
from fieldfleet.geo.interpolation import GridFunction
from fieldfleet.geo.projection import Projection
from fieldfleet.geo.regions import Gridded, past_the_edge


class PlacedBands(NamedTuple):
    """Images with their rows from south to north, and where they lie."""

    bands: Array
    corner: Array  # the south-west one
    cell: Array  # its width and height
    wkt: str | None


def check_exports() -> None:
    with needing("rasterio", "GeoTIFF"):
        import rasterio  # noqa: F401


def in_own_frame(bands: Array, grid: Gridded, datum: Datum | None) -> PlacedBands:
    corner = np.array([grid.x[0], grid.y[0]]) - grid.resolution / 2
    return PlacedBands(bands, corner, np.full(2, grid.resolution), datum.wkt if datum else None)


def reprojected(
    bands: Array, grid: Gridded, shape: shapely.Geometry, projection: Projection, metres: float
) -> PlacedBands:
    """Bilinear, in round cells of about so many metres. They are square unless they are in degrees."""
    steps = projection.steps(metres, np.array(shape.centroid.coords[0]))
    cell = np.array([float(f"{step:.2g}") for step in (steps if projection.crs.is_geographic else [steps.mean()] * 2)])
    outline = projection.from_local(shapely.get_coordinates(shape.convex_hull.segmentize(20 * metres)))
    low = np.floor(outline.min(axis=0) / cell)
    counts = np.ceil(outline.max(axis=0) / cell) - low
    centres = np.stack(np.meshgrid(*(np.arange(count) + 0.5 for count in counts)), axis=-1)
    xy = projection.to_local((low + centres) * cell)
    is_inside = shapely.intersects_xy(shape, xy[..., 0], xy[..., 1])
    moved = np.full((len(bands), *is_inside.shape), np.nan)
    for band, image in zip(moved, bands, strict=True):
        band[is_inside] = GridFunction(*past_the_edge(grid, image), grid.resolution)(xy[is_inside])
    return PlacedBands(moved, low * cell, cell, projection.crs.to_wkt())


def write_geotiff(placed: PlacedBands, names: Sequence[str], units: Sequence[str], path: Path) -> None:
    import rasterio

    bands, (west, south), (width, height), wkt = placed
    count, rows, columns = bands.shape
    profile = {
        "driver": "GTiff", "count": count, "height": rows, "width": columns, "nodata": np.nan,
        # Single precision opens everywhere, but would step a field such as 50,000 nT with changes of 0.01.
        "dtype": "float32" if np.nanstd(bands[0]) > 1e-4 * np.nanmax(np.abs(bands[0])) else "float64",
        "crs": wkt, "compress": "deflate",
        "transform": rasterio.Affine(width, 0, west, 0, -height, south + rows * height),
    }  # fmt: skip
    with rasterio.MemoryFile() as memory:
        with memory.open(**profile) as file:
            file.write(bands[:, ::-1])
            file.descriptions = tuple(names)
            file.units = tuple(units)
        path.write_bytes(memory.read())
