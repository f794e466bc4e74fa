"""What a study varies: the values of `--vary`, and the named blocks of a variants file."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fieldfleet.errors import InputError, blame
from fieldfleet.mission.document import as_document, check_version
from fieldfleet.mission.schema import Block
from fieldfleet.settings import parse, setting
from fieldfleet.settings.plugins import class_name_of
from fieldfleet.settings.text import parse_yaml, printable, read_text

VARIANTS_VERSION = 1
MAX_VARIANTS = 200
MAX_FILE_BYTES = 1_000_000
MAX_NAME = 80

Axis = dict[str, Block]  # overrides by dotted key, under each alternative's name


@dataclass(frozen=True)
class VariantsFile:
    """The keys of a `--variants` file."""

    version: int = setting(VARIANTS_VERSION, "Of this file's format.")
    variants: dict[str, Block] = setting({}, "The mission's keys that each variant changes, under its name.")


def combinations(file: Path | None, varied: Sequence[str]) -> Axis:
    """Every block with every value. The first of each makes the baseline, which comes first."""
    axes = [*([_read_blocks(file)] if file else []), *map(_parse_vary, varied)]
    if (count := math.prod(map(len, axes))) > MAX_VARIANTS:
        raise InputError(f"this makes {count:,} variants, and a study takes up to {MAX_VARIANTS}. Vary fewer values.")
    keys = [{key for block in axis.values() for key in block} for axis in axes]
    _refuse_repeats(itertools.chain(*keys), "is varied twice. Vary it in one place.")
    _refuse_seeds(block for axis in axes for block in axis.values())
    return {
        ", ".join(name for name, _ in chosen) or "mission": {k: v for _, block in chosen for k, v in block.items()}
        for chosen in itertools.product(*(axis.items() for axis in axes))
    }


def dotted(block: Block, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in block.items():
        if isinstance(value, dict) and value:
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def as_text(value: Any) -> str:
    if isinstance(value, type):
        return class_name_of(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _parse_vary(argument: str) -> Axis:
    key, _, listed = (part.strip() for part in argument.partition("="))
    with blame(f"--vary {argument}"):
        if not (key and listed):
            raise InputError("expected key.path=a,b, such as fleet.count=2,4.")
        values = parse_yaml(f"[{listed}]")  # so that a value may itself be a list, with commas of its own
        if not (isinstance(values, list) and values):
            raise InputError("expected values with commas between them.")
        _refuse_repeats(map(as_text, values), "is given twice. Keep one.")
    return {printable(f"{key}={as_text(value)}"): {key: value} for value in values}


def _read_blocks(path: Path) -> Axis:
    with blame(path):
        document = parse_yaml(read_text(path.expanduser(), MAX_FILE_BYTES))
        given = document if isinstance(document, dict) else {}
        check_version(given, VARIANTS_VERSION)
        if not given.get("variants"):
            raise InputError("has no variants. Under 'variants:', give each as 'name: {key: value, ...}'.")
        return named_blocks(parse(VariantsFile, given).variants)


def named_blocks(variants: Mapping[str, Mapping[str, Any]]) -> Axis:
    if not (isinstance(variants, Mapping) and 0 < len(variants) <= MAX_VARIANTS):
        raise InputError(f"variants: expected from 1 to {MAX_VARIANTS} blocks of overrides, each under its name.")
    axis = {}
    for name, block in variants.items():
        if not (isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= MAX_NAME):
            raise InputError(f"variants: {str(name)[:MAX_NAME]!r} must be one line of up to {MAX_NAME} characters.")
        with blame(f"variants.{name}"):
            if not isinstance(block, Mapping):
                raise InputError("expected a block of the mission's keys.")
            # Key by key, so that `fleet: {count: 5}` keeps the rest of the mission's fleet.
            changes = list(dotted({key: as_document(value, key.split(".")[-1]) for key, value in block.items()}))
            _refuse_repeats((key for key, _ in changes), "is given twice. Keep one.")
        axis[name] = dict(changes)
    _refuse_seeds(axis.values())
    return axis


def _refuse_seeds(blocks: Iterable[Block]) -> None:
    if any("seed" in block for block in blocks):
        raise InputError("seed: cannot be varied, as all variants share their seeds. Use --seeds, and --set seed=N.")


def _refuse_repeats(words: Iterable[str], complaint: str) -> None:
    if repeated := [word for word, count in Counter(words).items() if count > 1]:
        raise InputError(f"'{repeated[0]}' {complaint}")
