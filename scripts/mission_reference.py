"""Rewrites the tables of keys in docs/mission.md from the settings' own declarations."""

import dataclasses
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

from fieldfleet.links.base import LinkSettings
from fieldfleet.mission import hardware, schema
from fieldfleet.plume.wind import WindSettings
from fieldfleet.sensing import SensorSettings
from fieldfleet.settings.plugins import installed
from fieldfleet.settings.schema import key_of, rule_of
from fieldfleet.settings.units import UNITS

PAGE = Path(__file__).parents[1] / "docs" / "mission.md"
MARKER = "<!-- Below this line, scripts/mission_reference.py writes the page. -->\n"
SI = {dimension: next(iter(units)) for dimension, units in UNITS.items()}


def sections() -> Iterator[tuple[str, Any]]:
    yield "Top level", schema.MissionSettings
    yield "`area`", schema.AreaSettings
    yield "`quantities.NAME`", schema.QuantitySettings
    yield "`fleet`", schema.FleetSettings
    yield "`fleet.robots`, each", schema.RobotSettings
    yield "`sensor`", SensorSettings
    yield "`pose`", hardware.PoseSettings
    yield "`drive`", hardware.DriveSettings
    yield "`battery`", hardware.BatterySettings
    yield "`radio`", schema.RadioSettings
    yield "`link`", LinkSettings
    yield "`wind`", WindSettings
    yield "`output`", schema.OutputSettings
    yield "`gazebo`", schema.GazeboSettings
    for role in ("estimator", "goal", "planner", "truth"):
        for name, point in installed(f"{role}s").items():
            if point.value.startswith("fieldfleet."):
                yield f"`{role}: {{type: {name}}}`", point.load().Settings


def default(field: "dataclasses.Field[Any]") -> str:
    value = field.default
    if value is dataclasses.MISSING and field.default_factory is dataclasses.MISSING:
        return "required"
    if isinstance(value, float):
        return "`.inf`" if math.isinf(value) else f"`{value:g}`"
    return f"`{str(value).lower()}`" if isinstance(value, int | str) else ""


def render() -> str:
    lines: list[str] = []
    described: dict[object, str] = {}
    for title, settings in sections():
        fields, hints = dataclasses.fields(settings), get_type_hints(settings)
        if not fields:
            continue
        lines += ["", f"### {title}", ""]
        if earlier := next((described[field] for field in fields if field in described), None):
            shared = ", ".join(f"`{field.name}`" for field in fields if field in described)
            lines += [f"It takes {shared}, as under {earlier}."]
        if new := [field for field in fields if field not in described]:
            lines += [*[""] * bool(earlier), "| Key | Default | Meaning |", "|---|---|---|"]
        for field in new:
            rule, hint, described[field] = rule_of(field), hints[field.name], title
            choices = f" One of `{'`, `'.join(get_args(hint))}`." if get_origin(hint) is Literal else ""
            unit = f" ({SI[rule.unit]})" if rule.unit else ""
            lines += [f"| `{key_of(field)}`{unit} | {default(field)} | {rule.doc}{choices} |"]
    return PAGE.read_text(encoding="utf-8").partition(MARKER)[0] + MARKER + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
