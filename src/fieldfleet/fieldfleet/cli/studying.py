"""Runs what a study still lacks, and reports on what there is however that ends."""

import math
import signal
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from fieldfleet.destinations import writing_to
from fieldfleet.errors import InputError, RunError
from fieldfleet.study.comparison import CONFIDENCE, GOAL_FIGURE, Comparison, mean_of
from fieldfleet.study.design import StudyDesign
from fieldfleet.study.figures import draw_curves
from fieldfleet.study.folder import StudyFolder, open_study
from fieldfleet.study.goals import goal_curves
from fieldfleet.study.inputs import digest
from fieldfleet.study.pools import Finished, connect, fitting_workers, run_locally, run_on_cluster
from fieldfleet.study.tables import write_tables

PRINTED_FIGURES = {
    "rmse": "final RMSE",
    "rmse_time_avg": "RMSE over time",
    "coverage95": "coverage of the 95% interval",
}
SHOWN_FAILURES = 10


def run_study(design: StudyDesign, out: Path, workers: int | None, scheduler: str | None, overwrite: bool) -> None:
    if scheduler is not None and workers:
        raise InputError("--workers is for this machine's cores, and --scheduler for a cluster's. Keep one.")
    for note in design.notes:
        _tell(note)
    stop: BaseException | None = None
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connect(scheduler, _tell))
        folder = stack.enter_context(open_study(out, design, overwrite))
        # Seed by seed, so that a study cut short has whole pairs. Variants that come to the same share their runs.
        distinct = {digest(variant.inputs): variant for variant in design.variants}.values()
        wanted = [design.job(variant, seed) for seed in design.seeds for variant in distinct]
        jobs = [job for job in wanted if not folder.is_done(job)]
        _tell(f"{len(jobs)} to run, {len(wanted) - len(jobs)} already done.")
        try:
            if jobs:
                finished = (
                    run_on_cluster(jobs, client)
                    if client
                    else run_locally(jobs, workers or fitting_workers(design.memory))
                )
                _collect(finished, len(jobs), folder)
        except KeyboardInterrupt:
            _tell("Stopped. Give the same command to carry on.")
            stop = SystemExit(128 + signal.SIGINT)
        except RunError as error:
            stop = error
        comparison = _write_up(design, folder)
    print("\n".join([*_tables(comparison), f"The study is in {out}."]))
    if stop:
        raise stop
    _raise_failures(comparison)


def _tell(message: str) -> None:
    print(message, file=sys.stderr)


def _collect(finished: Finished, count: int, folder: StudyFolder) -> None:
    columns = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), TextColumn("{task.description}")
    with closing(finished), Progress(*columns, console=Console(stderr=True), speed_estimate_period=3600) as progress:
        task = progress.add_task("", total=count)
        failed = 0
        for job, result in finished:
            folder.save(job, result)
            failed += "error" in result
            progress.update(task, advance=1, description=f"{failed} failed" if failed else "")


def _write_up(design: StudyDesign, folder: StudyFolder) -> Comparison:
    results = {v.name: [folder.result(design.job(v, seed)) for seed in design.seeds] for v in design.variants}
    comparison = Comparison(design.seeds, results)
    with writing_to(folder.path):
        write_tables(folder.path, design, comparison)
        for old in [
            *folder.path.glob("error_*"),
            *folder.path.glob("goal.*"),
        ]:  # of a quantity that this command may not have
            if old.suffix in (".png", ".pdf"):
                old.unlink()
        draw_curves(folder.path, comparison)
    return comparison


def _tables(comparison: Comparison) -> Iterator[str]:
    if len(curves := goal_curves(comparison)) > 1 and (target := curves[0].error[-1]).runs:
        yield f"The goal: metres driven to reach the final error of {curves[0].variant}"
        yield from _aligned([[curve.variant, _shown(curve.distance_to(target.value), digits=5)] for curve in curves])
        yield ""
    for index, (quantity, unit) in enumerate(comparison.units.items()):
        of_goal = {GOAL_FIGURE: "the goal's error"} if comparison.has_goal and not index else {}
        for figure, title in (of_goal | PRINTED_FIGURES).items():
            base = mean_of(comparison.figures(comparison.baseline, quantity, figure))
            rows = [[comparison.baseline, str(base.runs), _shown(base.value), "baseline", "", ""]]
            for variant in list(comparison.results)[1:]:
                paired = comparison.difference(variant, quantity, figure)
                own = mean_of(comparison.figures(variant, quantity, figure))
                gap = paired.difference
                runs, mean = (gap.runs, paired.mean) if gap.runs else (own.runs, own.value)
                interval = f"{gap.low:+.3g} to {gap.high:+.3g}" if gap.runs > 1 else "-"
                verdict = "lower" if gap.high < 0 else "higher" if gap.low > 0 else ""
                rows.append([variant, str(runs), _shown(mean), _shown(gap.value, "+"), interval, verdict])
            if any(row[1] != "0" for row in rows):
                yield (title.capitalize() if figure == GOAL_FIGURE else f"{quantity}: {title}") + (
                    f" ({unit})" if unit and "rmse" in figure else ""
                )
                yield from _aligned(
                    [["variant", "seeds", "mean", "difference", f"{CONFIDENCE:.0%} interval", ""], *rows]
                )
                yield ""


def _shown(value: float, sign: str = "", digits: int = 3) -> str:
    return "-" if math.isnan(value) else f"{value:{sign}.{digits}g}"


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        yield "  ".join(["", name.ljust(first), *map(str.rjust, cells, others)]).rstrip()


def _raise_failures(comparison: Comparison) -> None:
    seeds = defaultdict(list)
    for variant, runs in comparison.results.items():
        for seed, run in zip(comparison.seeds, runs, strict=True):
            if run and "error" in run:
                seeds[variant, run["error"]].append(seed)
    if seeds:
        lines = [
            f"  {variant}, seed {which[0]}{f' and {len(which) - 1} more' if which[1:] else ''}: {cause}"
            for (variant, cause), which in list(seeds.items())[:SHOWN_FAILURES]
        ]
        count = sum(map(len, seeds.values()))
        total = len(comparison.seeds) * len(comparison.results)
        summary = f"{count} of {total} runs failed. runs.csv lists them, and the same command tries them again."
        raise RunError("\n".join([summary, *lines]))
