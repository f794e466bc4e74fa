"""From soundings to depths or bed levels: scale and sign, the sounder's draft, and the water level.

depth = scale * sounding + draft - water level, and bed level = -depth. Both count from the water level's own zero.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, blame
from fieldfleet.mapping.gauge import gauged_levels
from fieldfleet.mapping.naming import unit_key
from fieldfleet.mapping.placing import USED, PlacedValues
from fieldfleet.readers.model import Log
from fieldfleet.settings.units import metres_in, to_si

MOSTLY = 0.9
CALIBRATION = 0.08  # a factor so near 1, as for the speed of sound, changes no unit


@dataclass(frozen=True)
class Corrections:
    """For one log's values of the first quantity. A length is text, since a bare number is in the quantity's unit."""

    scale: float = 1.0
    unit: str | None = None
    draft: str | None = None
    water_level: str | Path | None = None  # or a gauge's log
    as_bed_level: bool = False

    @property
    def is_for_soundings(self) -> bool:
        return self.draft is not None or self.water_level is not None

    @property
    def keeps_limits(self) -> bool:
        """Whether a limit on the values as they were logged still means something."""
        return self.scale > 0 and self.unit is None and not self.as_bed_level


@dataclass(frozen=True)
class Reduced:
    """One probe's depths or bed levels, and what was done to its soundings."""

    placed: PlacedValues
    draft: float
    deepest: float  # sounding
    water_levels: Array  # at the readings that are used


def rescale(log: Log, key: str, logged_unit: str, corrections: Corrections) -> float:
    """Before anything judges the values, so that `valid` and `--noise-std` are in the map's unit.

    Returns the calibration that it applied: the size of the factor, less any change of unit.
    """
    scale, conversion, unit = _factor(logged_unit, corrections)
    channel = log.channels[key]
    with np.errstate(over="ignore"):
        raw = None if channel.raw is None else scale * channel.raw
        log.channels[key] = replace(channel, values=scale * channel.values, raw=raw, unit=unit)
    if scale != 1:
        log.account.append(("Scale", f"each value is multiplied by {scale:.10g}"))
    return round(abs(scale) / conversion, 6)


def _factor(logged: str, corrections: Corrections) -> tuple[float, float, str]:
    """The whole factor, the part of it that converts the unit, and the new unit."""
    scale = corrections.scale
    wanted = corrections.unit
    is_calibration = math.isclose(abs(scale), 1, rel_tol=CALIBRATION)
    if not logged or (wanted and unit_key(wanted) == unit_key(logged)):
        return scale, 1.0 if is_calibration else abs(scale), wanted or ""
    old, new = map(metres_in, (logged, wanted or ""))
    if old and new:  # the user's factor may hold the conversion already
        is_converted = math.isclose(abs(scale), old / new, rel_tol=CALIBRATION) and not is_calibration
        return scale if is_converted else scale * old / new, old / new, wanted or ""
    if is_calibration and wanted:
        raise InputError(f"has its values in {logged}, and --unit converts only lengths. Give the factor with --scale.")
    if old and not (is_calibration or wanted):
        raise InputError(f"has its values in {logged}. Say with --unit what they are in after --scale {scale:g}.")
    return (scale, 1.0, logged) if is_calibration else (scale, abs(scale), wanted or "")


def reduce_soundings(log: Log, key: str, placed: PlacedValues, unit: str, corrections: Corrections) -> Reduced:
    if not metres_in(unit):
        raise InputError(f"has its values in {unit}, but --draft and --water-level are for lengths. Give --unit.")
    is_used = placed.reason == USED
    if is_used.any() and np.mean(placed.value[is_used] < 0) > MOSTLY:
        raise InputError("its soundings are negative, and a draft or a water level needs them positive. Turn their "
                         f"sign with --scale {-corrections.scale:g}.")  # fmt: skip
    draft = _length(corrections.draft or "0", unit)
    if isinstance(gauge := corrections.water_level, Path):
        with blame("--water-level"):
            levels = gauged_levels(gauge, log, log.channels[key].times, placed.seconds, placed.seconds[is_used], unit)
    else:
        levels = np.full(len(is_used), _length(gauge or "0", unit))
    sign = -1 if corrections.as_bed_level else 1
    value, raw = (sign * (soundings + draft - levels) for soundings in (placed.value, placed.raw))
    if not corrections.as_bed_level and is_used.any() and np.mean(value[is_used] < 0) > MOSTLY:
        raise InputError(
            "its soundings are less than the water level, so the bed lies above that level's zero. "
            "To map the bed's height, add --bed-level."
        )
    reduced = Reduced(
        replace(placed, value=value, raw=raw), draft, float(placed.value[is_used].max(initial=0)), levels[is_used]
    )
    if is_used.any():
        log.account.append(("Corrected", describe_reduction([reduced], unit, corrections.as_bed_level)))
    return reduced


def describe_reduction(parts: list[Reduced], unit: str, as_bed_level: bool) -> str:
    def span(values: Array) -> str:
        return " to ".join(dict.fromkeys(f"{end:.3f}".rstrip("0").rstrip(".") for end in (min(values), max(values))))

    drafts = np.array([part.draft for part in parts])
    levels = np.concatenate([part.water_levels for part in parts])
    draft = f"a draft of {span(drafts)} {unit}" if drafts.any() else "no draft"
    if not (levels.any() or as_bed_level):
        return f"depths below the water's surface, with {draft}"
    what = "heights above" if as_bed_level else "depths below"
    return f"{what} the vertical datum, with a water level of {span(levels)} {unit} and {draft}"


def _length(text: str, unit: str) -> float:
    try:
        return float(text)
    except ValueError:
        return to_si(text, "length") / (metres_in(unit) or 1)
