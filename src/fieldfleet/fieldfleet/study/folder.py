"""The study folder, which keeps each run under a digest of its inputs."""

import fcntl
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fieldfleet.destinations import writing_to
from fieldfleet.errors import InputError
from fieldfleet.study.design import StudyDesign
from fieldfleet.study.inputs import Inputs, changes, digest
from fieldfleet.study.job import Job, Result

STUDY_FORMAT = 1
INDEX = "study.json"


class StudyFolder:
    """A cache of finished runs on disk."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def result(self, job: Job) -> Result | None:
        """None if it has not been run, or its file was cut short."""
        try:
            found = json.loads(self._file(job).read_bytes())
        except (OSError, ValueError):
            return None
        return found if isinstance(found, dict) and ("error" in found or {"summary", "curves"} <= set(found)) else None

    def is_done(self, job: Job) -> bool:
        return "summary" in (self.result(job) or {})

    def save(self, job: Job, result: Result) -> None:
        with writing_to(self.path):
            _write_whole(self._file(job), result)

    def enrol(self, design: StudyDesign, overwrite: bool) -> None:
        """Refuses a name whose finished runs were made from other inputs."""
        known = self._known()
        for variant in design.variants:
            before = known.get(variant.name, variant.inputs)
            if (changed := changes(before, variant.inputs)) and not overwrite and self._has_results(before):
                raise InputError(
                    f"{self.path}: holds runs of '{variant.name}' from before a change to {changed}. Choose another "
                    "folder, or use --overwrite to run again the variants that have changed."
                )
            known[variant.name] = variant.inputs
        variants = {name: {"runs": digest(inputs), "inputs": inputs} for name, inputs in known.items()}
        _write_whole(self.path / INDEX, {"format": STUDY_FORMAT, "variants": variants})

    def _has_results(self, inputs: Inputs) -> bool:
        seeds = [file.stem for file in (self.path / "runs" / digest(inputs)).glob("*.json")]
        return any(self.is_done(Job("", {}, inputs, int(seed))) for seed in seeds if seed.isdecimal())

    def _known(self) -> dict[str, Inputs]:
        if not (file := self.path / INDEX).exists():
            return {}
        try:
            index = json.loads(file.read_bytes())
            if (found := index["format"]) == STUDY_FORMAT:
                return {name: dict(variant["inputs"]) for name, variant in index["variants"].items()}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{file}: is damaged, or is not a study's. Choose another folder.") from None
        raise InputError(f"{file}: this fieldfleet reads format {STUDY_FORMAT}, not '{found}'. Upgrade it.")

    def _file(self, job: Job) -> Path:
        return self.path / "runs" / digest(job.inputs) / f"{job.seed}.json"


@contextmanager
def open_study(path: Path, design: StudyDesign, overwrite: bool) -> Iterator[StudyFolder]:
    """Held by one command at a time. The lock goes with the process, however that ends."""
    with writing_to(path):
        if path.exists() and not path.is_dir():
            raise InputError(f"{path}: is a file. Name a folder for the study.")
        if not (path / INDEX).exists() and any(not file.name.startswith(".") for file in path.glob("*")):
            raise InputError(f"{path}: is not empty, and is not a study. Choose another folder.")
        path.mkdir(parents=True, exist_ok=True)
        lock = (path / ".lock").open("w")
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{path}: another study is running there. Wait for it, or stop it.") from None
        except OSError:
            pass  # some network file systems have no locks
        folder = StudyFolder(path)
        with writing_to(path):
            folder.enrol(design, overwrite)
        yield folder


def _write_whole(file: Path, content: Any) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f".{file.name}")
    draft.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
    draft.replace(file)
