"""The run folder's CSV files."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from fieldfleet.messages import Reading, Rejection
from fieldfleet.mission import Mission
from fieldfleet.scoring.results import Results


def write_tables(folder: Path, results: Results) -> None:
    mission, record = results.mission, results.record
    _write_measurements(folder / "readings.csv", mission, record.readings, ["value", "variance", "raw"])
    _write_measurements(folder / "rejected.csv", mission, record.rejections or (), ["raw", "reason"])
    write_csv(
        folder / "tracks.csv",
        ["robot", "time", "x", "y"],
        (
            [robot.name, *row]
            for robot, track in zip(mission.robots, results.tracks, strict=True)
            for row in track.tolist()
        ),
    )
    write_csv(
        folder / "metrics.csv",
        ["time", "quantity", "distance", *results.metrics[0]],
        (
            [
                time,
                quantity.name,
                float(results.distance[frame]),
                *(float(series[frame]) for series in metrics.values()),
            ]
            for frame, time in enumerate(results.times.tolist())
            for quantity, metrics in zip(mission.quantities, results.metrics, strict=True)
        ),
    )
    write_csv(
        folder / "parameters.csv",
        ["time", "quantity", "name", "value", "std", "low", "high", "truth"],
        (
            [time, quantity.name, name, *estimate, series.true_parameters.get(name, math.nan)]
            for quantity, series in zip(mission.quantities, results.maps, strict=True)
            for time, estimates in zip(results.moments.tolist(), series.parameters, strict=True)
            for name, estimate in estimates.items()
        ),
    )


def _write_measurements(path: Path, mission: Mission, items: Sequence[Reading | Rejection], own: list[str]) -> None:
    items = sorted(items, key=lambda item: (item.time, item.robot, item.quantity))
    header = ["robot", "time", "quantity", "x", "y", *own]
    rows = [
        [mission.robots[item.robot].name, item.time, mission.quantities[item.quantity].name]
        + [getattr(item, column) for column in header[3:]]
        for item in items
    ]
    if datum := mission.frame.datum:
        header += ["lat", "lon"]
        for row, (lon, lat) in zip(rows, datum.to_lonlat([(item.x, item.y) for item in items]).tolist(), strict=True):
            row += [round(degrees, 9) if math.isfinite(degrees) else math.nan for degrees in (lat, lon)]
    write_csv(path, header, rows)


def write_csv(path: Path, header: list[str], rows: Iterable[list[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(["" if isinstance(cell, float) and math.isnan(cell) else cell for cell in row] for row in rows)
