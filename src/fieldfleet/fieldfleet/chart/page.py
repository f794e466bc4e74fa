"""An A4 sheet that is laid out in millimetres from its top left corner."""

import io
import textwrap
import warnings
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.textpath import TextToPath

from fieldfleet.chart.contours import INK

WIDTH = 297.0
HEIGHT = 210.0
INCH = 25.4
POINT = INCH / 72
LEADING = 1.25
HINTING = 1.06  # letters are this much wider in a small picture
DPI = 200


class Page(Figure):
    """A figure that a notebook can show without pyplot."""

    @classmethod
    def a4(cls) -> "Page":
        return cls(figsize=(WIDTH / INCH, HEIGHT / INCH), dpi=DPI, facecolor="white")

    def panel(self, left: float, top: float, width: float, height: float) -> Any:
        return self.add_axes((left / WIDTH, 1 - (top + height) / HEIGHT, width / WIDTH, height / HEIGHT))

    def write(self, text: str, left: float, top: float, size: float, **style: Any) -> float:
        """Returns where the next line begins."""
        style = {"color": INK, "verticalalignment": "baseline"} | style
        for line in text.split("\n"):
            self.text(left / WIDTH, 1 - (top + 0.8 * size * POINT) / HEIGHT, line, size=size, parse_math=False, **style)
            top += LEADING * size * POINT
        return top

    def rule(self, left: float, right: float, top: float, **style: Any) -> None:
        self.add_artist(Line2D([left / WIDTH, right / WIDTH], [1 - top / HEIGHT] * 2, **style))

    def _repr_png_(self) -> bytes:
        save_picture(self, picture := io.BytesIO(), dpi=DPI / 2, format="png")
        return picture.getvalue()


def wrap(text: str, width: float, size: float, weight: str = "normal") -> str:
    """In lines of at most so many millimetres."""
    font = FontProperties(size=size, weight=weight)

    def length(line: str) -> float:
        return HINTING * POINT * float(TextToPath().get_text_width_height_descent(line, font, ismath=False)[0])

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        letters = max(int(len(text) * width / max(length(text), width)), 1)
        while letters > 1 and any(length(line) > width for line in textwrap.wrap(text, letters)):
            letters -= 1
    return textwrap.fill(text, letters)


def missing_letters(text: str) -> str:
    known = get_font(findfont(FontProperties())).get_charmap()
    return "".join(dict.fromkeys(letter for letter in text if ord(letter) not in known and not letter.isspace()))


def save_picture(figure: Figure, destination: Path | io.BytesIO, **options: Any) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a file's name may be in any script
        figure.savefig(destination, **options)
