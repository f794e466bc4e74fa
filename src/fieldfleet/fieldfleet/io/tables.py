"""The run folder's CSV files."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fieldfleet.arrays import Array, in_parts
from fieldfleet.io.writers import Writers
from fieldfleet.scoring.results import Results

ROWS_AT_ONCE = 50_000


def table_writers(results: Results) -> Writers:
    return {
        "readings.csv": lambda path: _write_measurements(path, results, True, ["value", "variance", "raw"]),
        "rejected.csv": lambda path: _write_measurements(path, results, False, ["raw", "reason"]),
        "tracks.csv": lambda path: write_csv(path, ["robot", "time", "x", "y"], _track_rows(results)),
        "metrics.csv": lambda path: _write_metrics(path, results),
        "parameters.csv": lambda path: _write_parameters(path, results),
    }


def _write_metrics(path: Path, results: Results) -> None:
    rows = (
        [time, quantity.name, float(results.distance[frame]), *(float(series[frame]) for series in metrics.values())]
        for frame, time in enumerate(results.times.tolist())
        for quantity, metrics in zip(results.mission.quantities, results.metrics, strict=True)
    )
    write_csv(path, ["time", "quantity", "distance", *results.metrics[0]], rows)


def _write_parameters(path: Path, results: Results) -> None:
    rows = (
        [time, quantity.name, name, *estimate, series.true_parameters.get(name, math.nan)]
        for quantity, series in zip(results.mission.quantities, results.maps, strict=True)
        for time, estimates in zip(results.moments.tolist(), series.parameters, strict=True)
        for name, estimate in estimates.items()
    )
    write_csv(path, ["time", "quantity", "name", "value", "std", "low", "high", "truth"], rows)


def _write_measurements(path: Path, results: Results, used: bool, own: list[str]) -> None:
    mission = results.mission
    columns = results.measurements(used)
    datum = mission.frame.datum
    order = np.lexsort([columns[name] for name in ("quantity", "robot", "time")])
    header = ["robot", "time", "quantity", "x", "y", *own]

    def rows() -> Iterator[Sequence[Any]]:
        for part in in_parts(len(order), ROWS_AT_ONCE):
            block = {name: columns[name][order[part]] for name in header}
            block["robot"] = np.array(mission.robot_names)[block["robot"]]
            block["quantity"] = np.array(mission.reading_names)[block["quantity"]]
            block["time"] = _times(results, block["time"])
            if datum:
                lonlat = datum.to_lonlat(np.column_stack([block["x"], block["y"]]))
                block["lat"], block["lon"] = np.where(np.isfinite(lonlat), lonlat.round(9), np.nan).T[::-1]
            yield from zip(*(column.tolist() for column in block.values()), strict=True)

    write_csv(path, header + ["lat", "lon"] * bool(datum), rows())


def _track_rows(results: Results) -> Iterator[Sequence[Any]]:
    for robot, track in zip(results.mission.robots, results.tracks, strict=True):
        for part in in_parts(len(track), ROWS_AT_ONCE):
            rows = np.column_stack([_times(results, track[part, 0]), track[part, 1:]])
            yield from ([robot.name, *row] for row in rows.tolist())


def _times(results: Results, times: Array) -> Array:
    return times if results.has_times else np.full(len(times), np.nan)


def write_csv(path: Path, header: list[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(["" if isinstance(cell, float) and math.isnan(cell) else cell for cell in row] for row in rows)
