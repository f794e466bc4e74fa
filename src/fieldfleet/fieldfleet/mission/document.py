"""A mission as plain nested values: found, read, and changed by overrides."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fieldfleet.errors import InputError, blame
from fieldfleet.mission.schema import MISSION_VERSION, Block
from fieldfleet.settings import dump
from fieldfleet.settings.text import MAX_YAML_DEPTH, parse_yaml, read_text

EXAMPLES = Path(__file__).parent / "examples"
MAX_MISSION_BYTES = 2_000_000
DEFAULT_TYPES = {"estimator": "gp", "goal": "map", "planner": "survey", "truth": "gp"}
AREA_SOURCES = ("file", "size", "polygon")


def locate(name: str | Path) -> Path:
    """A mission file, or a shipped example."""
    examples = {path.stem: path for path in sorted(EXAMPLES.glob("*.yaml"))}
    path = Path(name).expanduser()
    if str(name) in examples and not path.is_file():
        return examples[str(name)]
    if path.is_dir():
        raise InputError("is a folder. Name a mission file, such as the mission.yaml in a run folder.")
    if not path.exists():
        raise InputError(f"no such file. Name a mission file, or a shipped example: {', '.join(examples)}.")
    return path


def read_document(path: Path, overrides: Mapping[str, Any]) -> Block:
    document = parse_yaml(read_text(path, MAX_MISSION_BYTES))
    if not isinstance(document, dict):
        raise InputError("is not a mission: expected lines of 'key: value'. `fieldfleet new` writes one to start from.")
    return overridden(document, overrides)


def as_document(value: Any, key: str = "") -> Any:
    """Python's values as a file's would be. A class on its own is the type of its block."""
    if isinstance(value, type):
        return value if key == "type" else {"type": value}
    if isinstance(value, Mapping):
        return {name: as_document(item, name) for name, item in value.items()}
    return dump(value)


def overridden(document: Block, overrides: Mapping[str, Any]) -> Block:
    document = _apply_overrides(document, overrides)
    # Before any other key, whose meaning depends on it.
    check_version(document, MISSION_VERSION)
    for key in DEFAULT_TYPES:
        if isinstance(name := document.get(key), str):
            raise InputError(f"{key}: expected a block. To choose one by name, write {{'type': {name[:60]!r}}}.")
    return document


def check_version(document: Block, known: int) -> None:
    if (version := document.get("version")) not in (None, known, str(known)):
        raise InputError(f"version: this fieldfleet reads version {known}, not '{version}'. Upgrade fieldfleet.")


def parse_assignments(assignments: Iterable[str]) -> Block:
    """Overrides from `key.path=value`, each value in YAML."""
    overrides = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        with blame(f"--set {assignment}"):
            if not (equals and key.strip()):
                raise InputError("expected key.path=value, such as fleet.count=5.")
            overrides[key.strip()] = parse_yaml(value)
    return overrides


def _apply_overrides(document: Block, overrides: Mapping[str, Any]) -> Block:
    # A new type drops the old one's keys, so it goes before the keys meant for it.
    for key in sorted(overrides, key=lambda key: (key.count("."), not key.endswith(".type"))):
        with blame(key):
            if key.count(".") >= MAX_YAML_DEPTH:
                raise InputError(f"is nested over {MAX_YAML_DEPTH} levels deep. Check the key's name.")
            path = key.split(".")
            document = _with_value(document, path, as_document(overrides[key], path[-1]), "")
    return document


def _with_value(container: Any, path: list[str], value: Any, name: str) -> Any:
    """A changed copy. Nothing is changed in place, since YAML anchors make blocks share their parts."""
    if not path:
        return value
    key, *rest = path
    if isinstance(container, list):
        if not key.isdigit() or int(key) >= len(container):
            raise InputError(f"'{name}' is a list of {len(container)}. Pick an item by its number, from 0.")
        return [_with_value(item, rest, value, key) if i == int(key) else item for i, item in enumerate(container)]
    if container is not None and not isinstance(container, dict):
        raise InputError(f"'{name}' is a single value, with no keys under it.")
    block = dict(container or {})
    if not rest:
        block = _without_conflicts(block, name, key, value)
    return {**block, key: _with_value(block.get(key), rest, value, key)}


def _without_conflicts(block: Block, name: str, key: str, value: Any) -> Block:
    if key == "type" and name in DEFAULT_TYPES and block.get("type", DEFAULT_TYPES[name]) != value:
        return {}
    if name == "area" and key in AREA_SOURCES and value is not None:
        return {other: kept for other, kept in block.items() if other not in (*AREA_SOURCES, "pieces", "site")}
    if name == "fleet" and key == "count" and isinstance(value, int) and isinstance(block.get("robots"), list):
        return {**block, "robots": block["robots"][: max(value, 0)]}
    return block


def layered(*blocks: Any) -> Block:
    """Later blocks win, key by key and at every depth."""
    merged: Block = {}
    for block in filter(None, blocks):
        for key, value in block.items():
            both_blocks = isinstance(value, dict) and isinstance(merged.get(key), dict)
            if value is not None:
                merged[key] = layered(merged[key], value) if both_blocks else value
            else:
                merged.setdefault(key, None)
    return merged
