"""Reads GPX: tracks, waypoints or routes, with whatever numbers their extensions hold.

Plotters put depths in nested extensions, which GDAL does not give, so this takes the points from the XML parser.
"""

from collections import defaultdict
from pathlib import Path
from xml.parsers import expat

import numpy as np

from fieldfleet.errors import InputError
from fieldfleet.readers.model import Log
from fieldfleet.readers.points import PointLayer, fitting_layers, left_out_of, logs_of_points
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.encoding import read_log_text
from fieldfleet.tables.limits import MAX_GPX_BYTES
from fieldfleet.tables.numbers import parse_numbers

LAYERS = {"trkpt": "tracks", "wpt": "waypoints", "rtept": "routes"}
# Makers' names for one thing. A Garmin plotter writes each of its values under two.
SYNONYMS = {
    "waterdepth": "depth",
    "wtemp": "temperature",
    "watertemp": "temperature",
    "watertemperature": "temperature",
}
UNITS = {"depth": "m", "ele": "m", "temperature": "°C", "atemp": "°C", "speed": "m/s"}
UNIT_ATTRIBUTES = ("unit", "units", "uom")
MAX_ELEMENTS = 200
NOT_MEASURED = ("sym", "src", "text", "url", "urlname", "displaymode", "guid", "creationtime")


def read_gpx(path: Path, choices: Choices) -> list[Log]:
    points = _Points()
    parser = expat.ParserCreate()  # with no regard to namespaces, which plotters often leave undeclared
    parser.buffer_text = True
    parser.StartElementHandler = points.start
    parser.EndElementHandler = points.end
    parser.CharacterDataHandler = points.text.append
    parser.EntityDeclHandler = _refuse_entities
    damage = ""
    text = read_log_text(path, MAX_GPX_BYTES, choices.encoding).text
    try:
        parser.Parse(text.strip("\0").lstrip(), True)
    except expat.ExpatError as error:
        damage = f"line {error.lineno} is damaged or cut short ({expat.ErrorString(error.code)})"
    layers = [points.layer(name) for name in LAYERS.values() if name in points.places]
    if not layers:
        raise InputError(f"is GPX with no points{f', as {damage}' * bool(damage)}. Export it again.")
    chosen, *others = fitting_layers(layers, choices)
    logs = logs_of_points(path, "GPX", chosen, choices)
    if choices.part == "both" and (untimed := chosen.columns.get("time", []).count("")) > 0 and not choices.time:
        logs[0].account.append(("", f"{untimed:,} points have no time, as in a saved track; --time none keeps them"))
    if others:
        logs[0].account.insert(1, left_out_of(others))
    if damage and not points.is_closed:
        logs[0].account.insert(1, ("Damage", f"{damage}, and it was read up to there"))
    elif damage:
        logs[0].account.insert(1, ("Damage", "what follows the end of its first document was skipped"))
    return logs


def _bare(name: str) -> str:
    return name.rpartition(":")[2].lower()


def _names_a_unit(attribute: str) -> bool:
    return _bare(attribute) in UNIT_ATTRIBUTES and not attribute.startswith("xmlns:")


def _refuse_entities(*_: object) -> None:
    raise InputError("defines XML entities, which are not read. Export it again without its DOCTYPE.")


class _Points:
    def __init__(self) -> None:
        self.text: list[str] = []
        self.is_closed = False
        self.places: defaultdict[str, list[tuple[str, str]]] = defaultdict(list)
        self._cells: defaultdict[str, defaultdict[str, dict[int, str]]] = defaultdict(lambda: defaultdict(dict))
        self._place: tuple[str, str] | None = None  # while within a point
        self._own: dict[str, str] = {}
        self._units: list[str] = []  # that the open elements state

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.text.clear()
        stated = (unit.strip() for key, unit in attributes.items() if _names_a_unit(key))
        self._units.append(next(stated, ""))
        if tag.rpartition(":")[2] in LAYERS:
            self._place = attributes.get("lon", ""), attributes.get("lat", "")
            self._own = {}

    def end(self, tag: str) -> None:
        name = _bare(tag)
        unit = self._units.pop()
        self.is_closed = name == "gpx"
        if self._place and name in LAYERS:
            cells = self._cells[LAYERS[name]]
            for key, cell in self._own.items():
                cells[key][len(self.places[LAYERS[name]])] = cell
            self.places[LAYERS[name]].append(self._place)
            self._place = None
            if len(cells) > MAX_ELEMENTS:
                raise InputError(f"its points have over {MAX_ELEMENTS} kinds of element. Export only those needed.")
        elif self._place and name not in NOT_MEASURED and (cell := "".join(self.text).strip()):
            name = SYNONYMS.get(name, name)
            unit = unit or UNITS.get(name, "")
            self._own.setdefault(f"{name} ({unit})" if unit else name, cell)
        self.text.clear()

    def layer(self, name: str) -> PointLayer:
        axes = zip(*self.places[name], strict=True)
        lonlat = np.column_stack(
            [parse_numbers([c.replace(",", ".") for c in axis], ".", set()).values for axis in axes]
        )
        columns = {key: [cells.get(row, "") for row in range(len(lonlat))] for key, cells in self._cells[name].items()}
        return PointLayer(name, lonlat, columns)
