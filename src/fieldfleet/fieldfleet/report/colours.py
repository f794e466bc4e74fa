"""The colours of maps and robots, the same in the report and in RViz."""

import colorsys

import numpy as np
from numpy.typing import NDArray

PALETTES = {"field": "viridis", "std": "bone_r", "error": "RdBu_r"}
FIRST_COLOURS = ("#e6482e", "#2f8fe0", "#f5a623", "#e066c6", "#1fb58f", "#8e6bd8", "#8c5a3c", "#7b8794")
GOLDEN_TURN = 0.381966  # of the colour wheel: each hue falls in the widest gap that the earlier ones left


def robot_colour(index: int) -> str:
    """No two robots have the same."""
    if index < len(FIRST_COLOURS):
        return FIRST_COLOURS[index]
    shares = colorsys.hls_to_rgb(index * GOLDEN_TURN % 1, (0.38, 0.55, 0.72)[index % 3], 0.75)
    return "#" + bytes(round(255 * share) for share in shares).hex()


def palette(role: str) -> NDArray[np.uint8]:
    """256 rows of red, green and blue, from the lowest value to the highest."""
    import matplotlib  # slow to load, and most commands and nodes draw nothing

    return np.asarray(matplotlib.colormaps[PALETTES[role]](np.arange(256), bytes=True))[:, :3]
