"""The installed package has its plug-ins, its data files and its command."""

import json
import subprocess
import sys
from importlib.resources import files

import pytest

import fieldfleet as ff
from fieldfleet.settings.plugins import installed


@pytest.mark.parametrize(
    ("group", "interface"),
    [("estimators", ff.Estimator), ("goals", ff.Goal), ("planners", ff.Planner), ("truths", ff.Truth)],
)
def test_every_plug_in_loads(group, interface):
    classes = [point.load() for point in installed(group).values()]
    assert len(classes) >= 5
    assert all(issubclass(cls, interface) for cls in classes)


def test_the_consoles_page_and_the_missions_schema_are_installed():
    package = files("fieldfleet")
    assert "leaflet.js" in (package / "station/console/assets/console.html").read_text(encoding="utf-8")
    assert "duration" in json.loads((package / "mission/mission.schema.json").read_text(encoding="utf-8"))["properties"]


def test_a_new_mission_runs_and_is_reported(tmp_path):
    for arguments in (["new"], ["run", "mission.yaml", "--out=run", "--set=duration=10", "--set=output.frames=2"]):
        subprocess.run([sys.executable, "-m", "fieldfleet", *arguments], cwd=tmp_path, check=True)
    assert ff.load_run(tmp_path / "run").summary["quantities"]["temperature"]["readings"] == 3 * 11
    assert (tmp_path / "run" / "report.html").is_file()
