"""A finished run, and the folder it is saved to."""

import json
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, describe, needing, suggest
from fieldfleet.io.answers import answer_writers
from fieldfleet.io.fitted import fitted_mission
from fieldfleet.io.folder import check_run_folder, read_summary, save_files
from fieldfleet.io.history import HISTORY_FILES, history_writers
from fieldfleet.io.netcdf import write_map
from fieldfleet.io.tables import table_writers
from fieldfleet.io.writers import Writers, text_writer
from fieldfleet.netcdf import open_netcdf
from fieldfleet.report import render_report
from fieldfleet.report.final_map import FinalMap, start_of
from fieldfleet.scoring.record import Record
from fieldfleet.scoring.results import Results
from fieldfleet.settings import dump, parse
from fieldfleet.settings.keywords import speaking_of_keywords

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

# After a quantity's name. They are not made by every run, and must not outlive the one that made them.
OCCASIONAL = (".answer.geojson", ".levels.csv")


class Run:
    """A finished run: its summary, maps and readings, and all that it takes to write its folder."""

    def __init__(self, record: Record | Results) -> None:
        results = record if isinstance(record, Results) else Results(record)
        self._results = results
        self._summary = results.summary
        self._document = results.mission.document

    def __repr__(self) -> str:
        counts = (f"{of['readings']:,} readings of {name}" for name, of in self.summary["quantities"].items())
        return f"<Run '{self.summary['name']}': {', '.join(counts)}>"

    @property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return self._summary

    @cached_property
    def maps(self) -> "xarray.Dataset":
        """What `map.nc` holds: NAME and NAME_std over time, y and x. `time` is in seconds, as the readings' is."""
        with needing("xarray", "Run.maps"):
            import xarray
        with self._reading("map.nc") as path, open_netcdf(path, "r") as file:
            maps = xarray.open_dataset(xarray.backends.NetCDF4DataStore(file), decode_cf=False).load()
        maps.set_close(None)
        maps = xarray.decode_cf(maps, decode_times=False, decode_timedelta=False, decode_coords="all")
        dates = self._dates(maps["time"].values)
        return maps if dates is None else maps.assign_coords(date=("time", dates.tz_localize(None)))

    @cached_property
    def readings(self) -> "pandas.DataFrame":
        """What `readings.csv` holds: a row for each reading that is in the map."""
        with needing("pandas", "Run.readings"):
            import pandas
        kinds = defaultdict(lambda: "float", robot="str", quantity="str")
        with self._reading("readings.csv") as path:
            # A robot may be called NA.
            table = pandas.read_csv(path, dtype=kinds, keep_default_na=False, na_values=[""])
        dates = self._dates(table["time"].to_numpy())
        return table if dates is None else table.assign(date=dates)

    def plot(self, quantity: str | None = None, **options: Any) -> "Figure":
        """The final map as a chart on A4. The options are `title`, `interval`, `crs`, `backdrop`, `date` and `note`."""
        from fieldfleet.chart.options import ChartOptions
        from fieldfleet.chart.sheet import draw_chart

        known = list(self.summary["quantities"])
        if (quantity := quantity or known[0]) not in known:
            raise InputError(f"this run has no quantity '{quantity}'; {suggest(quantity, known)}")
        stored = parse(ChartOptions, self.summary.get("options", {}).get("chart", {}))
        chosen = dump(stored.of_quantity(known.index(quantity)))
        with speaking_of_keywords([*(key.name for key in fields(ChartOptions)), "coordinates", "mission"]):
            return draw_chart(self._final_map(quantity), parse(ChartOptions, chosen | options))

    def save(self, folder: str | Path, overwrite: bool = False) -> None:
        """Write the run folder. One that holds anything is refused, unless `overwrite`; other files in it are kept."""
        with speaking_of_keywords((), switches=["overwrite"]):
            check_run_folder(folder := Path(folder), overwrite)
        earlier = set()
        with suppress(InputError):
            earlier = {*read_summary(folder).get("exports", ())} & {file.name for file in folder.iterdir()}
        save_files(writers := self._writers(), folder)
        occasional = {quantity + ending for quantity in self.summary["quantities"] for ending in OCCASIONAL}
        for name in {*occasional, *earlier, *HISTORY_FILES} - {*writers}:
            (folder / name).unlink(missing_ok=True)  # it is from the run that this one replaces

    def _writers(self) -> Writers:
        """What cannot be made again comes first, in case the disk fills."""
        results = self._results
        mission = results.mission
        return {
            "mission.yaml": text_writer(mission.to_yaml),
            "summary.json": text_writer(lambda: json.dumps(results.summary, indent=2) + "\n"),
            **table_writers(results),
            **history_writers(results.record),
            "fitted.yaml": text_writer(lambda: fitted_mission(mission, [series.fitted for series in results.maps])),
            "map.nc": lambda path: write_map(path, results),
            "report.html": text_writer(lambda: render_report(results)),
            **answer_writers(results),
        }

    def _final_map(self, quantity: str) -> FinalMap:
        return FinalMap.of(self._results, list(self.summary["quantities"]).index(quantity))

    @contextmanager
    def _reading(self, name: str) -> Iterator[Path]:
        """One of the folder's files, so that a run holds the same before it is saved and after it is loaded."""
        with tempfile.TemporaryDirectory(prefix="fieldfleet-") as folder:
            try:
                self._writers()[name](path := Path(folder, name))
                yield path
            except (OSError, ValueError, LookupError) as error:
                raise InputError(f"the run's {name} cannot be read ({describe(error, None)}).") from None

    def _dates(self, seconds: Array) -> Any:
        import pandas

        start = start_of(self._document, self.summary)
        return start and pandas.Timestamp(start) + pandas.to_timedelta(seconds, unit="s").round("us")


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
