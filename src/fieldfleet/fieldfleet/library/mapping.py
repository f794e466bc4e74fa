"""`fieldfleet map` as a function."""

import inspect
import json
import os
import tempfile
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

from fieldfleet.cli.map_flags import make_request
from fieldfleet.cli.mapping import map_logs
from fieldfleet.errors import InputError, needing, suggest
from fieldfleet.io.run import Run
from fieldfleet.mapping.run import MappedRun, checked_survey, with_earlier_options
from fieldfleet.settings import dump

NOT_OPTIONS = ("logs", "out", "overwrite")
BLOCKS = ("layer", "source")  # whose flags take a mission's keys
TABLES = ("track", "sensors", "water_level")  # which may be given as the logs may


def make_map(logs: Any, **options: Any) -> Run:
    """Map one log or a list of them. Each is a path, a pandas DataFrame, or a dict of arrays by column name.

    The options are the flags of `fieldfleet map`, with underscores: `variable="Depth", water_level=1.2, static=True`.
    One that may be repeated takes a list. What the command would caution against is given as a warning.
    """
    parameters = inspect.signature(map_logs).parameters
    known = [name for name in parameters if name not in NOT_OPTIONS]
    for name in options.keys() - known:
        mend = "Call save() on the run." if name in NOT_OPTIONS else suggest(name, known).capitalize()
        raise InputError(f"make_map has no option '{name}'. {mend}")
    hints = get_type_hints(map_logs)
    with tempfile.TemporaryDirectory(prefix="fieldfleet-") as folder:

        def given(name: str, value: Any) -> Any:
            is_many, kind = _form(hints[name])
            values = list(value) if is_many and isinstance(value, list | tuple) else [value]
            flags = [_as_flag(name, kind, own, Path(folder), number) for number, own in enumerate(values, 1)]
            return flags if is_many else flags[0]

        flags = {name: parameters[name].default for name in known}
        flags |= {name: given(name, value) for name, value in {**options, "logs": logs}.items() if value is not None}
        if not flags.get("logs"):
            raise InputError("make_map needs a log: a path, a DataFrame, or a dict of arrays.")
        try:
            survey = checked_survey(request := with_earlier_options(make_request(flags)))
        except InputError as error:
            raise InputError(_unplaced(str(error), folder)) from None
    accounts = [(_unplaced(heading, folder), rows) for heading, rows in survey.accounts]
    run = MappedRun(replace(survey, accounts=accounts, notes=[_unplaced(it, folder) for it in survey.notes]), request)
    for note in run.summary["notes"]:
        warnings.warn(note, stacklevel=2)
    for name, figures in run.summary["quantities"].items():
        for caution in figures["cautions"]:
            warnings.warn(f"{name}: {caution}", stacklevel=2)
    return run


def _form(hint: Any) -> tuple[bool, type]:
    """Whether a flag may be repeated, and the type of each value."""
    if get_origin(hint) is list:
        return True, get_args(hint)[0]
    return _form(get_args(hint)[0]) if get_args(hint) else (False, hint)


def _as_flag(name: str, kind: type, value: Any, folder: Path, number: int) -> Any:
    """What the command line would have handed over."""
    is_table = isinstance(value, Mapping) or hasattr(value, "to_csv")
    if is_table and name in ("logs", *TABLES):
        value = _written(value, folder / f"{'table' if name == 'logs' else name}{number}.csv")
    elif isinstance(value, Mapping) and name in BLOCKS:
        return json.dumps(dump(value))
    if kind is bool and value not in (True, False):
        raise InputError(f"{name}: expected True or False, not {value!r}.")
    with suppress(TypeError, ValueError):
        if kind is Path or isinstance(value, os.PathLike):
            return kind(Path(value).expanduser())
        if isinstance(single := dump(value), str | int | float | date):
            return kind(single)
    expected = "a path" if kind is Path else "text or a number" if kind is str else "a number"
    tables = ", a DataFrame, or a dict of arrays by column name" * (name in ("logs", *TABLES))
    raise InputError(f"{name}: expected {expected}{tables}, not {str(value)[:60]!r}.")


def _written(table: Any, path: Path) -> Path:
    """As a file, so that a table is read by the same rules as any log."""
    with needing("pandas", "mapping a table"):
        import pandas
    try:
        frame = pandas.DataFrame(table)
    except ValueError as error:
        raise InputError(f"a table needs one-dimensional columns of one length ({error}).") from None
    has_own_index = any(frame.index.names) or isinstance(frame.index, pandas.DatetimeIndex)
    if has_own_index:
        frame = frame.rename_axis([name or "time" for name in frame.index.names])
    frame.to_csv(path, index=has_own_index)
    return path


def _unplaced(text: str, folder: str) -> str:
    return text.replace(folder + os.sep, "")
