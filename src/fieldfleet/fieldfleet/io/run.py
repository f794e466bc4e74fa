"""A finished run, and the folder it is saved to."""

import json
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from fieldfleet.destinations import try_writing_in, writing_to
from fieldfleet.errors import InputError, RunError, describe
from fieldfleet.io.answers import answer_writers
from fieldfleet.io.fitted import fitted_mission
from fieldfleet.io.history import HISTORY_FILES, history_writers
from fieldfleet.io.netcdf import write_map
from fieldfleet.io.tables import table_writers
from fieldfleet.io.writers import Writers, text_writer
from fieldfleet.report import render_report
from fieldfleet.scoring.record import Record
from fieldfleet.scoring.results import Results

OCCASIONAL = (".answer.geojson", ".levels.csv", ".as-surveyed.tif", ".as-surveyed.geojson", ".as-surveyed.png")


class Run:
    """A finished run: its summary, and all that it takes to write its folder."""

    def __init__(self, record: Record) -> None:
        self._results = Results(record)

    @property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return self._results.summary

    def save(self, folder: str | Path, overwrite: bool = False) -> None:
        """Write the run folder. One that holds anything is refused, unless `overwrite`; other files in it are kept."""
        save_results(self._results, Path(folder), overwrite)


def save_results(results: Results, folder: Path, overwrite: bool, more: Writers | None = None) -> None:
    check_run_folder(folder, overwrite)
    save_files(writers := _writers(results) | answer_writers(results) | (more or {}), folder)
    occasional = {quantity + ending for quantity in results.mission.quantity_names for ending in OCCASIONAL}
    for name in {*occasional, *HISTORY_FILES} - {*writers}:
        (folder / name).unlink(missing_ok=True)  # it is from the run that this one replaces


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


def _writers(results: Results) -> Writers:
    """What cannot be made again comes first, in case the disk fills."""
    mission = results.mission
    return {
        "mission.yaml": text_writer(mission.to_yaml),
        "summary.json": text_writer(lambda: json.dumps(results.summary, indent=2) + "\n"),
        **table_writers(results),
        **history_writers(results.record),
        "fitted.yaml": text_writer(lambda: fitted_mission(mission, [series.fitted for series in results.maps])),
        "map.nc": lambda path: write_map(path, results),
        "report.html": text_writer(lambda: render_report(results)),
    }


def save_somewhere(run: Run, folder: Path, overwrite: bool) -> Path:
    """A folder that was free at the start may not be now. The run then goes beside it, or else anywhere."""
    with suppress(InputError):
        run.save(folder, overwrite)
        return folder
    with suppress(InputError, OSError):
        run.save(beside := Path(tempfile.mkdtemp(prefix=f"{folder.name}-", dir=folder.parent)))
        return beside
    run.save(anywhere := Path(tempfile.mkdtemp(prefix="fieldfleet-run-")))
    return anywhere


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
