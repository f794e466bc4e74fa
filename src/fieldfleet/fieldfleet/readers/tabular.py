"""From a table to what each robot in it logged."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fieldfleet.arrays import Mask
from fieldfleet.errors import InputError
from fieldfleet.mission.schema import MAX_ROBOTS
from fieldfleet.readers.model import Channel, Fixes, Log
from fieldfleet.readers.stations import station_columns, wanted_stems
from fieldfleet.tables import names
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.fix_column import find_fix_marks
from fieldfleet.tables.layout import is_value
from fieldfleet.tables.numbers import is_blank, missing_codes, split_number
from fieldfleet.tables.position_columns import Position, find_position
from fieldfleet.tables.probe_column import are_interleaved, probe_columns, probe_labels
from fieldfleet.tables.table import Table
from fieldfleet.tables.time_columns import find_time
from fieldfleet.tables.times import Times

ROBOT_COLUMNS = {"robot", "robot id", "robot name", "vehicle", "vehicle id", "boat"}
KIND_COLUMNS = {"quantity", "parameter", "variable", "measurement", "characteristic name", "analyte"}


def logs_in_table(path: Path, table: Table, choices: Choices) -> list[Log]:
    _check_one_kind(table, choices)
    if choices.stations:
        return _by_station(path, table, choices)
    column = _named(table, ROBOT_COLUMNS)
    robots = np.array([cell.strip() for cell in table.cells(column)] if column is not None else [])
    found = [robot for robot in dict.fromkeys(robots.tolist()) if robot]
    if not 1 < len(found) <= MAX_ROBOTS:
        return _by_probe(path, path.stem, table, choices)
    robots[robots == ""] = found[0] if table.is_malformed[robots == ""].all() else "?"
    found = list(dict.fromkeys(robots.tolist()))
    parts = {robot: table.only(np.flatnonzero(robots == robot)) for robot in found}
    # Not every robot need carry every probe.
    wishes = {robot: _carried(part, choices) for robot, part in parts.items()}
    carriers = [robot for robot in found if wishes[robot].variables or choices.part == "track"]
    return [
        log
        for robot in carriers or found
        for log in _by_probe(path, robot, parts[robot], wishes[robot] if carriers else choices)
    ]


def _by_station(path: Path, table: Table, choices: Choices) -> list[Log]:
    """A log for each fixed sensor that has a column."""
    found = station_columns(table, choices.stations)
    stems = wanted_stems(found, choices)
    logs: list[Log] = []
    for station in choices.stations:
        named = {key: (table.names[found[stem][station]],) for key, stem in stems.items() if station in found[stem]}
        if not (own := _carried(table, replace(choices, variables=named)).variables if named else {}):
            continue
        log = _log(path, station.name, table, replace(choices, variables=own, part="probe"))
        for key, channel in log.channels.items():
            label, unit = names.split_unit(stems[key])
            log.channels[key] = replace(channel, label=label, unit=unit, fix=np.arange(len(table)))
        log.fixes = Fixes(channel.times, np.tile(station.point, (len(table), 1)), station.in_degrees, station.caution)
        log.height = station.height
        log.account = [row for row in log.account if not logs or row[0] == "Variable"]
        logs.append(log)
    if not logs:
        raise InputError("the sensors' columns hold no numbers.")
    if absent := [station.name for station in choices.stations if all(log.robot != station.name for log in logs)]:
        logs[0].account.append(("Sensors", f"there are no readings of {names.listing(absent)}"))
    return logs


def _by_probe(path: Path, robot: str, table: Table, choices: Choices) -> list[Log]:
    """One robot's log, or one for each of its probes if a column tells them apart."""
    whole = _log(path, robot, table, choices)
    if choices.part == "track":
        return [whole]
    wanted = _variables(table, choices).values()
    gated = [column for gate in choices.gates if (column := names.find(gate.column, table.names)) is not None]
    times = whole.fixes.times if whole.fixes else next(iter(whole.channels.values())).times
    for column in probe_columns(table, [*wanted, *gated]):
        labels = probe_labels(table, column)
        are_read = [np.isfinite(table.numbers(own)) for own in wanted] or [labels != ""]
        if not any(are_interleaved(labels, times.seconds, is_read) for is_read in are_read):
            continue
        is_read = np.any(are_read, axis=0)
        probes = np.unique(labels[is_read]).tolist()
        if len(probes) > MAX_ROBOTS:
            continue
        # Of the rows that are no probe's, all need the fixes. The rest are counted once.
        is_other = ~np.isin(labels, list(filter(None, probes))) & ~is_read
        is_shared = is_other & ~table.is_malformed & any(own.fix is None for own in whole.channels.values())
        is_shared &= whole.fixes is not None
        logs = []
        for probe in probes:
            is_own = ((labels == probe) & ~is_other) | is_shared | (is_other & (probe == probes[0]))
            part = table.only(np.flatnonzero(is_own))
            logs.append(log := _log(path, robot, part, _carried(part, choices)))
            log.probe = f"{table.names[column]} {probe or 'blank'}"
            told = f"{table.label(column)} tells {len(probes)} probes apart, and each may have its own offset"
            log.account.append(("Probe", f"{told}; this is {probe or 'the one with no name'}"))
        # Between fixed stations, an offset could not be told from the field.
        if not all(map(_stands_still, logs)):
            return logs
    return [whole]


def _stands_still(log: Log) -> bool:
    points = log.fixes.points[np.isfinite(log.fixes.points).all(axis=1)] if log.fixes else np.empty((0, 2))
    return bool(len(points) and (points == points[0]).all())


def _carried(table: Table, choices: Choices) -> Choices:
    columns = {} if choices.part == "track" else _variables(table, choices)
    return replace(choices, variables={k: choices.variables[k] for k, c in columns.items() if len(table.finite(c))})


def _named(table: Table, options: set[str]) -> int | None:
    return next((i for i, name in enumerate(table.names) if " ".join(names.words(name)) in options), None)


def _check_one_kind(table: Table, choices: Choices) -> None:
    column = _named(table, KIND_COLUMNS)
    if column is None or any(names.find(gate.column, table.names) == column for gate in choices.gates):
        return
    kinds = sorted({names.tidy(cell) for cell in set(table.cells(column)) if not is_blank(cell) and not is_value(cell)})
    if len(kinds) > 1:
        raise InputError(
            f"holds rows of several quantities: {names.listing(kinds)}. "
            f"Choose one, as in --gate '{table.names[column]}={kinds[0]}'."
        )


def _log(path: Path, robot: str, table: Table, choices: Choices) -> Log:
    wanted = {} if choices.part == "track" else _variables(table, choices)
    placing = [names.find(name, table.names) for name in (choices.east, choices.north) if name]
    times, taken, account = find_time(table, choices, {*wanted.values(), *(c for c in placing if c is not None)})
    log = Log(path, robot, {}, None, account=[*table.account, ("Time", account)])
    log.flags_used = {name for name in choices.time if names.find(name, table.names) is not None}
    if choices.choose_column and not wanted:
        left = _with_numbers(table, taken)
        wanted = {"": left[choices.choose_column([table.names[column] for column in left])]}
    if choices.part != "track" and not wanted and not table.has_header and len(table.names) - len(taken) == 3:
        wanted = {"": max(set(range(len(table.names))) - taken)}  # x, y, value
    has_no_fix = np.zeros(len(table), dtype=bool)
    if choices.part != "probe":
        position = find_position(table, choices, {*taken, *wanted.values()})
        log.account.append(("Position", position.account))
        has_no_fix, marking = _without_fix(table, position, {*taken, *wanted.values()}, log, choices)
        points = np.where(has_no_fix[:, None], np.nan, position.points)
        log.fixes = Fixes(times, points, position.in_degrees, position.caution)
        taken = {*taken, *position.columns, *marking}
    if choices.part != "track":
        for key, column in (wanted or {"": _only_variable(table, taken)}).items():
            log.channels[key] = _channel(table, column, times, log, choices, has_no_fix)
    for gate in choices.gates:
        if (gated := names.find(gate.column, table.names)) is not None:
            is_text = isinstance(gate.limit, str)
            log.gates[gate] = (
                times,
                gate.passes_text(table.cells(gated)) if is_text else gate.passes(table.numbers(gated)),
            )
    return log


def _without_fix(
    table: Table, position: Position, taken: set[int], log: Log, choices: Choices
) -> tuple[Mask, set[int]]:
    """The rows whose position the receiver disowns, and the column that says so. A gate on that overrules it."""
    marks = find_fix_marks(table, position.columns[0], taken)
    if not marks or any(names.find(gate.column, table.names) == marks.column for gate in choices.gates):
        return np.zeros(len(table), dtype=bool), {marks.column} if marks else set()
    label = table.label(marks.column)
    is_placed = np.isfinite(position.points).all(axis=1)
    if marks.is_bad[is_placed].all():
        raise InputError(f"{label} marks every row as having no fix. Give the positions with --track, or --gate on it.")
    if count := np.count_nonzero(marks.is_bad & is_placed):
        log.account.append(("", f"{label} marks {count:,} rows as having no fix; a --gate on it replaces this rule"))
    log.account += [("", doubt) for doubt in marks.doubts]
    return marks.is_bad & is_placed, {marks.column}


def _variables(table: Table, choices: Choices) -> dict[str, int]:
    found = {
        key: columns[0]
        for key, options in choices.variables.items()
        if (columns := [index for name in options if (index := names.find(name, table.names)) is not None])
    }
    if choices.variables and not found:
        first = next(iter(choices.variables.values()))[0]
        if not table.has_header:
            raise InputError(
                f"has no header, so no column '{first}'. Give its number, from 1 to {len(table.names)}, as in "
                f"--variable {len(table.names)}; or name all the columns with --columns."
            )
        names.require(first, table.names, "--variable")
    return found


def _with_numbers(table: Table, taken: set[int]) -> list[int]:
    return [c for c in range(len(table.names)) if c not in taken and any(map(split_number, table.examples(c)))]


def _only_variable(table: Table, taken: set[int]) -> int:
    left = _with_numbers(table, taken)
    if not left:
        raise InputError("has only times and positions. If it is a probe's track, give it with --track.")
    if len(left) > 1:
        raise InputError(f"say what to map, with --variable: {names.listing([table.names[c] for c in left])}.")
    return left[0]


def _channel(table: Table, column: int, times: Times, log: Log, choices: Choices, has_no_fix: Mask) -> Channel:
    values, unit_in_cells, unreadable = table.parsed(column)
    label, unit = names.split_unit(table.names[column])
    if not np.isfinite(values).any():
        example = next(iter(table.examples(column)), None)
        holds = f"holds text, such as '{names.tidy(example)[:40]}'" if example else "is empty"
        raise InputError(f"{table.label(column)} {holds}. Choose a column of numbers with --variable.")
    account = table.label(column)
    if unreadable is not None:
        cell = names.tidy(table.cells(column)[unreadable])[:40]
        account += f"; some cells are not numbers, first '{cell}' on line {table.lines[unreadable]}"
    is_code = missing_codes(values, choices.missing)
    if is_code.any():
        account += f"; taken as missing: {', '.join(f'{code:g}' for code in np.unique(values[is_code])[:5])}"
    fix = None if log.fixes is None else np.arange(len(table))
    faults = {"malformed": table.is_malformed, "missing_code": is_code, "no_pose": has_no_fix}
    is_blank_there = np.isnan(log.fixes.points[:, 0]) & ~has_no_fix if log.fixes else has_no_fix
    if times.clock != "none" and is_blank_there[np.isfinite(values)].mean() > 0.5:
        # Each instrument has rows of its own.
        rows = np.isfinite(values) | table.is_malformed
        times = replace(times, seconds=times.seconds[rows])
        values = values[rows]
        fix = None
        faults = {reason: mask[rows] for reason, mask in faults.items()}
        account += "; placed by time, between the rows that have a position"
    log.account.append(("Variable", account))
    return Channel(label, unit or unit_in_cells, times, values, fix, faults)
