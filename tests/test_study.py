import json
import math
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
import yaml
from scipy import stats

import fieldfleet as ff
from fieldfleet.cli import studying
from fieldfleet.study.comparison import Comparison
from fieldfleet.study.design import design_study
from fieldfleet.study.folder import StudyFolder, open_study
from fieldfleet.study.overrides import combinations
from helpers import COMMAND, columns, table, until, write_netcdf

MISSION = {
    "duration": 8,
    "seed": 5,
    "area": {"size": [12, 10]},
    "fleet": {"count": 2, "speed": 2},
    "quantities": {"depth": {"unit": "m"}, "heat": {"truth": {"type": "file", "path": "heat.nc"}}},
    "estimator": {"length_scale": 12},
    "planner": {"type": "random"},
    "output": {"resolution": 2, "frames": 3},
}
OWN_GOAL = """
import fieldfleet as ff

class Own(ff.Goal):
    def answer(self, belief, xy):
        return ff.Answer({})
"""
VARIANTS = """
version: 1
variants:
  plain: {}
  "=own $x^$": {planner: {type: "own.py:Own", east: 9}}
"""
# While a file is beside it, it goes wrong in the way that the file is named for.
PLANNER = """
import os, time
from dataclasses import dataclass
from pathlib import Path
import fieldfleet as ff
from bearing import NORTH

class Own(ff.Planner):
    @dataclass(frozen=True)
    class Settings:
        east: float = 1.0
        fault: str = "stall"

    def plan(self, situation):
        here = Path(__file__).parent
        if (here / self.settings.fault).exists():
            if self.settings.fault == "stall":
                (here / "stalled").touch()
                time.sleep(100)
            if self.settings.fault == "edit":
                (here / "bearing.py").write_text("NORTH = 2.5")
            else:
                {"raise": lambda: 1 / 0, "exit": lambda: os._exit(7), "orphan": self.orphan}[self.settings.fault]()
        return [[self.settings.east, NORTH]]

    def orphan(self):
        os.kill(os.getppid(), 9)
        os._exit(0)
"""
TABLES = ("runs.csv", "differences.csv", "curves.csv")


def write_heat(folder, slope=1.0):
    x = np.arange(-2.0, 16, 2)
    write_netcdf(folder / "heat.nc", {"y": (x, "m"), "x": (x, "m")}, heat=slope * np.add.outer(x, x) / 10)


def write_project(folder):
    (folder / "mission.yaml").write_text(yaml.safe_dump(MISSION))
    (folder / "variants.yaml").write_text(VARIANTS)
    (folder / "own.py").write_text(PLANNER)
    (folder / "bearing.py").write_text("NORTH = 8\n")
    write_heat(folder)
    return folder


def design(folder, seeds=3, vary=(), sets=(), file="variants.yaml"):
    return design_study(str(folder / "mission.yaml"), sets, vary, file and folder / file, seeds)


def study(folder, out="out", workers=1, scheduler=None, **options):
    studying.run_study(design(folder, **options), folder / out, workers, scheduler, False)
    return folder / out


def tables_in(folder):
    return [(folder / name).read_text() for name in TABLES]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return study(write_project(tmp_path_factory.mktemp("study")), workers=2)


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr(studying, "draw_curves", lambda *_: None)
    return write_project(tmp_path)


def test_a_study_holds_real_runs_and_scipys_intervals(finished):
    runs = table(finished / "runs.csv")
    own = "'=own $x^$"  # not a formula
    assert [(row["variant"], row["seed"]) for row in runs[::2]] == [(v, s) for v in ("plain", own) for s in "567"]
    overrides = {"seed": 7, "planner": {"type": "own.py:Own", "east": 9}}
    alone = ff.simulate(ff.load_mission(finished.parent / "mission.yaml", overrides)).summary
    assert float(runs[-1]["rmse"]) == pytest.approx(alone["quantities"]["heat"]["rmse"], rel=1e-9)

    for quantity in ("depth", "heat"):
        base, other = columns([row for row in runs if row["quantity"] == quantity], "rmse").reshape(2, 3)
        test = stats.ttest_rel(other, base)
        expected = [np.mean(other - base), *test.confidence_interval()]
        (row,) = (r for r in table(finished / "differences.csv") if (r["quantity"], r["figure"]) == (quantity, "rmse"))
        assert columns([row], "difference", "low", "high", "p")[0] == pytest.approx([*expected, test.pvalue])
        curve = [row for row in table(finished / "curves.csv") if (row["variant"], row["quantity"]) == (own, quantity)]
        assert columns(curve, "time").ravel().tolist() == [0, 4, 8]
        assert columns(curve, "difference", "difference_low", "difference_high")[-1] == pytest.approx(expected)
        assert columns(curve, "low", "high")[-1] == pytest.approx(stats.ttest_1samp(other, 0).confidence_interval())
        assert float(curve[0]["difference"]) == 0  # both start in the same world
        assert (finished / f"error_{quantity}.png").read_bytes().startswith(b"\x89PNG")
        assert b"/Subtype /Image" not in (finished / f"error_{quantity}.pdf").read_bytes()


def test_only_whole_pairs_are_compared():
    def runs(*values):
        return [{"summary": {"distance_total": value}} if value else {"error": "failed"} for value in values]

    comparison = Comparison(range(5), {"a": runs(1, None, 3, 4, 9), "b": runs(2, 50, 7, None, 11)})
    found, test = comparison.difference("b", "", "distance_total"), stats.ttest_rel([2, 7, 11], [1, 3, 9])
    assert (found.mean, found.baseline_mean) == pytest.approx((20 / 3, 13 / 3))
    assert found.difference == pytest.approx((3, 7 / 3, *test.confidence_interval(), test.pvalue))
    lone = Comparison(range(1), {"a": runs(1), "b": runs(3)}).difference("b", "", "distance_total").difference
    assert lone == pytest.approx((1, 2, math.nan, math.nan, math.nan), nan_ok=True)


def test_a_dask_cluster_gives_the_same_numbers(finished, project, tmp_path_factory):
    from distributed import Client, LocalCluster

    elsewhere = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:
        quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        scheduler = LocalCluster(
            n_workers=0, host="127.0.0.1", protocol="tcp", dashboard_address=None, scheduler_kwargs=quiet
        )
        client = stack.enter_context(Client(stack.enter_context(scheduler), timeout=90))
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--nthreads", "1"]
        for _ in range(2):
            stack.callback(stack.enter_context(subprocess.Popen(command, cwd=elsewhere)).kill)
        client.wait_for_workers(2, timeout=90)
        out = study(project, workers=None, scheduler=client.scheduler.address)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert min(executed.values()) > 0
    assert (len(executed), sum(executed.values())) == (2, 6)
    assert tables_in(out) == tables_in(finished)


def test_a_killed_study_leaves_no_process_and_carries_on(finished, project, monkeypatch):
    (project / "stall").touch()
    arguments = ["study", "mission.yaml", "--variants", "variants.yaml", "--seeds", "2", "--workers", "1"]
    with subprocess.Popen([*COMMAND, *arguments, "--out", "out"], cwd=project) as command:
        try:
            until((project / "stalled").exists)
            workers = psutil.Process(command.pid).children(recursive=True)
            with pytest.raises(ff.InputError, match="another study is running"):
                study(project)
        finally:
            command.kill()

    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert len(workers) == 2
    until(lambda: all(map(has_ended, workers)))
    (project / "stall").unlink()
    (kept,) = (project / "out").glob("runs/*/*.json")
    kept.with_name("6.json").write_text('{"summary": {"for')  # as after a power cut
    asked = []

    def replay(jobs, workers):
        asked.extend(job.seed for job in jobs)
        return ((job, StudyFolder(finished).result(job)) for job in jobs)

    monkeypatch.setattr(studying, "run_locally", replay)
    assert tables_in(study(project, seeds=3)) == tables_in(finished)
    assert asked == [5, 6, 6, 7, 7]


def test_failed_runs_are_reported_and_tried_again(project):
    faults = ["raise", "exit", "orphan", "edit"]
    for fault in faults:
        (project / fault).touch()
    options = {"seeds": 1, "sets": ["planner.type=own.py:Own"], "file": None}
    with pytest.raises(ff.RunError, match=r"4 of 5 runs failed(.|\n)*fault=raise, seed 5: Own failed .* line 23"):
        study(project, vary=["planner.fault=raise,exit,orphan,edit,none"], **options)
    errors = [row["error"] for row in table(project / "out" / "runs.csv")]
    assert "ZeroDivisionError" in errors[0]
    assert errors[1:5] == ["its process died (exit code 7)", "its worker process died", "", ""]
    assert errors[5].startswith("the file bearing.py: not the same")
    (project / "bearing.py").write_text("NORTH = 8\n")
    # No result came of the faulty variant, so it may be mended.
    mended = design(project, vary=["planner.fault=raise"], **{**options, "sets": [*options["sets"], "planner.east=2"]})
    again = design(project, vary=["planner.fault=exit,edit"], **options)
    with open_study(project / "out", mended, False) as folder:
        assert [folder.is_done(again.job(variant, 5)) for variant in again.variants] == [False, True]


def test_ctrl_c_writes_up_what_there_is(finished, project, monkeypatch):
    def one_run(jobs, workers):
        yield jobs[0], StudyFolder(finished).result(jobs[0])
        raise KeyboardInterrupt

    monkeypatch.setattr(studying, "run_locally", one_run)
    with pytest.raises(SystemExit, match="130"):
        study(project, seeds=2)
    assert [row["error"] for row in table(project / "out" / "runs.csv")] == ["", "", *["not run yet"] * 3]


def test_a_changed_mission_is_never_mixed_with_old_runs(project):
    def done(planned, overwrite=False):
        with open_study(project / "out", planned, overwrite) as folder:
            return [folder.is_done(planned.job(variant, 5)) for variant in planned.variants]

    first = design(project)
    with open_study(project / "out", first, False) as folder:
        for variant in first.variants:
            folder.save(first.job(variant, 5), {"summary": {}, "curves": {}})
    (project / "mission.yaml").write_text("# the same\n" + yaml.safe_dump(MISSION, sort_keys=False))
    (project / "variants.yaml").write_text(VARIANTS + "  third: {fleet.count: 3}\n")
    assert done(design(project)) == [True, True, False]
    with pytest.raises(ff.InputError, match=r"'plain' from before a change to fleet\.speed\. "):
        done(design(project, sets=["fleet.speed=1"]))
    (project / "bearing.py").write_text("NORTH = 2.5\n")
    with pytest.raises(ff.InputError, match=r"a change to the file bearing\.py\. "):
        done(design(project))
    assert done(design(project), overwrite=True) == [True, False, False]
    write_heat(project, slope=2)
    with pytest.raises(ff.InputError, match=r"a change to the file heat\.nc\. "):
        done(design(project))
    (project / "out" / "study.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(ff.InputError, match="reads format 1, not '2'"):
        done(first)


@pytest.mark.parametrize(
    ("assignment", "file", "text", "change"),
    [
        ("goal.type=aim.py:Own", "aim.py", OWN_GOAL, r"the file aim\.py"),
        ("area.keep_out=[reeds.csv]", "reeds.csv", "x (m),y (m)\n8,8\n{},8\n8,10\n", "the keep-outs"),
    ],
)
def test_an_edited_goal_or_keep_out_file_is_a_change(project, assignment, file, text, change):
    (project / file).write_text(text.format(9))
    first = design(project, sets=[assignment])
    with open_study(project / "out", first, False) as folder:
        folder.save(first.job(first.variants[0], 5), {"summary": {}, "curves": {}})
    (project / file).write_text(text.format(10))
    with (
        pytest.raises(ff.InputError, match=change),
        open_study(project / "out", design(project, sets=[assignment]), False),
    ):
        pass


def test_variants_are_every_combination(project):
    assert list(combinations(None, ["area.size=[9, 9],[8,8]", "duration=1 min, 90"]).values()) == [
        {"area.size": size, "duration": duration} for size in ([9, 9], [8, 8]) for duration in ("1 min", 90)
    ]
    (project / "variants.yaml").write_text("variants:\n  plain:\n  more: {fleet: {count: 3}}\n", encoding="utf-16")
    planned = design(project, vary=["estimator.std=1,2"])
    assert planned.variants[2].name == "more, estimator.std=1"
    assert planned.variants[2].document["fleet"] == {"count": 3, "speed": 2}
    assert [note for note in planned.notes if "set quantities.depth.truth.std" in note]
    assert not design(project, vary=["estimator.std=1,2"], sets=["truth.std=1"]).notes


@pytest.mark.parametrize(
    ("variants", "vary", "message"),
    [
        ("variants: {a: {}}", "fleet.count=2,0", r"in the variant 'a, fleet.count=0': fleet.count: must be at least 1"),
        ("variants: {a: {}}", "fleet.count", "expected key.path=a,b"),
        ("variants: {a: {}}", "fleet.count=2,2", "'2' is given twice"),
        ("variants: {a: {}}", "seed=1,2", "cannot be varied"),
        ("variants: {a: {}}", "step=" + ",".join(map(str, range(201))), "201 variants"),
        ("variants: {a: {fleet: {count: 1}}}", "fleet.count=2", "'fleet.count' is varied twice"),
        ("variants: {a: {fleet: {count: 1}, fleet.count: 2}}", "step=1", "'fleet.count' is given twice"),
        ("variants: {a: {planer.type: greedy}}", "step=1", "did you mean 'planner'"),
        ("variants: {a: greedy}", "step=1", "variants.a: expected a block"),
        ("variants: &a {a: *a}", "step=1", "no aliases"),
        ("a: {fleet.count: 1}", "step=1", "has no variants"),
        ("version: 2\nblocks: {}", "step=1", "reads version 1, not '2'"),
    ],
    ids=range(12),
)
def test_mistakes_are_refused_before_anything_runs(project, variants, vary, message):
    (project / "variants.yaml").write_text(variants)
    with pytest.raises(ff.InputError, match=message):
        study(project, vary=[vary])
    assert not (project / "out").exists()


def test_other_folders_are_left_alone_and_dask_is_optional(project, monkeypatch):
    with pytest.raises(ff.InputError, match="is not a study"):
        study(project, out=".")
    with pytest.raises(ff.InputError, match="unknown address scheme"):
        study(project, workers=None, scheduler="tpc://127.0.0.1:1")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ff.InputError, match="pip install distributed"):
        study(project, workers=None, scheduler="tcp://127.0.0.1:1")
    assert not (project / "out").exists()
