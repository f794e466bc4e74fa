"""A survey and its maps, in the form that every run folder is written from."""

from dataclasses import replace
from typing import Any

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.mapping.field import FieldMap, map_field
from fieldfleet.mapping.placing import REASONS, USED, count_reasons
from fieldfleet.mapping.survey import Survey
from fieldfleet.scoring import motion
from fieldfleet.scoring.maps import MapSeries
from fieldfleet.scoring.record import Record
from fieldfleet.scoring.results import Columns, Results
from fieldfleet.scoring.volume import water_volume
from fieldfleet.settings.units import metres_in


class SurveyResults(Results):
    """`Results` made from logs, and not from a run."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.mission = survey.mission
        self.tracks = survey.tracks
        self.has_times = survey.has_times
        self.record = Record(self.mission, "map", overheard=True)
        self.record.add(self.mission.duration)
        mapped = range(len(self.mission.quantities))
        self.fields = [map_field(self.mission, index, survey.readings(index), survey.winds) for index in mapped]
        for field, by_robot in zip(self.fields, survey.values, strict=False):
            latency, *others = {placed.fitted_latency for placed in by_robot.values()}
            if field.series.fitted and latency > 0 and not others:
                field.series.fitted["latency"] = latency
        self.times = max((field.times for field in self.fields), key=len)
        self.moments = self.times[-1:]
        self.maps = [_at_times(field, self.times) for field in self.fields]
        self.metrics = [series.metrics() for series in self.maps]
        self.distance = motion.distance_driven(self.tracks, self.times)
        self.summary = self._summarise()
        self.summary["sources"] = [
            {"robot": name, "file": file, "account": [f"{label.strip()}: {text}".lstrip(": ") for label, text in rows]}
            for name, (file, rows) in zip(self.mission.robot_names, survey.accounts, strict=True)
        ]
        self.summary["notes"] = survey.notes
        self.summary["outline_is_drawn"] = survey.is_outline_drawn
        self.summary["time_zone"] = "UTC" if survey.is_in_utc else None
        if not survey.has_times:  # nor are the rows then known to be a track
            self.summary |= {"duration": None, "distance_total": None}
            self.times = np.zeros(1)
            self.moments = np.zeros(1)
            self.distance = np.full(1, np.nan)
            self.tracks = [track * (0, 1, 1) for track in self.tracks]

    def measurements(self, used: bool) -> Columns:
        parts = []
        for quantity, by_robot in enumerate(self.survey.values):
            stated = self.survey.noise_std(quantity)
            fitted = self.maps[quantity].fitted.get("noise_std") if quantity < len(self.maps) else None
            scale = (fitted / stated) ** 2 if fitted and stated else 1.0
            for robot, placed in by_robot.items():
                rows = np.flatnonzero((placed.reason == USED) == used)
                part = {"robot": np.full(len(rows), robot), "quantity": np.full(len(rows), quantity)}
                part |= {"time": placed.seconds[rows].round(6), "raw": placed.raw[rows]}
                part |= dict(zip("xy", placed.xy[rows].round(6).T, strict=True))
                if used:
                    part |= {"value": placed.value[rows], "variance": scale * placed.variance[rows]}
                else:
                    part["reason"] = np.array(list(REASONS), dtype=object)[placed.reason[rows]]
                parts.append(part)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _safety(self) -> dict[str, Any]:
        # These robots had no fence, separation or endurance of ours.
        return {"fence_violations": None, "min_separation": None, "cautions": []}

    def _of_quantity(self, index: int) -> dict[str, Any]:
        parts = list(self.survey.values[index].values())
        field = self.fields[index]
        return super()._of_quantity(index) | {
            "readings": sum(int((placed.reason == USED).sum()) for placed in parts),
            "rejected": count_reasons(parts),
            "cross_validation": field.validation,
            "next_places": [self.mission.frame.locate(place) for place in np.round(field.next_places, 3)],
            "corrections": self.survey.remarks[index]._asdict(),
            "volume": self._volume(index),
            "forgotten": float(surveyed.is_forgotten.mean()) if (surveyed := field.series.as_surveyed) else 0.0,
        }

    def _volume(self, index: int) -> dict[str, float | None] | None:
        remarks = self.survey.remarks[index]
        if not (remarks.positive and (metres := metres_in(self.mission.quantities[index].unit))):
            return None
        surveyed = self.survey.readings(index).xy
        return water_volume(self.fields[index].belief, self.mission.area.shape, metres, remarks, surveyed)


def _at_times(field: FieldMap, times: Array) -> MapSeries:
    """A static field stands still beside one that changes."""
    nearest = np.abs(field.times[None] - times[:, None]).argmin(axis=1)
    if (answers := field.series.answers) and answers.probabilities:
        answers.probabilities = [answers.probabilities[frame] for frame in nearest]
    return replace(field.series, mean=field.series.mean[nearest], std=field.series.std[nearest])
