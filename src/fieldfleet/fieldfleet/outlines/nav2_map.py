"""Reads which cells of a Nav2 map are free, as its map server does, but never takes unexplored ground for free."""

import warnings
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal

import numpy as np
from PIL import Image

from fieldfleet.arrays import Mask
from fieldfleet.errors import InputError, blame
from fieldfleet.outlines.occupancy import OccupancyGrid
from fieldfleet.settings import parse, setting
from fieldfleet.settings.text import parse_yaml, read_text

MAP_SUFFIXES = (".yaml", ".yml")
MAX_PIXELS = 25_000_000
MAX_YAML_BYTES = 50_000
UNEXPLORED = 205  # the grey that map savers write
YES_AND_NO = {**dict.fromkeys(("true", "yes", "y", "on"), 1), **dict.fromkeys(("false", "no", "n", "off"), 0)}


@dataclass(frozen=True, kw_only=True)
class _MapFile:
    image: Path = setting(doc="A Nav2 map names its PGM, PNG or BMP file there.")
    resolution: float = setting(doc="It is the side of a pixel, in metres.", above=0)
    origin: tuple[float, float, float] = setting(doc="It is [x, y, yaw] of the image's lower left corner.")
    free_thresh: float = setting(doc="Nav2 usually saves 0.196 or 0.25.", least=0, most=1)
    occupied_thresh: float = setting(doc="Nav2 usually saves 0.65.", least=0, most=1)
    negate: int = setting(doc="It is 0 if white is free, and 1 if black is.")
    mode: Literal["trinary", "scale", "raw"] = setting("trinary")


def read_nav2_map(path: Path) -> OccupancyGrid:
    document = parse_yaml(read_text(path, MAX_YAML_BYTES))
    if not isinstance(document, dict):
        raise InputError("is not a Nav2 map: expected lines such as 'image: map.pgm'.")
    keys = {field.name: document.get(field.name) for field in fields(_MapFile)}  # Nav2 ignores any others
    if isinstance(keys["mode"], str):
        keys["mode"] = keys["mode"].lower()
    keys["negate"] = YES_AND_NO.get(str(keys["negate"]).lower(), keys["negate"])
    file = parse(_MapFile, keys, folder=path.parent)
    if file.mode != "raw" and file.free_thresh >= file.occupied_thresh:
        raise InputError("free_thresh must be below occupied_thresh, or walls would count as free. Are they swapped?")
    with blame(f"image: {file.image}"):
        free = _free_pixels(_open(file.image), file)
    if not free.any():
        raise InputError("no pixel of its image is free. Check negate, mode and free_thresh.")
    return OccupancyGrid(free[::-1], file.resolution, file.origin)


def _open(path: Path) -> Image.Image:
    too_large = InputError(
        f"has over {MAX_PIXELS / 1e6:g} million pixels. Crop it, or save it at a coarser resolution."
    )
    try:
        with (
            warnings.catch_warnings(),
            path.open("rb") as stream,
        ):
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(stream, formats=("PPM", "PNG", "BMP"))
            if image.width * image.height <= MAX_PIXELS:
                image.load()
                return image
    except Image.DecompressionBombError:
        pass
    except (OSError, ValueError, SyntaxError) as error:
        if cause := getattr(error, "strerror", None):
            raise InputError(f"cannot be read ({cause}). The path is from the map's YAML file.") from None
        raise InputError("is not a whole PGM, PNG or BMP image. Save the map again.") from None
    raise too_large


def _free_pixels(image: Image.Image, file: _MapFile) -> Mask:
    if image.mode.startswith("I"):  # 16 bits, which Pillow would clip and not scale
        deep = np.asarray(image)
        grey = ((deep.astype(np.int32) + 128) // 257).astype(np.uint8)
        opaque = deep != image.info.get("transparency")
    else:
        grey, alpha = np.moveaxis(np.asarray(image.convert("RGBA").convert("LA")), -1, 0)
        opaque = alpha == 255
    if file.mode == "raw":
        return grey == 0
    # In single precision, as Nav2 is, so that a shade right on the threshold falls the same way.
    shades = np.arange(256, dtype=np.float32) / np.float32(255)
    occupancy = shades if file.negate else np.float32(1) - shades
    is_free = occupancy <= np.float32(file.free_thresh)
    if file.mode == "trinary":
        is_free[UNEXPLORED] = False  # Humble saves it beside a free_thresh of 0.25, which would make it free
    return is_free[grey] & opaque
