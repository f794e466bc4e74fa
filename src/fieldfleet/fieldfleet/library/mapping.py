"""`fieldfleet map` as a function."""

import inspect
import json
import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

from fieldfleet.cli.map_flags import make_request
from fieldfleet.cli.mapping import map_logs
from fieldfleet.errors import InputError, suggest
from fieldfleet.io.run import Run
from fieldfleet.library.sites import with_area, with_mission
from fieldfleet.library.tables import TableFiles, is_table
from fieldfleet.mapping.placing import REASONS
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.run import MappedRun, checked_survey, with_earlier_options
from fieldfleet.mission import Mission
from fieldfleet.settings import dump
from fieldfleet.settings.keywords import with_keywords

NOT_OPTIONS = ("logs", "out", "overwrite")
BLOCKS = ("layer", "source")  # whose flags take a mission's keys
TABLES = ("logs", "track", "sensors", "water_level")  # which need not be files


def make_map(logs: Any, **options: Any) -> Run:
    """Map one log or a list of them. Each is a path, a DataFrame, a Dataset, a dict of arrays or a list of records.

    The options are the flags of `fieldfleet map`, with underscores: `variable="Depth", water_level=1.2, static=True`.
    One that may be repeated takes a list. `mission` may also be a dict or a Mission, and `area` a Shapely polygon or
    its corners. What the command would caution against is given as a warning.
    """
    parameters = inspect.signature(map_logs).parameters
    defaults = {name: parameter.default for name, parameter in parameters.items() if name not in NOT_OPTIONS}
    for name in options.keys() - defaults:
        mend = "Call save() on the run." if name in NOT_OPTIONS else suggest(name, defaults).capitalize()
        raise InputError(f"make_map has no option '{name}'. {mend}")
    switches = [name for name, hint in get_type_hints(map_logs).items() if _form(hint)[1] is bool]

    def worded(text: str) -> str:
        return with_keywords(files.unplaced(text), defaults, switches)

    with tempfile.TemporaryDirectory(prefix="fieldfleet-") as folder:
        files = TableFiles(Path(folder))
        try:
            survey = checked_survey(request := _request({**options, "logs": logs}, defaults, files))
        except InputError as error:
            raise InputError(worded(str(error))) from None
    accounts = [(worded(name), [(label, worded(text)) for label, text in rows]) for name, rows in survey.accounts]
    run = MappedRun(replace(survey, accounts=accounts, notes=list(map(worded, survey.notes))), request)
    for text in _warnings(run.summary):
        warnings.warn(worded(text), stacklevel=2)
    return run


def _request(options: Mapping[str, Any], defaults: Mapping[str, Any], files: TableFiles) -> Request:
    given = {name: value for name, value in options.items() if value is not None}
    mission = given.pop("mission") if isinstance(given.get("mission"), Mapping | Mission) else None
    area = None if isinstance(given.get("area", ""), str | os.PathLike) else given.pop("area")
    hints = get_type_hints(map_logs)
    flags = dict(defaults)
    for name, value in given.items():
        is_many, kind = _form(hints[name])
        is_one_table = name in TABLES and is_table(value)
        values = list(value) if is_many and isinstance(value, list | tuple) and not is_one_table else [value]
        for index, own in enumerate(values):
            if name in TABLES and is_table(own):
                own = files.write(own, name, index + 1, len(values))
            values[index] = _as_flag(name, kind, own)
        flags[name] = values if is_many else values[0]
    if not flags.get("logs"):
        raise InputError("make_map needs a log: a path, a DataFrame, or a dict of arrays.")
    request = make_request(flags)
    request = with_earlier_options(request if mission is None else with_mission(request, mission))
    return request if area is None else with_area(request, area, files)


def _warnings(summary: Mapping[str, Any]) -> Iterator[str]:
    yield from summary["notes"]
    dropped = []
    for name, figures in summary["quantities"].items():
        yield from (f"{name}: {caution}" for caution in figures["cautions"])
        if count := sum(figures["rejected"].values()):
            why = "; ".join(f"{own:,} because {REASONS[reason]}" for reason, own in figures["rejected"].items())
            dropped.append(f"{count:,} of {count + figures['readings']:,} rows of {name} were dropped: {why}.")
    if dropped:
        yield " ".join([*dropped, "run.summary['sources'] has the details."])


def _form(hint: Any) -> tuple[bool, type]:
    """Whether a flag may be repeated, and the type of each value."""
    if get_origin(hint) is list:
        return True, get_args(hint)[0]
    return _form(get_args(hint)[0]) if get_args(hint) else (False, hint)


def _as_flag(name: str, kind: type, value: Any) -> Any:
    """What the command line would have handed over."""
    if isinstance(value, Mapping) and name in BLOCKS:
        return json.dumps(dump(value))
    if kind is bool and value not in (True, False):
        raise InputError(f"{name}: expected True or False, not {value!r}.")
    with suppress(TypeError, ValueError):
        if kind is Path or isinstance(value, os.PathLike):
            return kind(Path(value).expanduser())
        if isinstance(single := dump(value), str | int | float | date):
            return kind(single)
    expected = "a path" if kind is Path else "text or a number" if kind is str else "a number"
    tables = ", a DataFrame, or a dict of arrays by column name" * (name in TABLES)
    raise InputError(f"{name}: expected {expected}{tables}, not {str(value)[:60]!r}.")
