"""The colours of maps and robots."""

import colorsys
import re

import numpy as np
from numpy.typing import NDArray

PALETTES = {"field": "viridis", "std": "bone_r", "error": "RdBu_r"}
SUITED = {  # by words in the quantity's name or unit. Live views keep to `field`, on which robots show well
    r"temp|\bsst\b|°[cf]\b": "RdYlBu_r",
    r"height|elevation|altitude|terrain": "YlOrBr",
    r"\bpp[mb]|\b(gas|co2?|ch4|methane|cpm|dose|pm\d*)\b|sv/h": "YlOrRd",
}
FIRST_COLOURS = ("#e6482e", "#2f8fe0", "#f5a623", "#e066c6", "#1fb58f", "#8e6bd8", "#8c5a3c", "#7b8794")
GOLDEN_TURN = 0.381966  # of the colour wheel: each hue falls in the widest gap that the earlier ones left


def robot_colour(index: int) -> str:
    """No two robots have the same."""
    if index < len(FIRST_COLOURS):
        return FIRST_COLOURS[index]
    shares = colorsys.hls_to_rgb(index * GOLDEN_TURN % 1, (0.38, 0.55, 0.72)[index % 3], 0.75)
    return "#" + bytes(round(255 * share) for share in shares).hex()


def field_palette(quantity: str, unit: str, deeper: int) -> str:
    """Matplotlib's name for it. Deep water is dark; `deeper` is the sign of a step downwards, if it is a bed."""
    if deeper:
        return "YlGnBu" if deeper > 0 else "YlGnBu_r"
    text = f"{quantity} {unit}".lower().replace("_", " ")
    return next((name for words, name in SUITED.items() if re.search(words, text)), PALETTES["field"])


def palette(role: str) -> NDArray[np.uint8]:
    """256 rows of red, green and blue, from the lowest value to the highest. A palette's own name serves as a role."""
    import matplotlib  # slow to load, and most commands and nodes draw nothing

    return np.asarray(matplotlib.colormaps[PALETTES.get(role, role)](np.arange(256), bytes=True))[:, :3]
