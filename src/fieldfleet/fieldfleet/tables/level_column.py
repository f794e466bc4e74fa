"""Finds the column of a gauge's table that holds the water level, and its unit."""

import re

from fieldfleet.errors import InputError
from fieldfleet.settings.units import metres_in
from fieldfleet.tables import names

# The surest first: a height may also be a wave's, and a value anything's.
LEVEL_WORDS = (
    {"level", "levels", "waterlevel", "sealevel", "wl", "tide", "stage", "staff", "wasserstand", "pegel", "waterstand",
     "niveau", "nivel", "verified", "preliminary"},
    {"height", "elevation", "hauteur", "observed", "measured"},
    {"value"},
)  # fmt: skip
OTHER_WORDS = {
    "predicted", "prediction", "forecast", "residual", "surge", "sigma", "std", "error", "flag", "flags", "quality",
    "qc", "cd", "code", "battery", "signal", "wave", "temp", "temperature",
}  # fmt: skip
AGENCY_CODES = {  # columns that are named by a parameter's code, which settles the unit
    re.compile(r"(\d+_)+(0006[25]|6261[459]|62620|63160)(_\d{5})?"): "ft",  # the USGS
    re.compile(r"ASLV[A-Z\d]{4}"): "m",  # the BODC
}
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_WITH_DATUM = re.compile(r"(m|cm|mm|ft)(?:a?[oc]dn?|a?m?sl|ahd|nap|nh?n|ngf|h2o)", re.IGNORECASE)


def level_column(titles: list[str]) -> int:
    """Among the columns of numbers that hold no times."""
    if not titles:
        raise InputError("has no column of levels beside its times.")
    words = [set(names.words(_BRACKETS.sub(" ", title))) for title in titles]
    # In brackets, CD is chart datum and not a code.
    others = [own | set(names.words(title)) - {"cd"} for own, title in zip(words, titles, strict=True)]
    possible = [i for i, title in enumerate(titles) if not others[i] & OTHER_WORDS and not _has_other_unit(title)]
    coded = [i for i, title in enumerate(titles) if _coded_unit(title)]
    named = [[i for i in possible if words[i] & group] for group in LEVEL_WORDS]
    found = next(filter(None, [coded, *named]), range(len(titles)))
    if len(found) > 1:
        raise InputError(
            f"it is not clear which column is the water level: {names.listing([titles[i] for i in found])}. "
            "Keep only one of these" + ("." if any([coded, *named]) else ", or rename it as in 'level (m)'.")
        )
    return found[0]


def level_unit(title: str) -> str:
    """The unit of length in a column's name, whatever datum stands beside it. Empty if it gives none."""
    if _has_other_unit(title):
        raise InputError(f"has its levels in {names.split_unit(title)[1]}, which is no unit of length.")
    words = re.findall(r"(?:[^\W_]|[/^])+", title)
    units = [match[1] if (match := _WITH_DATUM.fullmatch(word)) else word for word in words]
    lengths = [unit for unit in units if metres_in(unit)]
    if not re.search(r"[(\[]in\b|[_ ]in$", title) or len(lengths) > 1:  # as in 'level in m', where it is no inch
        lengths = [unit for unit in lengths if unit.lower() != "in"]
    return _coded_unit(title) or next(iter(lengths), "").lower()


def _coded_unit(title: str) -> str:
    return next((unit for code, unit in AGENCY_CODES.items() if code.fullmatch(title)), "")


def _has_other_unit(title: str) -> bool:
    unit = names.split_unit(title)[1]
    return bool(names.is_unit(unit) or re.fullmatch(r"(?i)cfs|(mm|in) ?hg", unit)) and not metres_in(unit)
