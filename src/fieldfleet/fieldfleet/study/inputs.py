"""Everything but the seed that decides a run's result, in a form that can be stored and compared."""

import ast
import dataclasses
import hashlib
import json
import sys
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fieldfleet.gis.digests import file_digest
from fieldfleet.gp.side.layers import LayerSettings
from fieldfleet.mission import Mission
from fieldfleet.mission.schema import Block
from fieldfleet.study.overrides import as_text, dotted

Inputs = dict[str, str]
SHOWN_CHANGES = 4


def inputs_of(document: Block, mission: Mission) -> Inputs:
    """Files count by their content, so a project may be moved or copied."""
    inputs = {key: as_text(value) for key, value in dotted(document) if key != "seed"}
    inputs["the version of fieldfleet"] = metadata.version("fieldfleet")
    inputs["the order of the quantities"] = " ".join(mission.quantity_names)
    if "area.file" in inputs:  # by its outline, as a Nav2 map is two files
        datum = [round(degrees, 8) for degrees in (mission.document.get("datum") or {}).values()]
        inputs["the area's outline"] = digest([_millimetres(mission.area.shape), datum])
    if "area.keep_out" in inputs:  # which may name files
        inputs["the keep-outs"] = digest(_millimetres(mission.area.keep_out))
    for path in dict.fromkeys(_files(mission)):
        key = f"the file {path.name}"
        inputs[key] = inputs.get(key, "") + file_digest(path)[:16]
    return inputs


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def changes(before: Inputs, now: Inputs) -> str:
    """Names what differs. Empty if nothing does."""
    keys = [key for key in {**now, **before} if before.get(key) != now.get(key)]
    return ", ".join(keys[:SHOWN_CHANGES]) + (" and more" if len(keys) > SHOWN_CHANGES else "")


def _millimetres(shapes: Any) -> Any:
    return np.rint(1000 * shapely.get_coordinates(shapes)).astype(int).tolist()


def _files(mission: Mission) -> Iterator[Path]:
    of_quantities = (choice for own in mission.quantities for choice in (own.estimator, own.truth))
    for choice in filter(None, [mission.planner, mission.goal, *of_quantities]):
        yield from _paths_in(choice.settings)
        for cls in choice.cls.__mro__:
            package = cls.__module__.partition(".")[0]
            source = getattr(sys.modules.get(cls.__module__), "__file__", None)
            if source and package not in ("fieldfleet", *sys.stdlib_module_names):
                yield from _with_neighbours(Path(source))


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path) and value.is_file():
        yield value
    elif isinstance(value, LayerSettings):  # its path may be a run folder
        yield value.file
    elif dataclasses.is_dataclass(value):
        yield from _paths_in([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(item)


def _with_neighbours(source: Path) -> list[Path]:
    """A user's module, and those beside it that it imports, however indirectly."""
    found = [source]
    for file in found:
        for name in _imported(file):
            package = source.parent / name
            files = sorted(package.rglob("*.py")) if package.is_dir() else [package.with_suffix(".py")]
            found += [other for other in files if other.is_file() and other not in found]
    return found


def _imported(file: Path) -> list[str]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (OSError, SyntaxError, ValueError):  # compiled, or never really imported
        return []
    names = [alias.name for node in nodes if isinstance(node, ast.Import | ast.ImportFrom) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    return [name.partition(".")[0] for name in names]
