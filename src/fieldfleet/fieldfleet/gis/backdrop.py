"""The user's own GeoTIFF, redrawn in the mission's frame to lie under a map."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldfleet.errors import InputError
from fieldfleet.geo.datum import Datum
from fieldfleet.gis.geotiff import opened

PIXELS = 2400  # along the longer side
STRETCH = (2, 98)  # percentiles, for values that are not already colours


class WarpedImage(NamedTuple):
    """Rows of red, green, blue and alpha from the north, and their west, south, east and north in metres."""

    pixels: NDArray[np.uint8]
    bounds: tuple[float, ...]


def warp_image(path: Path, datum: Datum | None, view: Sequence[float]) -> WarpedImage:
    """One with no coordinate system is taken to be in the mission's metres."""
    low, high = np.reshape(view, (2, 2))
    cell = (high - low).max() / PIXELS
    width, height = np.ceil((high - low) / cell).astype(int).tolist()
    west, south = low.tolist()
    bounds = west, south, west + width * cell, south + height * cell
    with opened(path) as file:
        from rasterio import Affine
        from rasterio.enums import Resampling
        from rasterio.vrt import WarpedVRT

        if file.transform.is_identity:
            raise InputError("is a plain picture, with no place or scale. Georeference it, and save it as GeoTIFF.")
        if file.crs and not datum:
            raise InputError("has a place on the Earth, and the mission has none. Give the mission a datum.")
        frame = (datum or Datum(0, 0)).wkt
        kinds = [kind.name for kind in file.colorinterp]
        options = {
            "src_crs": file.crs or frame, "crs": frame, "width": width, "height": height,
            "transform": Affine(cell, 0, west, 0, -cell, bounds[3]), "add_alpha": "alpha" not in kinds,
            "resampling": Resampling.nearest if "palette" in kinds else Resampling.bilinear,
        }  # fmt: skip
        with WarpedVRT(file, **options) as warped:
            bands = warped.read([1, 2, 3] if len(kinds) - kinds.count("alpha") >= 3 else [1])
            alpha = warped.read(kinds.index("alpha") + 1 if "alpha" in kinds else warped.count)
        if not (is_known := (alpha > 0) & np.isfinite(bands).all(axis=0)).any():
            raise InputError("shows nothing of the mission's area. Check its coordinate system.")
        colours = _colours(bands, is_known, file.colormap(1) if "palette" in kinds else None)
    return WarpedImage(np.dstack([colours, 255 * is_known]).astype(np.uint8), bounds)


def _colours(bands: Any, is_known: Any, table: dict[int, tuple[int, ...]] | None) -> Any:
    """Rows and columns of red, green and blue."""
    if table:
        return np.array([table.get(index, (0, 0, 0))[:3] for index in range(int(bands.max()) + 1)])[bands[0]]
    if bands.dtype != np.uint8:
        low, high = np.percentile(bands[:, is_known], STRETCH)
        bands = 255 * np.clip(np.nan_to_num((bands - low) / (high - low or 1)), 0, 1)
    return np.moveaxis(np.broadcast_to(bands, (3, *is_known.shape)), 0, -1)
