"""Checks the flags of `fieldfleet map`."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from fieldfleet.chart.options import ChartOptions
from fieldfleet.errors import InputError, blame
from fieldfleet.gp.side.layers import LayerSettings
from fieldfleet.mapping.corrections import Corrections
from fieldfleet.mapping.request import Request
from fieldfleet.mission.fleet import check_name
from fieldfleet.mission.quantities import MAP_COORDINATES
from fieldfleet.plume.gas import LeakSettings
from fieldfleet.plume.wind import WindSettings
from fieldfleet.settings import dump, parse
from fieldfleet.settings.schema import to_moment
from fieldfleet.settings.text import check_encoding, parse_yaml
from fieldfleet.settings.units import Dimension, to_si
from fieldfleet.tables import counters, dates, degrees
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.delimited import SEPARATORS
from fieldfleet.tables.gates import Gate
from fieldfleet.tables.names import tidy

DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
MAX_MAGNITUDE = 1e10


def make_request(flags: Mapping[str, Any]) -> Request:
    variables, renamed = _variables(flags["variable"] or [])
    named = {name for name in ("lat", "lon", "x", "y") if flags[name]}
    if named not in (set(), {"lat", "lon"}, {"x", "y"}):
        raise InputError("give both --lat and --lon, or both --x and --y.")
    if named and len({flags[name] for name in named}) == 1:
        raise InputError("a position needs two different columns.")
    coordinates = flags["coordinates"] and flags["coordinates"].lower().replace("meters", "metres")
    if coordinates and coordinates not in degrees.FORMS:
        degrees.coordinate_system(coordinates := coordinates.upper())
    separator = {**SEPARATORS, "\\t": "\t"}.get(flags["separator"], flags["separator"])
    if separator and (len(separator) > 1 or separator in '"\r\n'):
        raise InputError(f"--separator: give one character, or one of {', '.join(SEPARATORS)}.")
    with blame("--missing"):
        missing = flags["missing"] and tuple(to_si(code, None) for code in flags["missing"] if code != "none")
    with blame("--encoding"):
        encoding = flags["encoding"] and check_encoding(flags["encoding"])
    choices = Choices(
        variables=variables,
        gates=tuple(map(Gate.parse, flags["gate"] or ())),
        time=tuple(flags["time"] or ()),
        time_unit=_one_of("--time-unit", flags["time_unit"], counters.UNITS),
        date_order=_one_of("--date-order", flags["date_order"], dates.ORDERS),
        east=flags["lon"] or flags["x"],
        north=flags["lat"] or flags["y"],
        is_lat_lon="lat" in named,
        coordinates=coordinates,
        encoding=encoding,
        separator=separator,
        decimal=DECIMALS.get(_one_of("--decimal", flags["decimal"], DECIMALS) or ""),
        header=flags["header"],
        columns=tuple(name.strip() for name in flags["columns"].split(",")) if flags["columns"] else (),
        sheet=flags["sheet"],
        missing=missing if flags["missing"] else None,
        pose=flags["pose"],
        types=tuple(flags["types"] or ()),
    )
    wind, wind_columns = _wind(flags["wind"])
    return Request(
        logs=tuple(flags["logs"]),
        choices=choices,
        renamed=renamed,
        tracks=tuple(flags["track"] or ()),
        clock_offsets=tuple(
            _amount("--clock-offset", text, "time", -MAX_MAGNITUDE) or 0.0 for text in flags["clock_offset"] or ()
        ),
        max_gap=_amount("--max-gap", flags["max_gap"], "time", 1e-6),
        response_time=_amount("--response-time", flags["response_time"], "time", 0),
        latency=_amount("--latency", flags["latency"], "time", 0),
        noise_std=_amount("--noise-std", flags["noise_std"], None, 0),
        corrections=_corrections(flags),
        keep_strays=flags["keep_strays"],
        keep_spikes=flags["keep_spikes"],
        static=flags["static"],
        log_transform=flags["log_transform"],
        shore=flags["shore"] if flags["shore"] in (None, "area") else Path(flags["shore"]).absolute(),
        layers=tuple(map(_layer, flags["layer"] or ())),
        walls=flags["walls"],
        goal=_goal(flags),
        wind=wind,
        wind_columns=wind_columns,
        sensors=flags["sensors"],
        period=_period(flags["since"], flags["until"]),
        area=flags["area"],
        mission=flags["mission"],
        resolution=_amount("--resolution", flags["resolution"], "length", 1e-6),
        chart=_chart(flags),
    )


def _chart(flags: Mapping[str, Any]) -> ChartOptions:
    try:
        return parse(ChartOptions, {key.name: flags[key.name] for key in fields(ChartOptions)})
    except InputError as error:
        raise InputError(f"--{error}") from None


def _corrections(flags: Mapping[str, Any]) -> tuple[Corrections, ...]:
    count = len(flags["logs"])
    drafts = flags["draft"] or [None]
    levels = [_level(text) for text in flags["water_level"] or [None]]
    for flag, given in (("--draft", drafts), ("--water-level", levels)):
        if len(given) not in (1, count):
            raise InputError(f"{flag}: give one for all the logs, or one for each of the {count}, in order.")
    for text in drafts:
        _amount("--draft", text, "length", 0)
    if flags["bed_level"] and not flags["water_level"]:
        raise InputError("--bed-level: needs the water's height. Give --water-level, or 0 to count from the surface.")
    if (scale := _amount("--scale", flags["scale"], None, -MAX_MAGNITUDE)) == 0:
        raise InputError("--scale: cannot be 0.")
    unit = tidy(flags["unit"] or "") or None
    return tuple(
        Corrections(scale or 1.0, unit, drafts[index % len(drafts)], levels[index % len(levels)], flags["bed_level"])
        for index in range(count)
    )


def _level(text: str | None) -> str | Path | None:
    if text is not None and (Path(text).is_file() or not re.match(r"[-+\N{MINUS SIGN}]?\.?\d(?!.*\.[a-zA-Z])", text)):
        return Path(text)
    _amount("--water-level", text, "length", -MAX_MAGNITUDE)
    return text


def _goal(flags: Mapping[str, Any]) -> dict[str, Any] | None:
    asked = {name: flags[name] for name in ("below", "above", "source") if flags[name] is not None}
    if len(asked) > 1:
        raise InputError("give --{} or --{}, not both.".format(*asked))
    if (gas := asked.get("source")) is None:
        return {"type": "threshold", **asked} if asked else None
    with blame("--source"):
        keys = parse_yaml(gas) if gas.startswith("{") else {"gas": gas.lower()}
        parse(LeakSettings, keys)
    return {"type": "source", **keys}


def _wind(text: str | None) -> tuple[dict[str, Any] | None, tuple[str, ...]]:
    """A steady wind, or else its columns. A speed has a unit, which tells it from a column's number."""
    if text is None:
        return None, ()
    parts = tuple(part.strip() for part in text.split(","))
    if len(parts) != 2 or not all(parts):
        raise InputError("--wind: give two columns, as in wind_speed,wind_dir; or a steady wind, as in '3 m/s,270'.")
    if all(re.fullmatch(r"[\d.]+", part) for part in parts):
        raise InputError(
            f"--wind: for a steady wind give the unit, '{parts[0]} m/s,{parts[1]}'. For columns, col{parts[0]}."
        )
    if not re.match(r"[-+\d.]", parts[0]):
        return None, parts
    with blame("--wind"):
        return dump(parse(WindSettings, {"speed": parts[0], "from": parts[1].removesuffix("°")})), ()


def _period(since: str | None, until: str | None) -> tuple[float, float] | None:
    with blame("--since"):
        first = to_moment(since).timestamp() if since else -math.inf
    with blame("--until"):
        if (last := to_moment(until).timestamp() if until else math.inf) < first:
            raise InputError("is before --since.")
    return (first, last) if since or until else None


def _layer(text: str) -> dict[str, Any]:
    with blame("--layer"):
        return dict(dump(parse(LayerSettings, parse_yaml(text) if text.startswith("{") else {"path": text})))


def _variables(given: list[str]) -> tuple[dict[str, tuple[str, ...]], frozenset[str]]:
    """Each quantity's columns, and the names that are the user's own."""
    variables: dict[str, tuple[str, ...]] = {}
    renamed = set()
    for text in given:
        key = text
        column = text
        if match := re.fullmatch(r"(\w+)=(.+)", text):
            key, column = match.groups()
            with blame(f"--variable {text}"):
                check_name(key, MAP_COORDINATES)
            renamed.add(key)
        if not column.strip():
            raise InputError("--variable: is empty. Name a column.")
        variables[key] = (*variables.get(key, ()), column)
    return variables, frozenset(renamed)


def _one_of(flag: str, value: str | None, options: Collection[str]) -> str | None:
    if value is not None and value.lower() not in options:
        raise InputError(f"{flag}: '{value}' is not known; choose from {', '.join(filter(str.isalpha, options))}.")
    return value and value.lower()


def _amount(flag: str, text: object, dimension: Dimension | None, least: float) -> float | None:
    if text is None:
        return None
    with blame(flag):
        value = to_si(str(text), dimension)
        if not (math.isfinite(value) and least <= value <= MAX_MAGNITUDE):
            raise InputError(f"must be from {least:g} to {MAX_MAGNITUDE:g}, not {text}.")
    return value
