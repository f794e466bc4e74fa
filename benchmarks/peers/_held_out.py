"""The real logs, each cut into stretches, and what `fieldfleet map` predicts of each fifth of them from the rest."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fieldfleet as ff
from fieldfleet.gp.fit.latency import fit_latency
from fieldfleet.gp.observations import Points
from fieldfleet.mapping.field import best_model
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.survey import Survey, make_survey
from fieldfleet.tables.choices import Choices

DATA = Path(__file__).parents[3] / "shared" / "data"
STRETCHES, FOLDS, MAX_TESTED = 40, 5, 1500


def logged(file: str, column: str, **flags) -> Request:
    """As it was logged: the latency is left for each fold to find."""
    return Request((DATA / file,), Choices(variables={"value": (column,)}), frozenset({"value"}), latency=0.0, **flags)


LOGS = {
    "Pond sonar": logged("logs/sgptools_lake_gt.csv", "DPTH.Depth"),
    "Lake temperature": logged("logs/catabot_20200915-china.csv", "Temp"),
    "Lake soundings": logged("logs/iisd_ela_227_LA.csv", "z"),
    "Street CO2": logged("logs/gas_data_spot2_urban_beta2.txt", "3"),
    "Yacht's depths": logged("logs/plaka.log", "depth"),
}


def folds(request: Request) -> Iterator[tuple[Survey, ff.Readings, ff.Readings]]:
    """The known readings and the held-out ones, five times."""
    survey = make_survey(request)
    readings = survey.readings(0)
    rows = np.arange(len(readings))
    fold = rows * STRETCHES // len(rows) % FOLDS
    is_tested = rows % (1 + len(rows) // MAX_TESTED) == 0
    for held in range(FOLDS):
        yield (
            survey,
            *(
                ff.Readings(readings.time[at], readings.xy[at], readings.value[at], robot=readings.robot[at])
                for at in (fold != held, is_tested & (fold == held))
            ),
        )


def predicted(survey: Survey, known: ff.Readings, held: ff.Readings) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of each held-out reading, at its own time."""
    (track,) = survey.tracks

    def place(time):
        return np.column_stack([np.interp(time, track[:, 0], axis) for axis in track[:, 1:].T])

    if latency := fit_latency(place, known.time, known.value):
        known, held = (ff.Readings(it.time, place(it.time - latency), it.value, robot=it.robot) for it in (known, held))
    model, _ = best_model(survey.mission, ff.make_estimator(survey.mission), known)
    mean, std = model.throughout.predict(Points(held.xy, held.time))
    return mean, np.hypot(std, model.fit.model.noise.fitted_std)
