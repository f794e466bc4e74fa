"""Turns the names of files and columns into names that a mission allows."""

import itertools
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

from fieldfleet.errors import InputError
from fieldfleet.mission.fleet import TAKEN_NAMES
from fieldfleet.mission.mission import is_depth
from fieldfleet.mission.quantities import MAP_COORDINATES
from fieldfleet.readers.model import Log
from fieldfleet.settings.units import metres_in
from fieldfleet.tables import names

MAX_NAME = 56
BED_LEVEL = "bed_level"


def robot_names(logs: Sequence[Log]) -> list[str]:
    chosen: list[str] = []
    for log in logs:
        chosen.append(_free(_plain(f"{log.robot} {log.probe}", "robot"), [*TAKEN_NAMES, *chosen]))
    return chosen


def carrier_name(log: Log) -> str:
    """Of the robot, where a log is of one among its probes."""
    return _plain(log.robot, "robot")


def quantity_names(labels: Mapping[str, str], renamed: Collection[str], in_mission: Collection[str]) -> dict[str, str]:
    """By key. A column takes the name of the mission's quantity that it spells, whatever its case or prefix."""
    chosen: dict[str, str] = {}
    for key, label in labels.items():
        spellings = ["".join(names.words(part)) for part in (label, label.rpartition(".")[2])]
        matching = [name for name in in_mission if "".join(names.words(name)) in spellings]
        wanted = key if key in renamed else matching[0] if matching else _plain(label, "value")
        derived = [f"{name}_{suffix}" for name in chosen.values() for suffix in ("std", "truth")]
        stems = [re.sub("_(std|truth)$", "", name) for name in chosen.values()]
        chosen[key] = _free(wanted, [*MAP_COORDINATES, *chosen.values(), *derived, *stems])
    return chosen


def sounded_name(chosen: Mapping[str, str], key: str, as_bed_level: bool, in_mission: Collection[str]) -> str:
    """What soundings are called once they are corrected."""
    if not as_bed_level and (is_depth(chosen[key]) or chosen[key] in in_mission):
        return chosen[key]
    return _free(BED_LEVEL if as_bed_level else "depth", [name for other, name in chosen.items() if other != key])


def common_unit(name: str, units: Mapping[str, str], is_first: bool) -> str:
    """`units` are by file. Only the first quantity's can be converted."""
    given = {unit_key(unit): (unit, file) for file, unit in units.items() if unit}
    if len(given) > 1:
        options = " and ".join(f"{unit} in {file}" for unit, file in given.values())
        mend = "Convert one, or if they are the same, spell them alike."
        if is_first and all(metres_in(unit) for unit, _ in given.values()):
            mend = "Add --unit m to convert them."
        raise InputError(f"{name} is in {options}. {mend}")
    return next((unit for unit, _ in given.values()), "")


def unit_key(unit: str) -> str:
    """The same for °C and degC, for m and metres, and for both kinds of µ."""
    if metres := metres_in(unit):
        return f"{metres} m"
    return re.sub(r"deg(rees?)?|[°º\s]", "", unit.lower()).translate({0xB5: "u", 0x3BC: "u"})


def _plain(text: str, prefix: str) -> str:
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = "_".join(re.findall("[A-Za-z0-9]+", letters))[:MAX_NAME].rstrip("_")
    return name if name[:1].isalpha() else f"{prefix}{name}"[:MAX_NAME].rstrip("_")


def _free(name: str, taken: Collection[str]) -> str:
    """Case is no difference, as a name may become a file's."""
    options = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
    return next(option for option in options if option.lower() not in {other.lower() for other in taken})
