"""Turns plain YAML values into typed dataclasses, and back."""

import dataclasses
import keyword
import math
import numbers
import os
import re
import types
from collections.abc import Mapping
from dataclasses import MISSING, dataclass
from datetime import date, datetime, timezone
from pathlib import Path
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from fieldfleet.errors import InputError, blame, suggest
from fieldfleet.settings.units import Dimension, to_si

T = TypeVar("T")
MAX_MAGNITUDE = 1e15  # far beyond any real quantity, and safe to square
NOT_IN_PATHS = re.compile(r"[\x00\ud800-\udc7f\udd00-\udfff]")  # the other surrogates stand for bytes


@dataclass(frozen=True)
class Rule:
    """What a setting means and may be. The unit and limits apply to every number in it."""

    doc: str = ""
    unit: Dimension | None = None
    above: float | None = None
    least: float | None = None
    most: float | None = None
    infinite: bool = False


def setting(default: Any = MISSING, doc: str = "", **rule: Any) -> Any:
    """Declare a dataclass field with its meaning, and optionally `unit`, `above`, `least`, `most` or `infinite`."""
    metadata = {"rule": Rule(doc, **rule)}
    if isinstance(default, dict | list):
        return dataclasses.field(default_factory=default.copy, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def rule_of(field: "dataclasses.Field[Any]") -> Rule:
    return field.metadata.get("rule", Rule())


def key_of(field: "dataclasses.Field[Any]") -> str:
    """A key that is a Python keyword is declared as `from_`."""
    return bare if keyword.iskeyword(bare := field.name.removesuffix("_")) else field.name


def parse(cls: type[T], data: object, key: str = "", folder: Path = Path()) -> T:
    """Build `cls` from a mapping. Errors name the key at fault under `key`; paths are relative to `folder`."""
    given = _mapping(data, key)
    fields = {key_of(field): field for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
    for name in given:
        if name not in fields:
            comma = name.isdigit() and given[name] is None
            mend = "write decimals with a point, not a comma." if comma else suggest(name, fields)
            raise InputError(f"{_join(key, name)}: unknown key; {mend}")
    hints = get_type_hints(cls)
    values = {}
    for name, field in fields.items():
        if given.get(name) is not None:
            values[field.name] = _convert(hints[field.name], given[name], rule_of(field), _join(key, name), folder)
        elif field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"{_join(key, name)}: missing; add it. {rule_of(field).doc}".strip())
    return cls(**values)


def dump(value: Any) -> Any:
    """Plain values that `parse` reads back to the same settings."""
    if dataclasses.is_dataclass(value):
        pairs = ((key_of(field), getattr(value, field.name)) for field in dataclasses.fields(value))
        return {name: dump(item) for name, item in pairs if item is not None}
    if isinstance(value, Mapping):
        return {name: dump(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [dump(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _join(key: str, name: object) -> str:
    return f"{key}.{name}" if key else str(name)


def _shown(value: object) -> str:
    if isinstance(value, Mapping | list | tuple):
        return "a block of keys" if isinstance(value, Mapping) else f"a list of {len(value)}"
    return "nothing" if value is None else f"'{str(value)[:60]}'"


def _mapping(data: object, key: str) -> dict[str, Any]:
    if data is not None and not isinstance(data, Mapping):
        raise InputError(f"{key}: expected a block of 'key: value', not {_shown(data)}.".removeprefix(": "))
    return {str(name): value for name, value in (data or {}).items()}


def _convert(hint: Any, value: Any, rule: Rule, key: str, folder: Path) -> Any:
    origin = get_origin(hint) or hint
    arguments = get_args(hint)
    if origin in (Union, types.UnionType):
        options = [option for option in arguments if option is not type(None)]
        form = dict if isinstance(value, Mapping) else list if isinstance(value, list | tuple) else None
        fitting = [option for option in options if _form(option) is form]
        words = [option for option in fitting if get_origin(option) is Literal and value in get_args(option)]
        return _convert((words or fitting or options)[0], value, rule, key, folder)
    if dataclasses.is_dataclass(origin):
        return parse(hint, value, key, folder)
    if origin is dict:
        kind = arguments[1] if arguments else Any
        items = _mapping(value, key).items()
        return {name: _convert(kind, item, rule, _join(key, name), folder) for name, item in items}
    if origin in (tuple, list):
        if not isinstance(value, list | tuple):
            raise InputError(f"{key}: expected a list in [brackets], not {_shown(value)}.")
        fixed = origin is tuple and arguments and arguments[-1] is not ...
        kinds = arguments if fixed else (arguments or (Any,))[:1] * len(value)
        if len(kinds) != len(value):
            raise InputError(f"{key}: expected a list of {len(kinds)}, not {_shown(value)}.")
        return origin(_convert(kind, value[i], rule, _join(key, i), folder) for i, kind in enumerate(kinds))
    with blame(key):
        return value if hint is Any else _scalar(hint, value, rule, folder)


def _form(hint: Any) -> type | None:
    """Whether YAML gives it as a block, a list or a single value."""
    origin = get_origin(hint) or hint
    return dict if dataclasses.is_dataclass(hint) or origin is dict else list if origin in (list, tuple) else None


def _scalar(hint: Any, value: Any, rule: Rule, folder: Path) -> Any:
    if value is None or isinstance(value, Mapping | list | tuple):
        raise InputError(f"expected a single value, not {_shown(value)}.")
    if get_origin(hint) is Literal:
        if value not in get_args(hint):
            raise InputError(f"{_shown(value)} is not known; {suggest(value, map(str, get_args(hint)))}")
        return value
    if hint is bool:
        if not isinstance(value, bool):
            raise InputError(f"expected true or false, not {_shown(value)}.")
        return value
    if hint in (int, float):
        number = _number(value, rule)
        if hint is int and not number.is_integer():
            raise InputError(f"expected a whole number, not {number:g}.")
        return hint(number)
    if hint is Path:
        if NOT_IN_PATHS.search(str(value)):
            raise InputError(f"{str(value)[:60]!r} holds a character that no file's name can. Remove it.")
        return Path(os.path.normpath(folder.absolute() / os.path.expanduser(str(value))))  # noqa: PTH111
    if hint is datetime:
        return to_moment(value)
    if hint is str:
        return str(value)
    raise InputError(f"a setting cannot have the type {hint}. Use a number, text, a path, a list or a dataclass.")


def _number(value: object, rule: Rule) -> float:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise InputError(f"expected a number, not {_shown(value)}.")
    try:
        number = to_si(str(value), rule.unit)
    except InputError as error:  # a key with no dimension gives its unit only in words
        raise InputError(f"{error} {rule.doc}".rstrip() if rule.unit is None else str(error)) from None
    if abs(number) > MAX_MAGNITUDE and not (rule.infinite and math.isinf(number)):
        raise InputError(f"must be finite and below {MAX_MAGNITUDE:g}, not {number:g}.")
    if rule.above is not None and number <= rule.above:
        raise InputError(f"must be above {rule.above:g}, not {number:g}.")
    if rule.above == 0 and number < 1 / MAX_MAGNITUDE:
        raise InputError(f"must be at least {1 / MAX_MAGNITUDE:g}, not {number:g}.")
    if rule.least is not None and number < rule.least:
        raise InputError(f"must be at least {rule.least:g}, not {number:g}.")
    if rule.most is not None and number > rule.most:
        raise InputError(f"must be at most {rule.most:g}, not {number:g}.")
    return number


def to_moment(value: object) -> datetime:
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    try:
        moment = datetime.fromisoformat(text.removesuffix("UTC").strip().replace("Z", "+00:00"))
    except ValueError:
        raise InputError(f"expected a date such as 2015-06-01 or 2015-06-01T12:00Z, not {_shown(value)}.") from None
    return moment.astimezone(timezone.utc) if moment.tzinfo else moment.replace(tzinfo=timezone.utc)
