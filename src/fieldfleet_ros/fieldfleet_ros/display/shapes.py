"""What a picture is made of: flat shapes, each at a height that decides which covers which."""

import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from fieldfleet.arrays import Array, Point, norms

WHITE = "#ffffff"
BACKGROUND = "#303030"
LETTER_WIDTH = 0.55  # of its height, on average
SPELLINGS = str.maketrans({"°": "deg", "\N{GREEK SMALL LETTER MU}": "u", "\N{MINUS SIGN}": "-", "·": " "})


class ColouredCells(NamedTuple):
    """Rectangles of one size, each with its own colour."""

    group: str
    centres: Array
    size: Point
    colours: NDArray[np.uint8]  # red, green and blue of each
    z: float


class Triangles(NamedTuple):
    """Filled triangles of one colour."""

    group: str
    corners: Array  # (n, 3, 2)
    colour: str
    z: float


class Text(NamedTuple):
    """Words, centred on a point."""

    group: str
    words: str
    centre: Point
    height: float
    z: float


Shape = ColouredCells | Triangles | Text


def strokes(lines: Iterable[ArrayLike], width: float) -> Array:
    """Lines as triangles. RViz turns its own lines to face a camera 500 m up, so over a sea they are seen edge on."""
    paths = [np.asarray(line, dtype=float) for line in lines]
    starts, ends = (np.vstack([np.empty((0, 2)), *(p[part] for p in paths)]) for part in (np.s_[:-1], np.s_[1:]))
    lengths = norms(ends - starts)
    starts = starts[lengths > 0]
    ends = ends[lengths > 0]
    lengths = lengths[lengths > 0]
    along = (ends - starts) * width / 2 / lengths[:, None]
    left = along[:, ::-1] * [-1, 1]
    return _quadrangles(starts - along - left, ends + along - left, ends + along + left, starts - along + left)


def rectangle(centre: ArrayLike, size: ArrayLike) -> Array:
    signs = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    return _quadrangles(*(np.asarray(centre) + signs * np.asarray(size) / 2)[:, None])


def dart(centre: ArrayLike, heading: float, radius: float) -> Array:
    """An arrowhead."""
    outline = np.array([1.3, -0.9 + 0.85j, -0.45, -0.9 - 0.85j]) * radius * np.exp(1j * heading)
    return _quadrangles(*(np.asarray(centre) + np.column_stack([outline.real, outline.imag]))[:, None])


def ring(centre: Point, radius: float) -> Array:
    return shapely.get_coordinates(shapely.Point(centre).buffer(radius, 4))


def text_width(words: str, height: float) -> float:
    return LETTER_WIDTH * height * (len(in_ascii(words)) + 1)


def plate_size(words: str, height: float) -> Point:
    return text_width(words, height), 1.15 * height


def label(group: str, words: str, centre: ArrayLike, height: float, z: float, lift: float) -> list[Shape]:
    """Words on a dark plate, legible over any map."""
    x, y = np.asarray(centre).tolist()
    plate = rectangle(centre, plate_size(words, height))
    return [Triangles(group, plate, BACKGROUND, z), Text(group, words, (x, y), height, z + lift)]


def in_ascii(words: str) -> str:
    """RViz looks a glyph up for each byte, so it can draw nothing else."""
    letters = unicodedata.normalize("NFKD", words).translate(SPELLINGS)
    return "".join(c if " " <= c <= "~" else "?" for c in letters if not unicodedata.combining(c))


def _quadrangles(a: Array, b: Array, c: Array, d: Array) -> Array:
    return np.stack([a, b, c, a, c, d], axis=1).reshape(-1, 3, 2)
