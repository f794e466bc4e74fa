"""Figures, times and answers in words, the same in the terminal, the console, the report and the chart."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from fieldfleet.geo.frame import describe_place
from fieldfleet.remarks import Remarks
from fieldfleet.settings.units import readable

MAX_DECIMALS = 8
ROUNDING_ONLY = 1e-3  # of the claimed error
MONTHS = "January February March April May June July August September October November December"  # in any locale


def plain(value: float, digits: int = 3, unit: str = "") -> str:
    """To so many significant digits, with no exponent unless it would take many zeros."""
    value = float(f"{value:.{digits}g}") + 0.0  # not -0
    text = f"{value:,.15g}"
    if "e" in text and 10.0**-MAX_DECIMALS <= abs(value) < 1:
        text = f"{value:.{MAX_DECIMALS + digits}f}".rstrip("0")
    return f"{text} {unit}".rstrip()


def plain_unit(unit: str) -> str:
    return {"degC": "°C", "degF": "°F"}.get(unit, unit)


def plain_area(square_metres: float) -> str:
    return plain(square_metres / 1e6, 4, "km²") if square_metres >= 1e6 else plain(square_metres, 4, "m²")


def plain_date(moment: datetime) -> str:
    return f"{moment.day} {MONTHS.split()[moment.month - 1]} {moment.year}"


def plain_duration(seconds: float) -> str:
    """In its two largest units, as in 22 min 13 s."""
    for large, small, size, parts in (("d", "h", 86400, 24), ("h", "min", 3600, 60), ("min", "s", 60, 60)):
        if seconds >= size:
            whole, rest = divmod(round(seconds / size * parts), parts)
            return f"{whole:,} {large}" + f" {rest} {small}" * bool(rest)
    return plain(seconds, 2, "s")


def to_error(value: float, error: float) -> str:
    """To the second digit of its error."""
    if not 0 < error < math.inf:
        return plain(value, 5)
    decimals = 1 - math.floor(math.log10(error))
    value = round(value, decimals) + 0.0  # not -0
    return format(value, f",.{max(decimals, 0)}f" if abs(decimals) <= MAX_DECIMALS else ".8g")


def with_interval(estimate: Mapping[str, Any], unit: str) -> tuple[str, str]:
    """Its `value` with the unit, and its interval from `low` to `high`, which is empty if there is none."""
    value, low, high = (estimate[key] for key in ("value", "low", "high"))
    error = math.nan if low is None or high is None else (high - low) / 2
    interval = "" if math.isnan(error) else f"95%: {to_error(low, error)} to {to_error(high, error)}"
    return "unknown" if value is None else f"{to_error(value, error)} {unit}".rstrip(), interval


def describe_volume(figures: Mapping[str, Any]) -> tuple[str, str, str]:
    """Of a quantity that has one: what it is, how much, and its interval."""
    volume = figures["volume"]
    level = Remarks.of(figures).water_level
    below = "" if level is None else f" below {plain(level, 7, figures['unit']) if level else 'the datum'}"
    size, unit = (1e9, "km³") if volume["value"] >= 1e9 else (1, "m³")
    return f"Volume{below}", *with_interval({key: it and it / size for key, it in volume.items()}, unit)


def describe_agreement(figures: Mapping[str, Any]) -> str:
    """Of the robots' own final maps."""
    gap = figures["disagreement"]
    if gap <= max(ROUNDING_ONLY * (figures["claimed_rmse"] or figures["rmse"] or 0), 1e-12):
        return "agree"
    return f"differ by up to {plain(gap, 2, plain_unit(figures['unit']))}"


def describe_gain(ratio: float | None) -> str:
    """`ratio` is the held-out error with a layer, over that without."""
    if ratio is None:
        return "not used"
    return "no gain" if 0.97 < ratio < 1.1 else f"{abs(1 - ratio):.0%} {'less' if ratio < 1 else 'MORE'} error"


def describe_answer(answer: dict[str, Any] | None) -> list[tuple[str, str]]:
    if not answer:
        return []
    if "is_found" in answer:
        return _describe_source(answer)
    value, interval = with_interval(answer, answer["unit"])
    line = f"{answer['question']} is {value}" + f" ({interval})" * bool(interval)
    if "x" in answer:
        line += f" at {describe_place(answer)}"
    error = [] if answer["error"] is None else [f"against the truth, its error is {answer['error']:.2g}"]
    return [("Answer", line), *(("", text) for text in [*error, *answer["notes"]])]


def _describe_source(answer: dict[str, Any]) -> list[tuple[str, str]]:
    lines = []
    if answer["is_found"]:
        lines.append(
            f"the source is at {describe_place(answer)}, to within {readable(answer['radius'], 'length')} (95%)"
        )
    if answer["value"] is not None:
        lines.append("it emits {value:.3g} g/s (95%: {low:.2g} to {high:.2g})".format(**answer))
    if answer["is_found"] and answer["error"] is not None:
        lines.append(
            f"the true one is {readable(answer['error'], 'length')} away, with {answer['truth']['rate']:g} g/s"
        )
    rows = [("" if index else "Answer", line) for index, line in enumerate(lines + answer["notes"])]
    return rows + [("Wind", "{speed:.2g} m/s from {from:.0f}°, on average".format(**w)) for w in [answer["wind"]] if w]


def shown(value: float | None, form: str, unit: str = "") -> str:
    return "unknown" if value is None else format(value, form) + unit
