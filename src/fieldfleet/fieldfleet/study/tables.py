"""The study folder's CSV files."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from fieldfleet.io.tables import write_csv
from fieldfleet.study.comparison import GOAL_FIGURE, QUANTITY_FIGURES, TEAM_FIGURES, Comparison
from fieldfleet.study.design import StudyDesign
from fieldfleet.study.goals import goal_curves
from fieldfleet.study.overrides import as_text

COLUMNS = ("variant", "seed", "quantity", *QUANTITY_FIGURES, *TEAM_FIGURES, GOAL_FIGURE, "error")
Rows = tuple[list[str], Iterable[list[Any]]]  # after their header


def runs_table(design: StudyDesign, comparison: Comparison) -> Rows:
    keys = list(dict.fromkeys(key for variant in design.variants for key in variant.overrides))
    *columns, error = (name for name in COLUMNS if name != GOAL_FIGURE or comparison.has_goal)
    return [*columns, *comparison.metrics, error, *keys], _runs(design, comparison, keys)


def differences_table(comparison: Comparison) -> Rows:
    header = ["variant", "quantity", "figure", "mean", "baseline_mean", "pairs", "difference", "low", "high", "p"]
    return [*header, "baseline"], (
        [*row[:-1], *row.difference, comparison.baseline] for row in comparison.differences()
    )


def write_tables(folder: Path, design: StudyDesign, comparison: Comparison) -> None:
    _write(folder / "runs.csv", *runs_table(design, comparison))
    _write(folder / "differences.csv", *differences_table(comparison))
    gap_columns = ["pairs", "difference", "difference_low", "difference_high"]
    _write(
        folder / "curves.csv",
        ["variant", "quantity", "time", "runs", "rmse", "low", "high", "claimed_rmse", *gap_columns],
        (
            [curve.variant, quantity, time, *rmse[:4], claimed.value, *gap[:4]]
            for quantity in comparison.units
            for curve in comparison.curves(quantity)
            for time, rmse, claimed, gap in zip(*curve[1:], strict=True)
        ),
    )
    if comparison.has_goal:
        _write(
            folder / "goal.csv",
            ["variant", "distance", "runs", GOAL_FIGURE, "low", "high"],
            (
                [curve.variant, distance, *error[:4]]
                for curve in goal_curves(comparison)
                for distance, error in zip(curve.distance, curve.error, strict=True)
            ),
        )


def _runs(design: StudyDesign, comparison: Comparison, keys: list[str]) -> Iterator[list[Any]]:
    blank = [None] * (len(QUANTITY_FIGURES + TEAM_FIGURES) + comparison.has_goal)
    for variant in design.variants:
        values = [
            as_text(value) if isinstance(value, dict | list | type) else value
            for value in map(variant.overrides.get, keys)
        ]
        for seed, run in zip(design.seeds, comparison.results[variant.name], strict=True):
            if run and "summary" in run:
                team = [run["summary"][figure] for figure in TEAM_FIGURES]
                team += [(run["summary"].get("answer") or {}).get("error")] * comparison.has_goal
                team += [run["metrics"][name] for name in comparison.metrics]
                for name, of in run["summary"]["quantities"].items():
                    yield [variant.name, seed, name, *(of[figure] for figure in QUANTITY_FIGURES), *team, None, *values]
            else:
                yield [variant.name, seed, None, *blank, run["error"] if run else "not run yet", *values]


def _write(path: Path, header: list[str], rows: Iterable[list[Any]]) -> None:
    write_csv(path, list(map(_inert, header)), (list(map(_inert, row)) for row in rows))


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets an apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
