"""From a request to a finished run: the one path that the command and the library share."""

import numpy as np

from fieldfleet.chart.contours import levels_every
from fieldfleet.chart.options import ChartOptions
from fieldfleet.errors import blame
from fieldfleet.geo.backdrop import warp_image
from fieldfleet.io.answers import answer_writers
from fieldfleet.io.contour_files import check_geopackage
from fieldfleet.io.exports import export_writers
from fieldfleet.io.run import Run
from fieldfleet.io.writers import Writers
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.results import SurveyResults
from fieldfleet.mapping.survey import Survey, make_survey


def checked_survey(request: Request) -> Survey:
    """What would spoil the chart is refused now, and not after the fit."""
    survey = make_survey(request)
    options = request.chart
    datum = survey.mission.frame.datum
    if projection := options.projection(datum):
        check_geopackage()
        survey.notes.extend(filter(None, [projection.caution]))
    if options.backdrop:
        with blame("--backdrop"):
            warp_image(options.backdrop, datum, survey.mission.area.shape.bounds)
    if options.interval:
        with blame("--interval"):
            levels_every(options.interval, *np.quantile(survey.readings(0).value, [0, 1]))
    return survey


class MappedRun(Run):
    """A map from logs, whose folder also holds its chart and exports."""

    _chart: ChartOptions

    def __init__(self, survey: Survey, request: Request) -> None:
        super().__init__(SurveyResults(survey))
        self._chart = request.chart
        self.summary["date"] = request.chart.date and request.chart.date.date().isoformat()

    @property
    def exports(self) -> list[str]:
        return [*export_writers(self._results, self._chart), *answer_writers(self._results)]

    def _writers(self) -> Writers:
        return super()._writers() | export_writers(self._results, self._chart)
