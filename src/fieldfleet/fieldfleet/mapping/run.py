"""From a request to a finished run: the one path that the command and the library share."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fieldfleet.chart.contours import levels_every
from fieldfleet.chart.options import ChartOptions
from fieldfleet.chart.page import missing_letters
from fieldfleet.errors import InputError, blame
from fieldfleet.gis.backdrop import warp_image
from fieldfleet.io.answers import answer_writers
from fieldfleet.io.contour_files import check_geopackage
from fieldfleet.io.exports import export_writers
from fieldfleet.io.folder import read_summary
from fieldfleet.io.run import Run
from fieldfleet.io.writers import Writers
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.results import SurveyResults
from fieldfleet.mapping.survey import Survey, make_survey
from fieldfleet.readers.own import is_run_folder
from fieldfleet.readers.reading import source_of
from fieldfleet.settings import dump, parse

KEPT = ("static", "log_transform", "shore", "layers", "walls")


def with_earlier_options(request: Request) -> Request:
    """A folder that `map` made is mapped again in the same way, but for what is now asked otherwise."""
    folder, *others = map(source_of, request.logs)
    if others or request.mission or not is_run_folder(folder):
        return request
    with blame(folder):
        earlier = read_summary(folder).get("options", {})
        chart = parse(ChartOptions, earlier.get("chart", {}) | dump(request.chart), "summary.json: options.chart")
    kept = {
        name: earlier[name] for name in KEPT if name in earlier and getattr(request, name) == getattr(Request, name)
    }
    if kept.get("shore") not in (None, "area"):
        kept["shore"] = Path(kept["shore"])
    return replace(request, chart=chart, **kept)


def checked_survey(request: Request) -> Survey:
    """What would spoil the chart is refused now, and not after the fit."""
    survey = make_survey(request)
    options = request.chart
    datum = survey.mission.frame.datum
    if projection := options.projection(datum):
        check_geopackage()
        survey.notes.extend(filter(None, [projection.caution]))
    if missing := missing_letters(survey.mission.name + (options.note or "")):
        survey.notes.append(f"The chart's font lacks {missing[:10]}, which it draws as boxes. Give another --title.")
    if options.backdrop:
        with blame("--backdrop"):
            warp_image(options.backdrop, datum, survey.mission.area.shape.bounds)
    if options.interval:
        with blame("--interval"):
            levels_every(options.interval, *np.quantile(survey.readings(0).value, [0, 1]))
    return survey


def check_inputs_are_safe(request: Request, out: Path) -> None:
    """--overwrite must not replace what the map is made from."""
    given = [
        *map(source_of, request.logs + request.tracks),
        request.area,
        request.sensors,
        request.chart.backdrop,
        *(own.water_level for own in request.corrections if isinstance(own.water_level, Path)),
        request.shore if isinstance(request.shore, Path) else None,
        *(Path(layer["path"]) for layer in request.layers),
        Path(request.mission) if request.mission else None,
    ]
    for path in filter(None, given):
        is_ours = path.suffix in (".geojson", ".tif", ".kmz", ".gpkg") or path.stem in (
            "map",
            "readings",
            "rejected",
            "tracks",
            "mission",
            "fitted",
        )
        if out.resolve() in (path.resolve(), path.resolve().parent if is_ours else None):
            raise InputError(f"{out}: writing there could replace {path}, which is being read. Choose another folder.")


class MappedRun(Run):
    """A map from logs, whose folder also holds its chart and exports."""

    def __init__(self, survey: Survey, request: Request) -> None:
        super().__init__(SurveyResults(survey))
        self._request = request
        kept = {name: getattr(request, name) for name in KEPT}
        self.summary["options"] = dump(kept | {"chart": request.chart})
        self.summary["exports"] = [*export_writers(self._results, request.chart), *answer_writers(self._results)]

    def save(self, folder: str | Path, overwrite: bool = False) -> None:
        check_inputs_are_safe(self._request, Path(folder))
        super().save(folder, overwrite)

    def _writers(self) -> Writers:
        return super()._writers() | export_writers(self._results, self._request.chart)
