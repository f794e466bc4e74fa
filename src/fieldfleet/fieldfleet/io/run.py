"""A finished run, and the folder it is saved to."""

import json
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fieldfleet.destinations import try_writing_in
from fieldfleet.errors import InputError
from fieldfleet.io.fitted import fitted_mission
from fieldfleet.io.netcdf import write_map
from fieldfleet.io.tables import write_tables
from fieldfleet.report import render_report
from fieldfleet.scoring.record import Record
from fieldfleet.scoring.results import Results


class Run:
    def __init__(self, record: Record) -> None:
        self._results = Results(record)

    @property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return self._results.summary

    def save(self, folder: str | Path, overwrite: bool = False) -> None:
        """Write the run folder. One that holds anything is refused, unless `overwrite`; other files in it are kept."""
        save_results(self._results, Path(folder), overwrite)


def save_results(
    results: Results, folder: Path, overwrite: bool, more: Callable[[Path, Results], None] | None = None
) -> None:
    """`more` writes further files."""
    check_run_folder(folder, overwrite)
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        # Written aside first, so that a full disk cannot leave half of one run and half of another.
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as name:
            draft = Path(name)
            (draft / "mission.yaml").write_text(results.mission.to_yaml(), encoding="utf-8")
            fitted = fitted_mission(results.mission, [series.fitted for series in results.maps])
            (draft / "fitted.yaml").write_text(fitted, encoding="utf-8")
            (draft / "summary.json").write_text(json.dumps(results.summary, indent=2) + "\n", encoding="utf-8")
            (draft / "report.html").write_text(render_report(results), encoding="utf-8")
            write_tables(draft, results)
            write_map(draft / "map.nc", results)
            if more:
                more(draft, results)
            for file in draft.iterdir():
                file.replace(folder / file.name)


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


def check_run_folder(folder: Path, overwrite: bool) -> None:
    """Fails if a run could not be saved there. It leaves nothing behind."""
    with writing_to(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file. Name a folder for the run.")
        if folder.exists() and any(folder.iterdir()) and not overwrite:
            raise InputError(f"{folder}: already exists and is not empty. Choose another folder, or use --overwrite.")
        try_writing_in(folder)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}). Choose another folder.") from None
