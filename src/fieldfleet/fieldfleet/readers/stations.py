"""Fixed sensors: the table of their places, and their columns in a log."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fieldfleet.errors import InputError
from fieldfleet.mission.schema import MAX_ROBOTS
from fieldfleet.settings.units import UNITS
from fieldfleet.tables import names
from fieldfleet.tables.choices import Choices, Station
from fieldfleet.tables.position_columns import find_position
from fieldfleet.tables.table import Table

NAME_WORDS = {"sensor", "name", "id", "station", "site", "probe", "label"}
HEIGHT_WORDS = {"height", "agl"}
MAX_HEIGHT = 1000.0


def stations_in_table(table: Table, choices: Choices) -> tuple[Station, ...]:
    if len(table) > MAX_ROBOTS:
        raise InputError(f"lists {len(table):,} sensors, and the limit is {MAX_ROBOTS}. It needs one row for each.")
    named = _column(table, NAME_WORDS) or 0
    aloft = _column(table, HEIGHT_WORDS)
    position = find_position(table, choices, {named, *([] if aloft is None else [aloft])})
    heights = np.full(len(table), np.nan)
    if aloft is not None:
        heights = table.numbers(aloft) * UNITS["length"].get(names.split_unit(table.names[aloft])[1], 1.0)
    stations: dict[str, Station] = {}
    for cell, point, height, line in zip(
        table.cells(named), position.points, heights.tolist(), table.lines, strict=True
    ):
        name = names.tidy(cell)
        if not name or name.lower() in stations or not np.isfinite(point).all():
            raise InputError(f"line {line}: each sensor needs a name of its own and a place.")
        if height < 0 or height > MAX_HEIGHT:
            raise InputError(f"line {line}: a height is above the ground, from 0 to {MAX_HEIGHT:g} m, not {height:g}.")
        stations[name.lower()] = Station(
            name, tuple(point.tolist()), position.in_degrees, None if np.isnan(height) else height, position.caution
        )
    return tuple(stations.values())


def _column(table: Table, words: set[str]) -> int | None:
    return next((index for index, name in enumerate(table.names) if words & set(names.words(name))), None)


def station_columns(table: Table, stations: Sequence[Station]) -> dict[str, dict[Station, int]]:
    """By what is left of a column's name without the sensor's, which must start or end it: `ch4 (ppm)`."""
    found: defaultdict[str, dict[Station, int]] = defaultdict(dict)
    longest_first = sorted(stations, key=lambda station: -len(station.name))
    patterns = [
        re.compile(rf"(?:(.*?)[\W_]+)?{n}|{n}[\W_]+(.*)", re.I) for n in (re.escape(s.name) for s in longest_first)
    ]
    for column, heading in enumerate(table.names):
        # A sensor named C or V is no unit, so the whole heading is tried first.
        for text, unit in ((heading, ""), names.split_unit(heading)):
            matches = (
                (station, pattern.fullmatch(text)) for station, pattern in zip(longest_first, patterns, strict=True)
            )
            if hit := next(((station, match) for station, match in matches if match), None):
                stem = hit[1][1] or hit[1][2] or "value"
                found[f"{stem} ({unit})" if unit else stem][hit[0]] = column
                break
    return found


def wanted_stems(found: dict[str, dict[Station, int]], choices: Choices) -> dict[str, str]:
    """By the keys of `choices.variables`."""
    stems = list(found)
    if not stems:
        example = choices.stations[0].name
        raise InputError(
            f"has no column that is named after a sensor in --sensors, such as '{example}' or 'ch4_{example}'."
        )
    if choices.variables:
        return {
            key: stems[names.require(columns[0], stems, "--variable")] for key, columns in choices.variables.items()
        }
    fullest = [stem for stem in stems if len(found[stem]) == max(map(len, found.values()))]
    if len(fullest) > 1:
        raise InputError(f"say what to map, with --variable: {names.listing(fullest)}.")
    return {"": fullest[0]}
