"""Numbers that may carry a unit, such as `15 min`."""

import math
import re
from typing import Literal

from fieldfleet.errors import InputError

Dimension = Literal["length", "time", "speed", "rate", "angle", "turn rate", "diffusivity"]

_LENGTH = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "in": 0.0254, "ft": 0.3048, "fathom": 1.8288, "nmi": 1852.0}
_TIME = {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0, "wk": 604800.0, "yr": 31557600.0}
_ANGLE = {"rad": 1.0, "deg": math.pi / 180}
UNITS: dict[Dimension, dict[str, float]] = {  # the SI unit first
    "length": _LENGTH,
    "time": _TIME,
    "speed": {"m/s": 1.0, "cm/s": 0.01, "km/h": 1 / 3.6, "km/d": 1 / 86.4, "kn": 1852 / 3600},
    "rate": {"Hz": 1.0} | {f"/{name}": 1 / size for name, size in _TIME.items()},
    "angle": _ANGLE,
    "turn rate": {f"{name}/s": size for name, size in _ANGLE.items()},
    "diffusivity": {"m2/s": 1.0, "cm2/s": 1e-4, "m2/h": 1 / 3600, "m2/d": 1 / 86400},
}
_SPELLINGS = {
    "m": "meter metre",
    "km": "kilometer kilometre",
    "cm": "centimeter centimetre",
    "mm": "millimeter millimetre",
    "in": "inch inche",
    "ft": "foot feet",
    "fathom": "fathom fm ftm",
    "s": "sec second",
    "min": "minute",
    "h": "hr hour",
    "d": "day",
    "wk": "week",
    "yr": "year",
    "kn": "kt knot",
    "deg": "° degree",
    "Hz": "hz",
}
_SYMBOLS = {word + plural: unit for unit, words in _SPELLINGS.items() for word in words.split() for plural in ("", "s")}
_NUMBER_AND_UNIT = re.compile(
    r"([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|\.?inf))\s*((?:\D|(?<=m)2|(?<=m\^)2)*)", re.IGNORECASE
)


def to_si(text: str, dimension: Dimension | None) -> float:
    match = _NUMBER_AND_UNIT.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if not match:
        mend = " Write decimals with a point, and no thousands separator." if re.search(r"\d[, ]\d", text) else ""
        raise InputError(f"expected a number, not '{text}'.{mend}")
    number = float(match[1].lower().replace(".inf", "inf"))
    if not match[2]:
        return number
    if dimension is None:
        raise InputError(f"takes a plain number, so convert '{text}' if need be and leave the unit out.")
    parts = re.sub(r"²|\^2", "2", match[2]).split("/")
    unit = "/".join(_SYMBOLS.get(part.strip().lower(), part.strip()) for part in parts)
    if unit not in UNITS[dimension]:
        raise InputError(f"'{match[2]}' is not a unit of {dimension}. Use one of {', '.join(UNITS[dimension])}.")
    return number * UNITS[dimension][unit]


def metres_in(unit: str) -> float | None:
    """None unless it is a unit of length."""
    return _LENGTH.get(_SYMBOLS.get(unit.lower(), unit.lower()))


def readable(value: float, dimension: Literal["length", "time"]) -> str:
    """The value in the largest everyday unit that leaves at least 5 of it."""
    names = ("km", "m") if dimension == "length" else ("d", "h", "min", "s")
    unit = next((name for name in names if value >= 5 * UNITS[dimension][name]), names[-1])
    amount = value / UNITS[dimension][unit]
    return f"{amount:.3g} {unit}" if amount < 100 else f"{amount:,.0f} {unit}"
