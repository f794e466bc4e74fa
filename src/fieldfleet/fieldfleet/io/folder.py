"""Writes a folder of results, so that nothing in it is lost or left half written."""

import json
import tempfile
from pathlib import Path
from typing import Any

from fieldfleet.destinations import try_writing_in, writing_to
from fieldfleet.errors import InputError, RunError, describe
from fieldfleet.io.writers import Writers
from fieldfleet.scoring.results import RUN_FORMAT
from fieldfleet.settings.text import read_text


def save_files(writers: Writers, folder: Path) -> None:
    """A file that fails costs no other. The error is an `InputError` if another place might take them all."""
    failures: dict[str, Exception] = {}
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        # Written aside first, so that no file is left cut short, or from the run that this one replaces.
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as draft:
            for name, write in writers.items():
                try:
                    write(Path(draft, name))
                except Exception as error:
                    failures[name] = error
            if len(failures) == len(writers):
                raise next(iter(failures.values()))
            for name in writers:
                try:
                    if name in failures:
                        (folder / name).unlink(missing_ok=True)
                    else:
                        Path(draft, name).replace(folder / name)
                except OSError as error:
                    failures.setdefault(name, error)
    if failures:
        causes = ", ".join(f"{name} ({describe(error, None)})" for name, error in failures.items())
        kind = InputError if any(isinstance(error, OSError) for error in failures.values()) else RunError
        raise kind(f"{folder}: could not write {causes}. The run's other files are there.")


def check_new_folder(folder: Path) -> None:
    """For the station and the launch files, which overwrite nothing."""
    check_run_folder(folder, overwrite=False, mend="Choose another folder.")


def check_run_folder(folder: Path, overwrite: bool, mend: str = "Choose another folder, or use --overwrite.") -> None:
    """Fails if a run could not be saved there. It leaves nothing behind."""
    with writing_to(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file. Name a folder for the run.")
        if folder.exists() and any(folder.iterdir()) and not overwrite:
            raise InputError(f"{folder}: already exists and is not empty. {mend}")
        try_writing_in(folder)


def read_summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads(read_text(folder / "summary.json"))
        found = summary["format"]
    except (json.JSONDecodeError, KeyError, TypeError, RecursionError):
        raise InputError("its summary.json is damaged, or is not a run's.") from None
    if found != RUN_FORMAT:
        raise InputError(f"is a run of format {found}, and this fieldfleet reads {RUN_FORMAT}. Upgrade it.")
    return dict(summary)
