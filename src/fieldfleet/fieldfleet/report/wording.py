"""A goal's answer in words, the same in the terminal and in the console."""

import math
from typing import Any

from fieldfleet.geo.frame import describe_place
from fieldfleet.settings.units import readable

MAX_DECIMALS = 8


def describe_answer(answer: dict[str, Any] | None) -> list[tuple[str, str]]:
    if not answer:
        return []
    if "is_found" in answer:
        return _describe_source(answer)
    figures = [answer[key] for key in ("value", "low", "high")]
    value, low, high = (_rounded(figure, *figures[1:]) for figure in figures)
    line = f"{answer['question']} is {value} {'' if answer['value'] is None else answer['unit']}".rstrip()
    if answer["low"] is not None:
        line += f" (95%: {low} to {high})"
    if "x" in answer:
        line += f" at {describe_place(answer)}"
    error = [] if answer["error"] is None else [f"against the truth, its error is {answer['error']:.2g}"]
    return [("Answer", line), *(("", text) for text in [*error, *answer["notes"]])]


def _rounded(value: float | None, low: float | None, high: float | None) -> str:
    """To the second digit of half the interval's width."""
    if value is None or low is None or high is None or not 0 < high - low < math.inf:
        return shown(value, ",.5g")
    decimals = 1 - math.floor(math.log10((high - low) / 2))
    value = round(value, decimals) + 0.0  # not -0
    return format(value, f",.{max(decimals, 0)}f" if abs(decimals) <= MAX_DECIMALS else ".8g")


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
