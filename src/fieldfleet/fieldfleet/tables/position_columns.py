"""Finds the two columns that give each row's position, and what they count in."""

import itertools
import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, blame
from fieldfleet.settings.units import UNITS
from fieldfleet.tables import degrees, names
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.grid_column import are_geographic, find_grid_column, from_grids, grids_by_row
from fieldfleet.tables.layout import is_value
from fieldfleet.tables.table import Table

Pair = tuple[int, int]  # east, north
NOT_POSITIONS = {
    "home", "target", "goal", "wp", "waypoint", "origin", "ref", "setpoint", "err", "error", "std", "sd", "sigma",
    "accuracy", "acc", "accel", "acceleration", "vel", "velocity", "speed", "linear", "angular", "gyro", "mag",
    "orientation", "twist", "covariance", "dir", "hemisphere", "wind", "force", "uncertainty",
}  # fmt: skip
FLOWS = {"current"}  # `current_east` is the water's speed, but `CurrentLatitude` is a place
BOTH_IN_ONE = {"wkt", "geom", "geometry", "location", "coordinates", "gps", "latlon", "latlng", "lat"}
SAME_PLACE = 3e-4  # degrees: about 30 m
FAR_FROM_ORIGIN = 1e5  # metres
HOW_TO_NAME = "Name them with --lat and --lon, or --x and --y"


class Position(NamedTuple):
    """Where each row of a table was, and how that was decided."""

    points: Array
    in_degrees: bool
    columns: tuple[int, ...]  # east, north, and any that names their grid
    account: str
    doubt: str = ""  # a guess that could put the map somewhere else
    mend: str = ""  # the flags that say otherwise

    @property
    def caution(self) -> str:
        return self.doubt and f"{self.doubt} If that is right, add {self.mend}."


def find_position(table: Table, choices: Choices, taken: Collection[int]) -> Position:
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
    grid = None if choices.coordinates else find_grid_column(table, taken)
    with blame(" and ".join(map(table.label, pair))):
        if not len(held := degrees.typical(points)):
            raise InputError("hold no position. If it is in another file, give that with --track.")
        words = set(names.words(table.names[pair[1]]))
        form = choices.coordinates or ("radians" if is_lat_lon and words & {"rad", "radians"} else None)
        form = form or ("semicircles" if "semicircles" in words else None)
        grids = _grids(table, grid, choices, is_lat_lon)
        if grids is not None and are_geographic(grids):
            is_by_name = is_lat_lon and not choices.coordinates
            form = form if is_by_name else "degrees"
        elif grids is not None and grid is not None and not is_lat_lon and _fit_grids(held, grids):
            return _on_grids(table, points, (*pair, grid), grids)
        else:
            grids = None
        is_guess = not (form or is_lat_lon)
        form = form or (degrees.find_form(points) if is_lat_lon else _form_of_unnamed(points, table.names[pair[1]]))
        is_unsaid = form in degrees.FORMS and form != "metres" and not (is_lat_lon or choices.east)
        if is_unsaid and _is_latitude_first(points, form, table.has_header):
            pair = (pair[1], pair[0])
            points = points[:, ::-1]
    east, north = map(table.label, pair)
    columns = pair if grid is None else (*pair, grid)
    if form == "metres":
        scales = [UNITS["length"].get(names.split_unit(table.names[column])[1], 1.0) for column in pair]
        points = np.where(np.abs(points) < 1e12, points * scales, np.nan)
        found = Position(
            points, False, columns, f"x {east}, y {north}, in metres" + " once converted" * (scales != [1, 1])
        )
        if is_guess and _signs_of_degrees(held, table.names[pair[1]]):
            doubt = f"{east} and {north} are taken as metres. They could also be degrees."
            return found._replace(doubt=doubt, mend="--coordinates degrees")
        return found
    roles = f"latitude {north}, longitude {east}" if form in degrees.FORMS else f"x {east}, y {north}"
    points = degrees.to_degrees(points, form)
    spoken = degrees.SPOKEN.get(form, form)
    if grids is not None and set(grids) != {"EPSG:4326"}:
        points = from_grids(points, grids)
        spoken += f" of {_listed(grids)}" + (f", as {table.label(grid)} says" if grid is not None else "")
    if not np.isfinite(points).any():
        raise InputError(f"{roles}: as {form}, none of them is on the globe. Check the columns and --coordinates.")
    found = Position(points, True, columns, f"{roles}, in {spoken}")
    lon, lat = np.nanmedian(points, axis=0)
    if is_unsaid and abs(lon) <= 90 and pair[0] != pair[1] and not words & {"north", "northing"}:
        doubt = (
            f"{north} is taken as the latitude and {east} as the longitude, which is at {_spoken(lat, lon)}. "
            f"The other way round is at {_spoken(lon, lat)}."
        )
        return found._replace(doubt=doubt, mend=f"--lat {east} --lon {north}")
    return found


def _spoken(lat: float, lon: float) -> str:
    polar = ", in the Antarctic" if lat < -60 else ", in the Arctic" if lat > 66.6 else ""
    return f"{abs(lat):.3f}°{'NS'[int(lat < 0)]} {abs(lon):.3f}°{'EW'[int(lon < 0)]}{polar}"


def _grids(table: Table, column: int | None, choices: Choices, is_lat_lon: bool) -> Array | None:
    """Each row's coordinate system, if the user or a column names one."""
    if choices.coordinates and choices.coordinates not in degrees.FORMS:
        return np.full(len(table), choices.coordinates, dtype=object)
    try:
        return None if column is None else grids_by_row(table, column)
    except InputError:
        if is_lat_lon:  # the code may be of other columns
            return None
        raise


def _listed(grids: Array) -> str:
    return " and ".join(sorted(filter(None, set(grids))))


def _fit_grids(held: Array, grids: Array) -> bool:
    """Degrees beside the code of a projection have been converted from it already."""
    return not _is_tight(held, 2, 8) or degrees.coordinate_system(max(grids)).is_geographic


def _on_grids(table: Table, points: Array, columns: tuple[int, int, int], grids: Array) -> Position:
    east, north, grid = map(table.label, columns)
    listed = _listed(grids)
    if not np.isfinite(points := from_grids(points, grids)).any():
        raise InputError(f"are not on the globe in {listed}, which {grid} gives. Name their grid with --coordinates.")
    return Position(points, True, columns, f"x {east}, y {north}, in {listed}, as {grid} says")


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
        is_lat_lon = east_words is names.LONGITUDE
        fitting = [c for c in free if is_lat_lon or not words[c] & FLOWS]
        easts = [c for c in fitting if words[c] & east_words and not _is_hemisphere(table, c)]
        norths = [c for c in fitting if words[c] & north_words and not _is_hemisphere(table, c)]
        alike = sorted(
            (len((words[north] - north_words) ^ (words[east] - east_words)), abs(north - east), east, north)
            for east, north in itertools.product(easts, norths)
            if east != north
        )
        pairs: list[Pair] = []
        for *_, east, north in alike:
            if not any({east, north} & set(pair) for pair in pairs):
                pairs.append((east, north))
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
        if (
            _is_tight(held, 2, 8)
            or (_fit_the_globe(held) and _is_tight(held, 20, 8))
            or _signs_of_degrees(held, name) > 2
        ):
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


def _fit_the_globe(held: Array) -> bool:
    return bool((np.sort(np.quantile(np.abs(held), 0.98, axis=0)) <= (90, 180)).all())


def _signs_of_degrees(held: Array, name: str) -> int:
    """Over a country or more, only hints tell degrees from metres: 0 if there are none, and 3 if all are there."""
    low, high = np.quantile(held, [0.02, 0.98], axis=0)
    is_off_origin = np.maximum(low, -high).max() > 10 or (high - low).max() > 200
    if names.split_unit(name)[1] in UNITS["length"] or not (is_off_origin and _fit_the_globe(held)):
        return 0
    is_from_gis = name in ("Y", "POINT_Y")
    are_stations = len(held) > 1 and np.median(np.abs(np.diff(held, axis=0)).max(axis=1)) > (high - low).max() / 5
    is_finer_than_millimetres = np.mean(np.abs(held - held.round(3)) > 1e-9) > 0.5
    return int(is_from_gis) + int(are_stations) + int(is_finer_than_millimetres) if is_from_gis or are_stations else 0


def _is_latitude_first(points: Array, form: str, is_x_and_y: bool) -> bool:
    held = degrees.typical(points)
    first, second = np.abs(np.median(held, axis=0)) * degrees.SCALES.get(form, 0.01)
    if first <= 90 and second <= 90 and not is_x_and_y:
        raise InputError("are degrees, and either could be the latitude. Say which with --lat and --lon, by number.")
    return bool(second > 90)
