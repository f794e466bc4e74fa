"""Finds estimators, planners, truths and back ends by name, or in a user's own file."""

import dataclasses
import functools
import importlib
import importlib.util
import sys
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

from fieldfleet.errors import InputError, blame, describe, suggest
from fieldfleet.settings.schema import dump, parse

T = TypeVar("T")


@dataclass(frozen=True)
class Choice(Generic[T]):
    """A mission's `{type: ..., ...}` block: the class it names, and that class's own settings."""

    name: str
    cls: type[T]
    settings: Any

    def dump(self) -> dict[str, Any]:
        return {"type": self.name, **dump(self.settings)}


@functools.cache
def installed(group: str) -> dict[str, metadata.EntryPoint]:
    return {point.name: point for point in sorted(metadata.entry_points(group=f"fieldfleet.{group}"), key=str)}


def choose(group: str, base: Any, block: Mapping[str, Any], key: str, folder: Path) -> Choice[Any]:
    """Read a block whose `type` is an installed name, `module:Class`, `file.py:Class`, or the class itself."""
    with blame(f"{key}.type"):
        name, cls = _find(group, block["type"], folder)
        if not (isinstance(cls, type) and issubclass(cls, base)):
            raise InputError(f"'{name}' must be a subclass of fieldfleet.{base.__name__}.")
        if missing := getattr(cls, "__abstractmethods__", None):
            raise InputError(f"'{name}' must define {', '.join(sorted(missing))}().")
        settings_class: Any = cls.Settings  # type: ignore[attr-defined]
        if not dataclasses.is_dataclass(settings_class):
            raise InputError(f"the Settings of '{name}' must be a dataclass. Put @dataclass above it.")
    given = {setting: value for setting, value in block.items() if setting != "type"}
    return Choice(name, cls, parse(settings_class, given, key, folder))  # type: ignore[arg-type]


def _find(group: str, given: object, folder: Path) -> tuple[str, object]:
    """The class, and a name that finds it again from any folder."""
    if isinstance(given, type):
        return class_name_of(given), given
    name = str(given)
    if name.startswith("__main__:"):
        raise InputError(
            f"'{name}' was defined in a notebook or a script, so it cannot be found by name. Pass the class itself, "
            "or put it in a file and name it as 'file.py:Class'."
        )
    if ":" not in name:
        if name not in installed(group):
            raise InputError(
                f"'{name}' is not known; {suggest(name, installed(group))} Name a class of your own as 'file.py:Class'."
            )
        return name, installed(group)[name].load()
    source, class_name = name.rsplit(":", 1)
    file = (folder / (source if source.endswith(".py") else f"{source}.py")).resolve()
    if source.endswith(".py") and not file.is_file():
        raise InputError(f"there is no file {file}. Paths are relative to the mission file.")
    try:
        if file.is_file():
            name = f"{file}:{class_name}"
            module = _import_file(file)
        else:
            module = importlib.import_module(source)
    except Exception as error:
        raise InputError(f"cannot import '{source}': {describe(error, str(file))}") from error
    if not hasattr(module, class_name):
        classes = [found for found, value in vars(module).items() if isinstance(value, type)]
        raise InputError(f"'{source}' has no class '{class_name}'; {suggest(class_name, classes)}")
    return name, getattr(module, class_name)


def class_name_of(cls: type) -> str:
    return f"{cls.__module__}:{cls.__name__}"


def _import_file(file: Path) -> ModuleType:
    # A name of its own, so that a file called random.py hides nothing.
    name = f"fieldfleet_user_{zlib.crc32(str(file).encode() + file.read_bytes()):08x}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, file)
        assert spec and spec.loader
        if str(file.parent) not in sys.path:
            sys.path.append(str(file.parent))  # for the modules it imports from beside itself
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
