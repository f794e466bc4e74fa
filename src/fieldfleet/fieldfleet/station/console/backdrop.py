"""The user's own GeoTIFF, redrawn in the mission's frame to lie under the map."""

import io
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from fieldfleet.errors import InputError
from fieldfleet.geo import Datum
from fieldfleet.geo.geotiff import opened
from fieldfleet.mission import Mission

PIXELS = 2400  # along the longer side
SURROUND = 0.5  # of the area's size, on each side
STRETCH = (2, 98)  # percentiles, for values that are not already colours


class Backdrop(NamedTuple):
    """A WebP picture, and its west, south, east and north in metres."""

    picture: bytes
    bounds: tuple[float, ...]


def read_backdrop(path: Path, mission: Mission) -> Backdrop:
    """One with no coordinate system is taken to be in the mission's metres."""
    low, high = np.reshape(mission.area.shape.bounds, (2, 2))
    spare = SURROUND * (high - low).max()
    cell = ((high - low).max() + 2 * spare) / PIXELS
    width, height = np.ceil((high - low + 2 * spare) / cell).astype(int).tolist()
    west, south = (low - spare).tolist()
    bounds = west, south, west + width * cell, south + height * cell
    with opened(path) as file:
        from rasterio import Affine
        from rasterio.enums import Resampling
        from rasterio.vrt import WarpedVRT

        if file.transform.is_identity:
            raise InputError("is a plain picture, with no place or scale. Georeference it, and save it as GeoTIFF.")
        if file.crs and not mission.frame.datum:
            raise InputError("has a place on the Earth, and the mission has none. Give the mission a datum.")
        frame = (mission.frame.datum or Datum(0, 0)).projection.crs.to_wkt()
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
    picture = io.BytesIO()
    Image.fromarray(np.dstack([colours, 255 * is_known]).astype(np.uint8)).save(picture, "WEBP", quality=85, method=0)
    return Backdrop(picture.getvalue(), bounds)


def _colours(bands: Any, is_known: Any, table: dict[int, tuple[int, ...]] | None) -> Any:
    """Rows and columns of red, green and blue."""
    if table:
        return np.array([table.get(index, (0, 0, 0))[:3] for index in range(int(bands.max()) + 1)])[bands[0]]
    if bands.dtype != np.uint8:
        low, high = np.percentile(bands[:, is_known], STRETCH)
        bands = 255 * np.clip(np.nan_to_num((bands - low) / (high - low or 1)), 0, 1)
    return np.moveaxis(np.broadcast_to(bands, (3, *is_known.shape)), 0, -1)
