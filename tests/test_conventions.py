"""Rules that keep the source easy to search and to read, and that no linter checks."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "src"


@pytest.fixture(scope="module")
def nodes():
    """Every class and assignment, with its file and line."""
    return [
        (f"{path.relative_to(SOURCE)}:{node.lineno}", node)
        for path in sorted(SOURCE.rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef | ast.Assign)
    ]


def public_classes(nodes):
    """A plugin's nested `Settings` is named by the interface, and documented key by key."""
    for where, node in nodes:
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
            is_plugin_settings = node.name == "Settings" and node.col_offset > 0
            if not is_plugin_settings:
                yield where, node


def assigns_several(node):
    """Unpacking one value is a single assignment, and so is a swap."""
    target, *others = node.targets
    if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple) and not others:
        return sorted(map(ast.unparse, target.elts)) != sorted(map(ast.unparse, node.value.elts))
    return bool(others)


def test_no_class_name_is_used_twice(nodes):
    places = defaultdict(list)
    for where, node in public_classes(nodes):
        places[node.name].append(where)
    assert "Mission" in places
    assert {name: found for name, found in places.items() if len(found) > 1} == {}


def test_every_public_class_says_what_it_is(nodes):
    assert [f"{where} {node.name}" for where, node in public_classes(nodes) if not ast.get_docstring(node)] == []


def test_a_line_assigns_one_thing(nodes):
    assert [where for where, node in nodes if isinstance(node, ast.Assign) and assigns_several(node)] == []


@pytest.mark.parametrize(
    ("line", "is_refused"),
    [
        ("a, b = 1, 2", True),
        ("a = b = f()", True),
        ("a, b = b, a + b", True),
        ("a, b = b, a", False),
        ("a, b = f()", False),
    ],
)
def test_only_swaps_and_unpacking_pass_for_one_assignment(line, is_refused):
    assert assigns_several(ast.parse(line).body[0]) == is_refused
