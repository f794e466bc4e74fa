"""The colours of maps and robots, the same in the report and in RViz."""

import numpy as np
from numpy.typing import NDArray

PALETTES = {"field": "viridis", "doubt": "bone_r", "error": "RdBu_r"}
ROBOT_COLOURS = ("#e6482e", "#2f8fe0", "#f5a623", "#e066c6", "#1fb58f", "#8e6bd8", "#8c5a3c", "#7b8794")


def palette(role: str) -> NDArray[np.uint8]:
    """256 rows of red, green and blue, from the lowest value to the highest."""
    import matplotlib  # slow to load, and most commands and nodes draw nothing

    return np.asarray(matplotlib.colormaps[PALETTES[role]](np.arange(256), bytes=True))[:, :3]
