"""A run read back from its folder. Nothing that its mission names is opened or imported."""

import csv
import shutil
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, blame
from fieldfleet.geo.area import polygons
from fieldfleet.geo.regions import filled_contours, past_the_edge
from fieldfleet.geo.roadmap import pieces
from fieldfleet.io.folder import read_summary
from fieldfleet.io.run import Run
from fieldfleet.io.writers import Writers
from fieldfleet.mission.document import read_document
from fieldfleet.netcdf import open_netcdf
from fieldfleet.report.final_map import FinalMap

NEEDED = ("summary.json", "mission.yaml", "readings.csv", "map.nc")


def load_run(folder: str | Path) -> Run:
    """Open the folder that `fieldfleet run`, `map` or `station`, or `Run.save`, wrote in this or an earlier release."""
    with blame(folder):
        return StoredRun(Path(folder).expanduser().absolute())


class StoredRun(Run):
    """A run whose files are on disk."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError("is no folder. Name a run's folder; to map a log, use make_map.")
        if missing := [name for name in NEEDED if not (folder / name).is_file()]:
            raise InputError(f"is not a whole run folder: it has no {missing[0]}.")
        self._folder = folder
        self._summary = read_summary(folder)
        with blame("mission.yaml"):
            self._document = read_document(folder / "mission.yaml", {})

    def _writers(self) -> Writers:
        return {file.name: partial(shutil.copyfile, file) for file in sorted(self._folder.iterdir()) if file.is_file()}

    def _final_map(self, quantity: str) -> FinalMap:
        area = self._document["area"]
        shape = polygons([area["polygon"], *(area.get("pieces") or ())], area.get("holes") or ())
        with self._reading("map.nc") as path, open_netcdf(path, "r") as file:
            file.set_auto_mask(False)
            x, y, frames, std = (file[name][:] for name in ("x", "y", quantity, f"{quantity}_std"))
            chance = file.variables.get(f"{quantity}_probability")
            probability = None if chance is None else chance[-1]
        is_changing = not np.array_equal(frames[0], frames[-1], equal_nan=True)
        grid = x, y, self._document["output"]["resolution"]
        # The first release wrote neither key.
        summary: dict[str, Any] = {"answer": None, "cautions": []} | self.summary
        final = FinalMap(
            quantity, self._document, summary, shape, *grid, frames[-1], std[-1], is_changing, self._tracks(), []
        )
        if probability is not None and "is_found" not in summary["answer"]:
            found = filled_contours(*past_the_edge(final, probability), 0.5)
            final.regions.extend(part for region in found for part in pieces(region.intersection(shape)))
        return final

    def _tracks(self) -> list[Array]:
        rows = defaultdict(list)
        with self._reading("tracks.csv") as path, path.open(newline="", encoding="utf-8-sig") as file:
            for row in csv.DictReader(file):
                rows[row["robot"]].append([float(row[name] or 0) for name in ("time", "x", "y")])
        return [np.array(own) for own in rows.values()]
