"""Reads fieldfleet's own run folders and robot logs."""

import csv
import math
import sqlite3
from array import array
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, blame, suggest
from fieldfleet.geo import Datum
from fieldfleet.io.folder import read_summary
from fieldfleet.mission.document import layered, read_document
from fieldfleet.plume.wind import WIND_NAMES
from fieldfleet.readers.model import Channel, Fixes, Log
from fieldfleet.remarks import Remarks
from fieldfleet.settings.text import parse_yaml
from fieldfleet.storage.log import APPLICATION_ID, check_format, read_about
from fieldfleet.storage.salvage import check_integrity, connect_to_read
from fieldfleet.tables import names
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.counters import UNIX_TIMES
from fieldfleet.tables.limits import check_lines, check_rows
from fieldfleet.tables.times import UTC, Times

COLUMNS = ("robot", "quantity", "time", "x", "y", "value", "variance", "raw")
RUN_KEYS = ("name", "seed", "datum", "epoch")


def is_run_folder(path: Path) -> bool:
    return all((path / name).is_file() for name in ("mission.yaml", "readings.csv", "summary.json"))


def is_robot_log(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(72)
    return head.startswith(b"SQLite format 3") and head[68:] == APPLICATION_ID.to_bytes(4, "big")


def read_run_folder(folder: Path, choices: Choices) -> list[Log]:
    check_lines(folder / "readings.csv")
    summary = read_summary(folder)
    try:
        with blame("mission.yaml"):
            mission = read_document(folder / "mission.yaml", {})
        rows = np.reshape(array("d", _cells(folder / "readings.csv", mission)), (-1, len(COLUMNS)))
        if summary["backend"] == "map":  # its variances were fitted, not known
            rows[:, COLUMNS.index("variance")] = math.nan
        logs = _logs(folder, "run folder", mission, rows, choices, summary.get("time_zone", UTC) or "")
        for log in logs if summary["backend"] == "map" else ():
            log.remarks = {key: Remarks.of(summary["quantities"].get(it.label, {})) for key, it in log.channels.items()}
            log.site["is_drawn"] = summary.get("outline_is_drawn", False)
            log.mission = {}  # its flags are kept instead
        return logs
    except InputError:
        raise
    except (KeyError, ValueError, TypeError, AttributeError, csv.Error) as error:
        raise InputError(
            f"is a run folder whose files were changed ({type(error).__name__}: {error}). "
            "To map its readings.csv as an ordinary log, copy that out of the folder."
        ) from None


def _reading_names(mission: dict[str, Any]) -> list[str]:
    return [*mission["quantities"], *WIND_NAMES * bool((mission.get("wind") or {}).get("topic"))]


def _cells(path: Path, mission: dict[str, Any]) -> Iterator[float]:
    robots = {robot["name"]: index for index, robot in enumerate(mission["fleet"]["robots"])}
    quantities = {name: index for index, name in enumerate(_reading_names(mission))}
    with path.open(newline="", encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            yield from (robots[row["robot"]], quantities[row["quantity"]])
            yield from (float(row[column] or "nan") for column in COLUMNS[2:])


def read_robot_log(path: Path, choices: Choices, others: Sequence[Path]) -> list[Log]:
    """Each member's log holds its team-mates' readings too. So the first of a run's logs brings in those among
    `others`, each reading once, and they bring nothing themselves."""
    abouts = {own: _about(own) for own in (*filter(is_robot_log, others), path)}
    team = [own for own, about in abouts.items() if all(about.get(key) == abouts[path].get(key) for key in RUN_KEYS)]
    if path != team[0]:
        return []
    rows = array("d")
    seen = set()
    for own in team:
        with _opened(own) as database:
            check_rows(database.execute("SELECT count(*) FROM readings").fetchone()[0], "readings")
            for boot, number, *row in database.execute(f"SELECT boot, number, {', '.join(COLUMNS)} FROM readings"):
                if (row[0], boot, number) not in seen:
                    seen.add((row[0], boot, number))
                    rows.extend(math.nan if cell is None else cell for cell in row)
    # A team may grow during a run.
    newest = max(
        (abouts[own] for own in team), key=lambda about: [len(about.get(k, ())) for k in ("robots", "quantities")]
    )
    kind = "robot log" + f", with {len(team) - 1} more of the same run" * (len(team) > 1)
    return _logs(path, kind, parse_yaml(newest.get("mission", "")), np.reshape(rows, (-1, len(COLUMNS))), choices)


def _about(path: Path) -> dict[str, Any]:
    with _opened(path) as database:
        check_format(database)
        check_integrity(database)
        return read_about(database)


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(connect_to_read(path)) as database:
            yield database
    except sqlite3.Error as error:
        raise InputError(f"the robot log {path.name} cannot be read ({error}). Use a team-mate's instead.") from None


def _logs(path: Path, kind: str, mission: dict[str, Any], rows: Array, choices: Choices, zone: str = UTC) -> list[Log]:
    if choices.part == "track" or not len(rows):
        raise InputError(f"is a {kind}, which cannot be a --track." if len(rows) else "holds no readings.")
    quantities = _reading_names(mission)
    wanted = {
        key: found[0]
        for key, options in (choices.variables or {name: (name,) for name in mission["quantities"]}).items()
        if (found := [index for name in options if (index := names.find(name, quantities)) is not None])
    }
    if not wanted:
        first = next(iter(choices.variables.values()))[0]
        raise InputError(f"has no quantity '{first}'; {suggest(first, quantities)}")
    datum = mission.get("datum") and Datum(**mission["datum"])
    epoch = datetime.fromisoformat(mission["epoch"].replace("Z", "+00:00")).timestamp()
    site = {
        "datum": mission.get("datum"),
        "area": {key: mission["area"].get(key) for key in ("polygon", "pieces", "holes", "site")},
    }
    logs = []
    for index, robot in enumerate(mission["fleet"]["robots"]):
        if not len(own := rows[rows[:, 0] == index]):
            continue
        _, quantity, seconds, x, y, value, variance, raw = own.T
        times = Times.counted(len(own))
        if np.isfinite(seconds).any():
            is_dated = np.nanmedian(seconds) + epoch > UNIX_TIMES[0]
            times = Times(seconds + epoch, "date" if is_dated else "elapsed", zone)
        points = np.column_stack([x, y])
        fixes = Fixes(times, datum.to_lonlat(points) if datum else points, bool(datum))
        log = Log(path, robot["name"], {}, fixes, account=[("Format", kind), ("Time", str(times))], site=site)
        log.mission = mission
        for key, number in wanted.items():
            if len(at := np.flatnonzero(quantity == number)):
                name = quantities[number]
                when = Times(times.seconds[at], times.clock, zone)
                block = mission["quantities"].get(name, {"unit": "m/s"})
                noise_std = layered(mission["fleet"]["sensor"], block.get("sensor"))["noise_std"]
                gain = variance[at] / noise_std**2 if noise_std and np.isfinite(variance[at]).all() else None
                log.channels[key] = Channel(name, block.get("unit") or "", when, value[at], at, {}, gain, raw[at])
        for gate in choices.gates:
            if (gated := names.find(gate.column, quantities)) is not None and (is_it := quantity == gated).any():
                log.gates[gate] = Times(times.seconds[is_it], times.clock), gate.passes(value[is_it])
        logs.append(log)
    return logs
