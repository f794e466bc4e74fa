import os
import signal
import subprocess

import pytest

from helpers import COMMAND, RUN_FILES, cli, summary_in, table, write_netcdf

SELF_INTERRUPTING = """
import os, signal
import fieldfleet as ff

class Stop(ff.Planner):
    stride = 1

    def plan(self, situation):
        if situation.time >= 10 and situation.index == 0:
            {action}
        return [[15, 10]]
"""


def test_new_check_run(tmp_path):
    assert cli("new", cwd=tmp_path).returncode == 0
    checked = cli("check", "mission.yaml", "--set", "fleet.count=2", cwd=tmp_path)
    assert "robot2" in checked.stdout
    assert "robot3" not in checked.stdout
    ran = cli("run", "mission.yaml", "--out", "runs/a", "--set", "duration=20 s", "--set", "name=[b]", cwd=tmp_path)
    assert (ran.returncode, "name: expected a single value" in ran.stderr) == (2, True)
    ran = cli("run", "mission.yaml", "--out", "runs/a", "--set", "duration=20 s", cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr
    assert "100%" in ran.stderr
    assert summary_in(tmp_path / "runs" / "a")["duration"] == 20


@pytest.mark.parametrize("example", ["lake", "reservoir", "hotspot", "leaks", "bloom"])
def test_shipped_examples_are_found_by_name(tmp_path, example):
    assert f"The mission '{example}' is valid" in cli("check", example, cwd=tmp_path).stdout


def test_it_says_when_weights_are_identifiable_and_that_a_law_has_no_error_bars(tmp_path):
    early, late = (cli("run", "leaks", "--out", tmp_path / f"{t}", "--set", f"duration={t}") for t in (3, 60))
    assert "8 of 8 centres lack data" in early.stderr
    assert "centres lack data: [12, 15]" in early.stdout
    assert "the weights were identifiable after" in late.stdout
    assert "gives no error bars" in late.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "fleet.robots=[{start: [99, 5]}]"], "is outside the fence"),
        (["--set", "area.file=empty.plan"], "geofence is empty"),
        (["--set", "truth={type: file, path: f.nc, variable: dpeth}"], "no variable 'dpeth'; did you mean 'depth'?"),
        (["--set", "estimator.spacing=1 cm"], "too large for memory"),
        (["--set", "estimator.spacing=1 cm", "--backend", "ros"], "too large for memory"),
        (["--set", "seed"], "expected key.path=value"),
        (["--backend", "sym"], "did you mean 'sim'?"),
        (["--out", "f.nc"], "is a file"),
        (["--out", "f.nc/run"], "cannot be written"),
    ],
)
def test_a_mistake_gets_one_message_and_nothing_starts(mission_file, tmp_path, arguments, message):
    (tmp_path / "empty.plan").write_text('{"fileType": "Plan", "geoFence": {"polygons": []}}')
    write_netcdf(tmp_path / "f.nc", {"y": ([0, 1], "m"), "x": ([0, 1], "m")}, depth=[[1, 2], [3, 4]])
    result = cli("run", mission_file(), "--out", "run", *arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)
    assert message in result.stderr
    assert not (tmp_path / "run").exists()


def test_nothing_is_overwritten_unasked(mission_file, tmp_path):
    mission, folder = mission_file(duration=5), tmp_path / "run"
    folder.mkdir()
    (folder / "summary.json").write_text("precious")
    assert cli("run", mission, "--out", folder).returncode == 2
    assert cli("new", folder / "summary.json").returncode == 2
    assert (folder / "summary.json").read_text() == "precious"
    assert cli("run", mission, "--out", folder, "--overwrite").returncode == 0
    assert summary_in(folder)["duration"] == 5


@pytest.mark.parametrize(
    ("action", "code", "cause"),
    [
        ("os.kill(os.getpid(), signal.SIGINT)", 128 + signal.SIGINT, "interrupted"),
        ("os.kill(os.getpid(), signal.SIGTERM)", 128 + signal.SIGTERM, "interrupted"),
        ("raise KeyError('oops')", 1, "KeyError: 'oops'"),
        ("raise SystemExit(0)", 1, "SystemExit"),
        ("self.stride = None", 1, "TypeError"),
        ("for _ in range(3): signal.raise_signal(signal.SIGINT)", 128 + signal.SIGINT, "interrupted"),
    ],
)
def test_a_run_cut_short_is_still_saved(mission_file, tmp_path, action, code, cause):
    (tmp_path / "stop.py").write_text(SELF_INTERRUPTING.format(action=action))
    result = cli("run", mission_file(planner={"type": "stop:Stop"}), "--out", tmp_path / "run")
    summary = summary_in(tmp_path / "run")
    assert (result.returncode, "Traceback" in result.stderr) == (code, False)
    assert {file.name for file in (tmp_path / "run").iterdir()} == RUN_FILES
    assert cause in summary["stopped"]
    assert 9 <= summary["duration"] <= 12
    assert summary["quantities"]["field"]["disagreement"] is None
    assert len(table(tmp_path / "run" / "readings.csv")) >= 30


def test_a_folder_that_fills_during_the_run_loses_nothing(mission_file, tmp_path):
    action = "os.makedirs('run', exist_ok=True); open('run/summary.json', 'w').write('other')"
    (tmp_path / "stop.py").write_text(SELF_INTERRUPTING.format(action=action))
    result = cli("run", mission_file(planner={"type": "stop:Stop"}), "--out", "run", cwd=tmp_path)
    (beside,) = tmp_path.glob("run-*")
    assert (result.returncode, beside.name in result.stderr) == (0, True)
    assert ((tmp_path / "run" / "summary.json").read_text(), summary_in(beside)["duration"]) == ("other", 30)


def test_a_truth_that_fails_costs_no_readings(mission_file, tmp_path):
    (tmp_path / "own.py").write_text(
        "import fieldfleet as ff\n"
        "class Brief(ff.Truth):\n"
        "    def sample(self, xy, time): return xy[:, 0] * [1][len(xy) > 3 or int(time[0] > 5)]"
    )
    result = cli("run", mission_file(truth={"type": "own:Brief"}), "--out", tmp_path / "run")
    assert (result.returncode, "Traceback" in result.stderr, "Brief failed at 6 s" in result.stderr) == (1, False, True)
    assert summary_in(tmp_path / "run")["quantities"]["field"]["readings"] == 18
    assert summary_in(tmp_path / "run")["quantities"]["field"]["rmse"] is None


def test_help_loads_no_numerical_library():
    loaded = subprocess.run([COMMAND[0], "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True)
    assert "typer" in loaded.stderr
    assert "numpy" not in loaded.stderr


def test_a_terminal_with_only_ascii_still_gets_its_text():
    result = cli("check", "plume", env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert (result.returncode, "6,300.0 m?" in result.stdout) == (0, True)
