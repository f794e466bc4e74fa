"""Reads text and YAML however an editor saved them."""

import codecs
import json
import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from fieldfleet.errors import InputError, reading_file

MAX_BYTES = 20_000_000
MAX_YAML_ITEMS = 250_000  # lines and commas; the parser takes a second for about 20,000
MAX_YAML_DEPTH = 30
MAX_ALIASED_CHARACTERS = 1_000_000
UNPRINTABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def read_text(path: Path, max_bytes: int = MAX_BYTES, encoding: str | None = None) -> str:
    return decode(read_bytes(path, max_bytes), encoding)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    with reading_file(), path.open("rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(f"is larger than {max_bytes / 1e6:g} MB, the limit for this kind of file.")
    return data


def decode(data: bytes, encoding: str | None = None) -> str:
    """A document, such as a mission or an outline. Robots read these, so the library is one that rosdep brings."""
    from bs4.dammit import EncodingDetector, UnicodeDammit

    declared = EncodingDetector.find_declared_encoding(data) or "cp1252"  # as XML does
    found = UnicodeDammit(data or b" ", user_encodings=[encoding or json.detect_encoding(data), declared, "latin-1"])
    if found.original_encoding == "latin-1":  # which takes any bytes at all
        raise InputError("holds binary data, or text that is neither Unicode nor Windows-1252. Check the file.")
    return (found.unicode_markup or "").rstrip("\x1a")


def check_encoding(name: str) -> str:
    """Python's own name for it."""
    try:
        b"text".decode(name, errors="replace")
    except (LookupError, ValueError):
        raise InputError(
            f"'{printable(name)}' is not the name of a text encoding. Give one such as cp1251 or shift_jis."
        ) from None
    return codecs.lookup(name).name


def printable(text: str) -> str:
    """Fit for any file or terminal. Python holds a file name's stray bytes as surrogates, which none can take."""
    return UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)


class _Loader(yaml.SafeLoader):
    """YAML without its traps: `no` and `1:30` stay text, `010` is ten, `5e-06` is a number, a key comes once."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def construct_document(self, node: yaml.Node) -> Any:
        _check_aliases(node)  # before `<<` copies anything
        return super().construct_document(node)

    def construct_scalar(self, node: yaml.ScalarNode | yaml.MappingNode) -> str:
        # JSON writes an emoji as two escapes, which PyYAML leaves apart.
        return super().construct_scalar(node).encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise InputError(f"line {key.start_mark.line + 1}: '{key.value}' is given twice. Keep one.")
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _check_aliases(root: yaml.Node) -> None:
    """Aliases let a few lines hold themselves, or billions of values. This walks the document as if written out."""
    seen = set()
    repeated = 0
    waiting = [(root, 0)]
    while waiting:
        node, depth = waiting.pop()
        if depth > MAX_YAML_DEPTH:
            raise InputError(
                f"line {node.start_mark.line + 1}: is nested over {MAX_YAML_DEPTH} levels deep. "
                "Check that no aliases (*name) stand inside their own blocks."
            )
        if isinstance(node, yaml.MappingNode):
            waiting += [(part, depth + 1) for pair in node.value for part in pair]
        elif isinstance(node, yaml.SequenceNode):
            waiting += [(item, depth + 1) for item in node.value]
        if node in seen:
            repeated += len(node.value) + 2
        seen.add(node)
        if repeated > MAX_ALIASED_CHARACTERS:
            raise InputError(f"its aliases (*name) repeat over {MAX_ALIASED_CHARACTERS:,} characters. Use fewer.")


class _Dumper(yaml.SafeDumper):
    """Quotes any text that either this loader or a stock one would take for something else."""

    def ignore_aliases(self, data: object) -> bool:
        return True


for _tag, _pattern in {
    "null": r"|~|null|Null|NULL",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,18}",
    "float": r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)",
    "merge": r"<<",
}.items():
    for _class in (_Loader, _Dumper):
        _class.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


def parse_yaml(text: str) -> Any:
    if (items := text.count("\n") + text.count(",")) > MAX_YAML_ITEMS:
        raise InputError(
            f"has {items:,} lines and commas, where the limit is {MAX_YAML_ITEMS:,}. "
            "If it holds an outline, simplify the outline or move it to a file of its own."
        )
    try:
        return yaml.load(text.replace("\N{NO-BREAK SPACE}", " "), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        mend = "Use spaces, not tabs." if "\\t" in str(error.problem) else "Check its indentation and brackets."
        raise InputError(f"{line}not valid YAML ({error.problem}). {mend}") from None
    except InputError:
        raise
    except (yaml.YAMLError, RecursionError, ValueError):
        raise InputError("is not a YAML text file.") from None


def format_yaml(data: Any) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)
