"""Writes the mission's JSON Schema, for editors, from the settings' own declarations."""

import dataclasses
import json
import types
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from fieldfleet.mission import schema
from fieldfleet.mission.document import DEFAULT_TYPES
from fieldfleet.sensing import SensorSettings
from fieldfleet.settings.plugins import installed
from fieldfleet.settings.schema import Rule, key_of, rule_of

FILE = Path(__file__).parents[1] / "src" / "fieldfleet" / "fieldfleet" / "mission" / "mission.schema.json"
ROLES = ("estimator", "goal", "planner", "truth")
# The loader takes these as plain blocks, to lay one over another before it checks them.
BLOCKS = {"fleet": schema.FleetSettings, "robots": tuple[schema.RobotSettings, ...], "sensor": SensorSettings}
LIMITS = {"above": "exclusiveMinimum", "least": "minimum", "most": "maximum"}
SCALARS = {bool: "boolean", int: "integer", float: "number", str: "string", Path: "string", datetime: "string"}


def of_hint(hint: Any, rule: Rule, named: dict[str, Any]) -> dict[str, Any]:
    origin, arguments = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, types.UnionType):
        options = [of_hint(option, rule, named) for option in arguments if option is not type(None)]
        return {"anyOf": options} if len(options) > 1 else options[0]
    if dataclasses.is_dataclass(origin):
        if (name := origin.__name__) not in named:
            named[name] = of_settings(origin, named)
        return {"$ref": f"#/definitions/{name}"}
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin is dict:
        return {"type": "object", "additionalProperties": of_hint(arguments[1], rule, named)}
    if origin is tuple:
        length = {} if arguments[-1] is ... else {"minItems": len(arguments), "maxItems": len(arguments)}
        return {"type": "array", "items": of_hint(arguments[0], rule, named), **length}
    limits = {word: getattr(rule, name) for name, word in LIMITS.items() if getattr(rule, name) is not None}
    return {"type": ["number", "string"] if hint is float and rule.unit else SCALARS[hint], **limits}


def of_settings(settings: Any, named: dict[str, Any], **more: Any) -> dict[str, Any]:
    hints, keys = get_type_hints(settings), {}
    for field in dataclasses.fields(settings):
        rule, is_ours = rule_of(field), settings.__module__ == schema.__name__
        if is_ours and field.name in ROLES:
            # A quantity's block may leave its type to the mission's.
            is_whole = settings is schema.MissionSettings
            found = {"$ref": f"#/definitions/{field.name}"} if is_whole else {"type": "object"}
        else:
            found = of_hint(BLOCKS.get(field.name, hints[field.name]) if is_ours else hints[field.name], rule, named)
        keys[key_of(field)] = {"description": rule.doc, **found}
    return {"type": ["object", "null"], "properties": more | keys, "additionalProperties": False}


def of_role(role: str, named: dict[str, Any]) -> dict[str, Any]:
    """The keys follow from the `type`. One that is not ours may have any."""
    ours = {name: point for name, point in installed(f"{role}s").items() if point.value.startswith("fieldfleet.")}
    cases = [
        {
            "if": {"properties": {"type": {"const": name}}}
            | ({} if role != "planner" and name == DEFAULT_TYPES[role] else {"required": ["type"]}),
            "then": of_settings(point.load().Settings, named, type={}),
        }
        for name, point in ours.items()
    ]
    return {
        "type": ["object", "null"],
        "properties": {"type": {"type": "string", "examples": list(ours)}},
        "allOf": cases,
    }


def render() -> str:
    named: dict[str, Any] = {}
    named |= {role: of_role(role, named) for role in ROLES}
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A fieldfleet mission"}
    whole = head | of_settings(schema.MissionSettings, named) | {"type": "object", "required": ["duration"]}
    return json.dumps(whole | {"definitions": named}, indent=1) + "\n"


if __name__ == "__main__":
    FILE.write_text(render(), encoding="utf-8")
