"""Every line of public_surface.txt is a promise: a later release may add lines, but keeps those that were released.

After adding to the surface on purpose, `make generated` writes the list again.
"""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import typer

import fieldfleet as ff
from fieldfleet import sizing
from fieldfleet.cli import app
from fieldfleet.geo import Area
from fieldfleet.messages import Teammate
from fieldfleet.settings.plugins import installed

ROOT, LIST = Path(__file__).parents[1], Path(__file__).with_name("public_surface.txt")
MEMBERS = {
    ff.Readings: "__init__ time xy value variance robot",
    ff.Run: "summary save maps readings plot",
    ff.Study: "runs differences",
    ff.Mission: "name seed duration area to_yaml",
    ff.Estimator: "__init__ update predict mean covariance parameters cautions excitation provides",
    ff.Planner: "__init__ plan needs stride arrive_in source",
    ff.Goal: "__init__ answer weights doubt error probability describe planner sweep",
    ff.Answer: "value low high place",
    ff.Truth: "__init__ sample",
    ff.Belief: "mean gradient variance covariance length_scale time_scale centres dominance",
    ff.Situation: "time time_left budget position arrived belief area team index me plans plan_ages away beat "
    "reading_spacing noise_std rng",
    Area: "size shape contains route grid random_points",
    Teammate: "name start speed separation reading_period noise_std turn_rate endurance",
}


def signature(function):
    bare = [given.replace(annotation=given.empty) for given in inspect.signature(function).parameters.values()]
    return re.sub(r"<dataclasses.*?>", "...", str(inspect.Signature(bare)))


def library():
    for module in (ff, sizing):
        for name in module.__all__:
            found = getattr(module, name)
            yield f"python {module.__name__}.{name}{signature(found) if inspect.isfunction(found) else ''}"
    for cls, names in MEMBERS.items():
        fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
        for name in names.split():
            found = getattr(cls, name, None)
            assert hasattr(cls, name) or name in fields or re.search(rf"self\.{name}\b.* = ", inspect.getsource(cls))
            is_method = inspect.isroutine(found) and callable(found)
            yield f"python {cls.__name__}.{name}{signature(found) if is_method else ''}"


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        yield from (f"command {name} {word}" for option in command.params for word in option.opts)


def mission_keys():
    schema = json.loads((ROOT / "src/fieldfleet/fieldfleet/mission/mission.schema.json").read_text())

    def under(path, node):
        node = schema["definitions"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        yield from (f"key {path}: {choice}" for choice in node.get("enum", ()))
        for name, child in node.get("properties", {}).items():
            yield f"key {path}.{name}"
            yield from under(f"{path}.{name}", child)
        for case in node.get("allOf", ()):
            yield from under(f"{path}({case['if']['properties']['type']['const']})", case["then"])
        for child in (*node.get("anyOf", ()), node.get("items"), node.get("additionalProperties")):
            yield from under(path, child) if isinstance(child, dict) else ()

    # A robot has the fleet's keys, so those are listed once.
    own = ("key .fleet.robots.name", "key .fleet.robots.start", "key .fleet.robots.heading")
    lines = (line for line in under("", schema) if not line.startswith("key .fleet.robots.") or line.startswith(own))
    yield from (line.replace("key .", "key ") for line in lines if "quantities.sensor." not in line)
    for group in ("estimators", "goals", "planners", "truths"):
        yield from (f"plug-in {group} {name}" for name in installed(group))


def ros():
    for file in sorted((ROOT / "src/fieldfleet_msgs").glob("[ms]??/*")):
        lines = (line.partition("#")[0].strip() for line in file.read_text().splitlines())
        yield from (f"{file.suffix[1:]} {file.stem} {' '.join(line.split())}" for line in lines if line.strip("-"))
    for row in re.findall(r"^\| (`.*?) \|", (ROOT / "docs/ros.md").read_text(), re.MULTILINE):
        yield from (f"ros {name}" for name in re.findall("`(.*?)`", row))
    yield from (f"launch {file.name}" for file in sorted((ROOT / "launch").glob("*.py")))


def surface():
    return list(dict.fromkeys([*library(), *commands(), *mission_keys(), *ros()]))


def test_nothing_is_withdrawn_and_nothing_is_offered_by_accident():
    listed, offered = set(LIST.read_text().splitlines()), set(surface())
    assert sorted(listed - offered) == []
    assert sorted(offered - listed) == []


if __name__ == "__main__":
    LIST.write_text("\n".join(surface()) + "\n")
