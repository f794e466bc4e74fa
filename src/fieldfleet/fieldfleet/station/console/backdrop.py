"""The user's own image, as the console's page takes it."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from fieldfleet.gis.backdrop import warp_image
from fieldfleet.mission import Mission

SURROUND = 0.5  # of the area's size, on each side


class Backdrop(NamedTuple):
    """A WebP picture, and its west, south, east and north in metres."""

    picture: bytes
    bounds: tuple[float, ...]


def read_backdrop(path: Path, mission: Mission) -> Backdrop:
    low, high = np.reshape(mission.area.shape.bounds, (2, 2))
    spare = SURROUND * (high - low).max()
    image = warp_image(path, mission.frame.datum, [*(low - spare), *(high + spare)])
    picture = io.BytesIO()
    Image.fromarray(image.pixels).save(picture, "WEBP", quality=85, method=0)
    return Backdrop(picture.getvalue(), image.bounds)
