"""A colour scale, and the card beside the map that explains it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from fieldfleet.arrays import Array
from fieldfleet.report.colours import palette
from fieldfleet_ros.display.layout import DisplayLayout
from fieldfleet_ros.display.shapes import BACKGROUND, ColouredCells, Shape, Text, Triangles, rectangle, text_width

UNKNOWN = (90, 90, 90)
BANDS = 64


class ColourScale:
    """Its ends are round numbers, so it changes seldom while the map does."""

    def __init__(self, role: str, values: Array) -> None:
        known = values[np.isfinite(values)]
        low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
        if role == "error":
            high = max(-low, high)
            low = -high
        if high - low <= 1e-6 * abs(high):
            low -= abs(low) / 10 or 1
            high += abs(high) / 10 or 1
        if role == "std":
            low = 0.0
        self.ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
        self._palette = palette(role)

    def colours(self, values: Array) -> NDArray[np.uint8]:
        known = np.isfinite(values)
        levels = len(self._palette)
        level = np.interp(values[known], self.ticks[[0, -1]], [0, levels - 1]).round().astype(int)
        colours = np.full((len(values), 3), UNKNOWN, dtype=np.uint8)
        colours[known] = self._palette[level]
        return colours


def draw_legend(layout: DisplayLayout, heading: Sequence[str], scale: ColourScale | None, z: float) -> list[Shape]:
    """The card is opaque, so the legend in sight is always that of the map in sight."""
    x, y = layout.legend_centre.tolist()
    width, height = layout.legend_size.tolist()
    above = z + layout.lift
    shapes: list[Shape] = [Triangles("legend", rectangle((x, y), (width, height)), BACKGROUND, z)]

    def write(words: str, left: float, room: float, level: float) -> None:
        letter = layout.letter * min(1.0, room / text_width(words, layout.letter))
        shapes.append(Text("legend", words, (left + room / 2, level), letter, above))

    for row, words in enumerate(heading):
        write(words, x - width / 2, width, y + height / 2 - (1 + 1.4 * row) * layout.letter)
    if scale:
        bottom = y - 0.46 * height
        top = y + 0.28 * height
        shares = (np.arange(BANDS) + 0.5) / BANDS
        centres = np.column_stack([np.full(BANDS, x - 0.2 * width), bottom + shares * (top - bottom)])
        colours = scale.colours(scale.ticks[0] + shares * np.ptp(scale.ticks))
        shapes.append(ColouredCells("legend", centres, (0.14 * width, (top - bottom) / BANDS), colours, above))
        for tick, level in zip(scale.ticks, np.linspace(bottom, top, len(scale.ticks)).tolist(), strict=True):
            write(f"{tick if abs(tick) > 1e-9 * np.ptp(scale.ticks) else 0:.9g}", x - 0.12 * width, 0.4 * width, level)
    return shapes
