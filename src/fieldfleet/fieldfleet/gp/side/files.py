"""From a mission's `shore`, `layers` and `walls` to its side information."""

import functools
import math
from pathlib import Path
from typing import Any, Literal

import shapely

from fieldfleet.errors import blame
from fieldfleet.geo import Datum
from fieldfleet.gis.digests import file_digest, file_version
from fieldfleet.gp.side.information import SideInformation
from fieldfleet.gp.side.layers import Covariate, LayerSettings, read_layers
from fieldfleet.gp.side.shore import Shore
from fieldfleet.gp.side.walls import walls_of
from fieldfleet.outlines.area_files import read_lines
from fieldfleet.settings import dump

ShoreSource = Path | Literal["area"] | None


def read_side_information(
    shore: ShoreSource, layers: tuple[LayerSettings, ...], walls: bool, shape: shapely.Polygon, datum: Datum | None
) -> SideInformation:
    """The robots of one simulation get the same objects, so that their models are equal and they can share work."""
    with blame(f"shore: {shore}"):
        found = _shore(shore, shape, datum, isinstance(shore, Path) and file_version(shore)) if shore else None
    with blame("layers"):
        read = _layers(layers, shape, datum, tuple(file_version(entry.file) for entry in layers)) if layers else ()
    return SideInformation(math.sqrt(shape.area), found, read, walls_of(shape) if walls else None)


def identity(shore: ShoreSource, layers: tuple[LayerSettings, ...]) -> dict[str, Any]:
    """The same keys, with each file's content in the place of its path."""
    found: dict[str, Any] = {"shore": file_digest(shore)} if isinstance(shore, Path) else {}
    entries = [dump(entry) | {"path": file_digest(entry.file)} for entry in layers]
    return found | ({"layers": entries} if entries else {})


@functools.lru_cache(maxsize=2)
def _shore(source: ShoreSource, shape: shapely.Polygon, datum: Datum | None, _: object) -> Shore:
    if not isinstance(source, Path):
        return Shore(shape.boundary, shape)
    return Shore(read_lines(source, datum, shape), shape)


@functools.lru_cache(maxsize=2)
def _layers(
    entries: tuple[LayerSettings, ...], shape: shapely.Polygon, datum: Datum | None, _: object
) -> tuple[Covariate, ...]:
    return read_layers(entries, shape, datum)
