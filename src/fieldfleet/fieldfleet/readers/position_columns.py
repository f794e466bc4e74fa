"""Finds the two columns that give each row's position, and what they count in."""

import itertools
import re
from collections.abc import Collection

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, blame
from fieldfleet.readers import degrees, names
from fieldfleet.readers.layout import is_value
from fieldfleet.readers.model import Choices
from fieldfleet.readers.table import Table
from fieldfleet.settings.units import UNITS

Pair = tuple[int, int]  # east, north
NOT_POSITIONS = {
    "home", "target", "goal", "wp", "waypoint", "origin", "ref", "setpoint", "err", "error", "std", "sd", "sigma",
    "accuracy", "acc", "accel", "acceleration", "vel", "velocity", "speed", "linear", "angular", "gyro", "mag",
    "orientation", "twist", "covariance", "dir", "hemisphere", "wind", "current", "force",
}  # fmt: skip
BOTH_IN_ONE = {"wkt", "geom", "geometry", "location", "coordinates", "gps", "latlon", "latlng", "lat"}
SAME_PLACE = 3e-4  # degrees: about 30 m
FAR_FROM_ORIGIN = 1e5  # metres
HOW_TO_NAME = "Name them with --lat and --lon, or --x and --y"


def find_position(table: Table, choices: Choices, taken: Collection[int]) -> tuple[Array, bool, Pair, str]:
    """The points, whether they are in degrees, their columns, and an account of the choice."""
    if choices.east and choices.north:
        flags = ("--lon", "--lat") if choices.is_lat_lon else ("--x", "--y")
        pair = names.require(choices.east, table.names, flags[0]), names.require(choices.north, table.names, flags[1])
        is_lat_lon = choices.is_lat_lon
    elif table.has_header:
        pair, is_lat_lon = _by_name(table, choices, taken)
    else:
        pair = _by_place(table, taken)
        is_lat_lon = False
    points = _points(table, pair)
    with blame(" and ".join(map(table.label, pair))):
        if not len(degrees.typical(points)):
            raise InputError("hold no position. If it is in another file, give that with --track.")
        words = set(names.words(table.names[pair[1]]))
        form = choices.coordinates or ("radians" if is_lat_lon and words & {"rad", "radians"} else None)
        form = form or ("semicircles" if "semicircles" in words else None)
        form = form or (degrees.find_form(points) if is_lat_lon else _form_of_unnamed(points, table.names[pair[1]]))
        is_unsaid = form in degrees.FORMS and form != "metres" and not (is_lat_lon or choices.east)
        if is_unsaid and _is_latitude_first(points, form, table.has_header):
            pair = (pair[1], pair[0])
            points = points[:, ::-1]
    east, north = map(table.label, pair)
    if form == "metres":
        scales = [UNITS["length"].get(names.split_unit(table.names[column])[1], 1.0) for column in pair]
        points = np.where(np.abs(points) < 1e12, points * scales, np.nan)
        return points, False, pair, f"x {east}, y {north}, in metres" + " once converted" * (scales != [1, 1])
    roles = f"latitude {north}, longitude {east}" if form in degrees.FORMS else f"x {east}, y {north}"
    if not np.isfinite(points := degrees.to_degrees(points, form)).any():
        raise InputError(f"{roles}: as {form}, none of them is on the globe. Check the columns and --coordinates.")
    return points, True, pair, f"{roles}, in {degrees.SPOKEN.get(form, form)}"


def _points(table: Table, pair: Pair) -> Array:
    if pair[0] == pair[1]:
        return degrees.parse_pairs(table.cells(pair[0]))
    return np.column_stack([_coordinate(table, column) for column in pair])


def _coordinate(table: Table, column: int) -> Array:
    is_spelt_out = any(map(degrees.is_spelt_out, table.examples(column)))
    values = degrees.parse_angles(table.cells(column)) if is_spelt_out else table.numbers(column)
    if column + 1 < len(table.names) and _is_hemisphere(table, column + 1):
        is_negative = [cell.strip()[:1].upper() in ("S", "W") for cell in table.cells(column + 1)]
        return np.where(is_negative, -np.abs(values), values)
    if re.search(r"(?:[°(\[_ ]|deg(?:rees)?)\s*(?:W|S|[Ww]est|[Ss]outh)[)\]]?$", table.names[column]):
        return -np.abs(values)
    return values


def _is_hemisphere(table: Table, column: int) -> bool:
    seen = {cell.upper() for cell in table.examples(column)} - {""}
    return bool(seen) and (seen <= {"N", "S", "NORTH", "SOUTH"} or seen <= {"E", "W", "EAST", "WEST"})


def _is_numeric(table: Table, column: int) -> bool:
    return any(map(is_value, table.examples(column)))


def _by_name(table: Table, choices: Choices, taken: Collection[int]) -> tuple[Pair, bool]:
    words = [set(names.words(name)) for name in table.names]
    free = [c for c in range(len(words)) if c not in taken and not words[c] & NOT_POSITIONS]
    systems = [(names.LONGITUDE, names.LATITUDE), (names.EAST, names.NORTH)]
    if choices.coordinates and (choices.coordinates == "metres" or choices.coordinates not in degrees.FORMS):
        systems.reverse()
    empty: list[tuple[Pair, bool]] = []
    for east_words, north_words in systems:
        easts = [c for c in free if words[c] & east_words and not _is_hemisphere(table, c)]
        norths = [c for c in free if words[c] & north_words and not _is_hemisphere(table, c)]
        alike = sorted(
            (len((words[north] - north_words) ^ (words[east] - east_words)), abs(north - east), east, north)
            for east, north in itertools.product(easts, norths)
            if east != north
        )
        pairs: list[Pair] = []
        for *_, east, north in alike:
            if not any({east, north} & set(pair) for pair in pairs):
                pairs.append((east, north))
        is_lat_lon = east_words is names.LONGITUDE
        empty += [(pair, is_lat_lon) for pair in pairs]
        held = {pair: degrees.typical(_points(table, pair)) for pair in pairs}
        if moving := [pair for pair, points in held.items() if len(points) and np.ptp(points, axis=0).any()]:
            return _one_of(table, moving, held, is_lat_lon, taken), is_lat_lon
    both = [c for c in free if words[c] & BOTH_IN_ONE and any(map(degrees.PAIR.fullmatch, table.examples(c)))]
    if len(both) == 1:
        return (both[0], both[0]), not any("(" in cell[1:] for cell in table.examples(both[0]))
    if empty:
        return empty[0]
    raise InputError(
        f"has no columns named as a position. {HOW_TO_NAME}, or give the position's own log with --track. "
        f"Its columns are {names.listing(table.names)}."
    )


def _one_of(table: Table, pairs: list[Pair], held: dict[Pair, Array], is_lat_lon: bool, taken: Collection[int]) -> Pair:
    prefixes = {table.names[column].rpartition(".")[0] for column in taken} - {""}
    beside_probe = [pair for pair in pairs if table.names[pair[0]].rpartition(".")[0] in prefixes]
    plain = [pair for pair in pairs if len(names.words(names.split_unit(table.names[pair[0]])[0])) == 1]
    for preferred in (pairs, beside_probe, plain):
        if len(preferred) == 1:
            return preferred[0]
    if is_lat_lon:
        places = [degrees.to_degrees(held[pair], degrees.find_form(held[pair])) for pair in pairs]
        outlines = np.array([np.nanquantile(points, [0.1, 0.5, 0.9], axis=0) for points in places])
        if np.ptp(outlines, axis=0).max() < SAME_PLACE:
            return max(pairs, key=lambda pair: len(held[pair]))
    options = "; ".join(f"{table.label(north)} with {table.label(east)}" for east, north in pairs[:10])
    raise InputError(f"has several positions that differ: {options}. {HOW_TO_NAME}.")


def _by_place(table: Table, taken: Collection[int]) -> Pair:
    """Two neighbours among the columns that are left: the only two, or the only two that look like degrees."""
    columns = [c for c in range(len(table.names)) if _is_numeric(table, c)]
    pairs = [pair for pair in itertools.pairwise(columns) if not set(pair) & set(taken)]
    if len(pairs) > 1 or len(set(columns) - set(taken)) > 2:
        pairs = [pair for pair in pairs if _is_tight(degrees.typical(_points(table, pair)), 0.2, 20)]
    if len(pairs) != 1:
        raise InputError(
            f"has no header, and it is not clear which of its {len(table.names)} columns are the position. "
            f"{HOW_TO_NAME}, by number from 1; or name all the columns with --columns."
        )
    return pairs[0]


def _is_tight(points: Array, widest: float, offset: float) -> bool:
    """Whether they huddle far from zero, as degrees do and metres from a nearby origin do not."""
    if not len(points):
        return False
    low, middle, high = np.quantile(points, [0.05, 0.5, 0.95], axis=0)
    span = (high - low).max()
    return bool(0 < span < widest and np.abs(middle).max() > offset * span and np.abs(middle).max() <= 360)


def _form_of_unnamed(points: Array, name: str) -> str:
    """Of columns called x and y, or nothing."""
    held = degrees.typical(points)
    if names.split_unit(name)[1].lower().startswith(("deg", "°")):
        return "degrees"
    is_length = names.split_unit(name)[1] in UNITS["length"]
    near, far = np.sort(np.abs(np.median(held, axis=0)))
    if not is_length and near <= 90:
        if _is_tight(held, 0.2, 20):
            return "degrees"
        if _is_tight(held, 2, 8):
            raise InputError("may be degrees or metres. Add --coordinates degrees or --coordinates metres.")
    if not is_length and far > 1.8e8 and near > 2e7 and not (held % 1).any():
        return "e7"
    if not is_length and far <= 18000 and near > 100 and _is_tight(degrees.from_ddmm(held), 0.02, 20):
        raise InputError("may be DDMM.mmm or metres. Add --coordinates ddmm or --coordinates metres.")
    if far > FAR_FROM_ORIGIN and far > 5 * np.ptp(np.quantile(held, [0.05, 0.95], axis=0), axis=0).max():
        raise InputError(
            "look like a projected grid, such as UTM. Say which, as in --coordinates EPSG:32617; "
            "or add --coordinates metres, for a map that is not placed on the Earth."
        )
    return "metres"


def _is_latitude_first(points: Array, form: str, is_x_and_y: bool) -> bool:
    held = degrees.typical(points)
    first, second = np.abs(np.median(held, axis=0)) * degrees.SCALES.get(form, 0.01)
    if first <= 90 and second <= 90 and not is_x_and_y:
        raise InputError("are degrees, and either could be the latitude. Say which with --lat and --lon, by number.")
    return bool(second > 90)
