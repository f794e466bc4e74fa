"""The manual's examples run, and its reference is current."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest
import yaml
from jsonschema import Draft7Validator

import fieldfleet as ff
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.team.key import write_key
from helpers import COMMAND, ROOT, blocks, summary_in

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def follow(page, folder):
    script = f'fieldfleet() {{ {shlex.join(COMMAND)} "$@"; }}\n' + "".join(blocks(page, "sh"))
    return subprocess.check_output(["bash", "-ec", script], cwd=folder, text=True)


def test_the_mission_reference_matches_the_settings():
    script = runpy.run_path(str(ROOT / "scripts" / "mission_reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["render"]()


def test_the_json_schema_matches_the_settings_and_serves_an_editor():
    script = runpy.run_path(str(ROOT / "scripts" / "mission_schema.py"))
    assert script["FILE"].read_text(encoding="utf-8") == script["render"]()
    validator = Draft7Validator(schema := json.loads(script["render"]()))
    validator.check_schema(schema)
    files = [*(ROOT / "src").rglob("examples/*.yaml"), *(ROOT / "benchmarks").rglob("*.yaml")]
    texts = [*(file.read_text() for file in files), ff.load_mission("lake").to_yaml()]
    for text in [*texts, *blocks(ROOT / "docs" / "deployment.md", "yaml")]:
        validator.validate(json.loads(json.dumps(yaml.safe_load(text), default=str)))
    for wrong in (
        {"fleet": {"sped": 1}},
        {"estimator": {"kernel": "rough"}},
        {"planner": {"type": "greedy", "angle": 1}},
    ):
        assert not validator.is_valid({"duration": 1, **wrong})


def test_the_first_mission(tmp_path):
    page = ROOT / "docs" / "first-mission.md"
    (tmp_path / "pond.geojson").write_text(*blocks(page, "json"))
    (tmp_path / "pond.yaml").write_text(*blocks(page, "yaml"))
    assert re.search(r"It takes \d robots?", follow(page, tmp_path))
    assert summary_in(tmp_path / "runs" / "first")["quantities"]["depth"]["rmse"] < 0.3
    assert (tmp_path / "maps" / "first" / "depth.chart.pdf").exists()


def test_the_search_for_a_leak(tmp_path):
    (tmp_path / "leak.yaml").write_text(*blocks(ROOT / "docs" / "source.md", "yaml"))
    answer = ff.simulate(ff.load_mission(tmp_path / "leak.yaml", {"output.frames": 2})).summary["answer"]
    assert answer["is_good_enough"]
    assert answer["error"] < 8


def test_a_planner_of_ones_own_in_a_study(tmp_path):
    page = ROOT / "docs" / "extending.md"
    (tmp_path / "hotspot.py").write_text(blocks(page, "python")[1])
    (tmp_path / "mine.yaml").write_text(*blocks(page, "yaml"))
    assert re.search(r"planner.type=hotspot.py:Hotspot +3 .* to ", follow(page, tmp_path))


def test_help_loads_nothing_heavy():
    code = "import sys, fieldfleet.cli; print(*sys.modules)"
    assert not {"numpy", "yaml", "rich"} & set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_the_library_example(tmp_path):
    (tmp_path / "example.py").write_text(blocks(ROOT / "docs" / "extending.md", "python")[0])
    printed = subprocess.check_output([sys.executable, "example.py"], cwd=tmp_path, text=True)
    assert 0 < float(printed) < 3
    assert (tmp_path / "runs" / "short" / "report.html").exists()


@pytest.mark.parametrize("page", ["mission.md", "extending.md"])
def test_the_example_missions(page, tmp_path):
    (tmp_path / "hotspot.py").write_text(blocks(ROOT / "docs" / "extending.md", "python")[1])
    (text,) = blocks(ROOT / "docs" / page, "yaml")
    (tmp_path / "mission.yaml").write_text(text)
    summary = ff.simulate(ff.load_mission(tmp_path / "mission.yaml", {"output.frames": 2})).summary
    assert summary["distance_total"] > 100
    assert all(quantity["rmse"] < 1 for quantity in summary["quantities"].values())


def test_the_deployment_guides_missions_load_for_hardware(data, tmp_path):
    for name in ("depot.yaml", "depot.pgm"):
        shutil.copy(data / "areas" / name, tmp_path)
    shutil.copy(data / "areas" / "sgptools_lake.plan", tmp_path / "pond.plan")
    write_key(tmp_path / "team.key")
    wiring = []
    for text in blocks(ROOT / "docs" / "deployment.md", "yaml"):
        (tmp_path / "mission.yaml").write_text(text)
        wiring += [
            (robot.pose.topic, robot.drive.type) for robot in load_for_hardware(tmp_path / "mission.yaml").robots
        ]
    assert wiring == [("tf", "nav2")] * 3 + [("mavros/global_position/global", "mavros")] * 2 + [("fix", "none")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_local_link_leads_somewhere():
    links = [
        (page.parent / name if name else page, anchor)
        for page in PAGES
        for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    ]
    assert links
    assert [target for target, _ in links if not target.exists()] == []
    assert [(target, anchor) for target, anchor in links if anchor and anchor not in anchors(target)] == []
