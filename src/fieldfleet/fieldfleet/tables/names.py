"""What a column's name says: its words, its unit and its role."""

import re
import unicodedata
from collections.abc import Sequence

from fieldfleet.errors import InputError, suggest

LATITUDE = {"lat", "latitude", "lattitude", "latitud", "latitudine", "breite", "breitengrad"}
LONGITUDE = {"lon", "lng", "long", "longitude", "longitud", "longitudine", "lange", "laenge", "langengrad"}
EAST = {"x", "east", "easting"}
NORTH = {"y", "north", "northing"}
DATE = {"date", "datum", "fecha", "yymmdd", "yyyymmdd", "ddmmyy", "mmddyy"}
TIME = {
    "time", "timestamp", "datetime", "stamp", "utc", "gmt", "epoch", "unixtime", "millis", "micros", "elapsed",
    "uptime", "hhmmss", "zeit", "uhrzeit", "zeitstempel", "heure", "temps", "hora", "tiempo", "gpstime",
}  # fmt: skip
KNOWN_WORDS = LATITUDE | LONGITUDE | EAST | NORTH | DATE | TIME

_UNIT = re.compile(
    r"(?:°|º|(?i:deg) ?)[CFK]?|[CFK]|%(?: ?\w+)?|[mckµμu]?m|ft|feet|met(?:er|re)s|[mµμun]?s|pp[mbt]v?|psu|PSU"
    r"|[NF][TN]U|RFU|m?V|[hk]?Pa|[dm]?bar|psi(?: a)?|dBm?|nT|lux|kn|[\wµμ]{1,4}/[\w²³^]{1,4}"
)
# A GIS writes names in capitals. `M` and `MM` are lengths only after a length: `POINT_M` is a measure, `MM` a month.
_CAPITAL_UNITS = {"FT", "FEET", "CM", "KM", "METERS", "METRES"}
_LENGTHS = EAST | NORTH | {"z", "depth", "dep", "elev", "elevation", "height", "alt", "altitude", "level", "thickness"}
# Names that run their words together, as `decimallatitude`, `LATDD` and `xcoord` do. `latency` and `plate` are not.
_RUN_TOGETHER = (
    re.compile(r"(.*?)(latt?itude|longitude)(.*)"),
    re.compile(
        r"(gps|gnss|dec|decimal|dd|ship|boat|pos|nav|raw|site|current|)(lat|long?|lng)(dd|deg|degrees|dec|wgs|)"
    ),
    re.compile(r"(utm|pos|coord|)([xy])(coord|coordinate|pos|utm|)"),
    re.compile(r"(gps|gnss|)(fix|)(type|quality|qual|status|valid|mode|)"),
)
_BRACKETED = re.compile(r"(.*?\S)[\s_]*[(\[{]([^()\[\]{}]*)[)\]}]")


def tidy(name: str) -> str:
    """On one line, and with nothing that a terminal would act on."""
    return " ".join("".join(c if c.isprintable() else " " * c.isspace() for c in name).split())


def words(name: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", re.sub("[µμ]", "u", name))
    plain = "".join(character for character in plain if not unicodedata.combining(character))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain)
    return [part for word in re.findall(r"[^\W\d_]+|\d+", spaced.lower()) for part in _apart(word)]


def _apart(word: str) -> list[str]:
    match = next(filter(None, (pattern.fullmatch(word) for pattern in _RUN_TOGETHER)), None)
    return list(filter(None, match.groups())) if match else [word]


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text.strip("()[] ")))


def split_unit(name: str) -> tuple[str, str]:
    """`Temp °C`, `Temp (°C)` and `temp_degC` each give the bare name and the unit."""
    if (match := _BRACKETED.fullmatch(name)) and not match[2].isdecimal():
        return match[1], match[2].strip()
    for gap in re.finditer(r"\s*[,/]\s+|[\s_]+", name):
        if gap.start() and _UNIT.fullmatch(name[gap.end() :]):
            return name[: gap.start()], name[gap.end() :]
        if gap.start() and _is_length_in_capitals(name[: gap.start()], name[gap.end() :].upper()):
            return name[: gap.start()], name[gap.end() :].lower()
    return name, ""


def _is_length_in_capitals(bare: str, unit: str) -> bool:
    return unit in _CAPITAL_UNITS or (unit in ("M", "MM") and bool(_LENGTHS.intersection(words(bare)[-1:])))


def _folded(name: str) -> str:
    return "".join(words(name.replace("%", " percent ")))


def find(wanted: str, names: Sequence[str]) -> int | None:
    """The column that the user means: by name, with or without its unit, case or prefix, or by number from 1."""
    bare = [split_unit(name)[0] for name in names]
    folded = _folded(wanted)
    for key, forms in (
        (tidy(wanted), names),
        (tidy(wanted).lower(), map(str.lower, names)),
        (folded, map(_folded, names)),
        (folded, map(_folded, bare)),
        (folded, (_folded(re.split(r"[./:]", name)[-1]) for name in bare)),
    ):
        found = [index for index, form in enumerate(forms) if key and form == key]
        if len(found) > 1:
            options = ", ".join(f"{index + 1} for '{names[index]}'" for index in found)
            raise InputError(f"'{wanted}' fits {len(found)} columns. Give its full name or its number: {options}.")
        if found:
            return found[0]
    number = re.fullmatch(r"(?:col(?:umn)?)?(\d{1,6})", folded)
    return int(number[1]) - 1 if number and 1 <= int(number[1]) <= len(names) else None


def require(wanted: str, names: Sequence[str], flag: str) -> int:
    if (index := find(wanted, names)) is None:
        raise InputError(f"has no column '{wanted}' for {flag}; {offer(wanted, names)}")
    return index


def offer(wanted: str, names: Sequence[str]) -> str:
    return suggest(wanted, names[:200])


def listing(names: Sequence[str], most: int = 40) -> str:
    return ", ".join(f"'{name}'" for name in names[:most]) + (", ..." if len(names) > most else "")
