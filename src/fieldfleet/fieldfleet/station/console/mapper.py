"""The process that draws the console's maps. However slow it is, and however it fails, commands still go out."""

import math
import os
import pickle
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, describe
from fieldfleet.geo.raster import Raster
from fieldfleet.geo.regions import past_the_edge
from fieldfleet.io.geotiff import check_exports, in_own_frame, write_geotiff
from fieldfleet.messages import STATION, Parameters, Reading
from fieldfleet.mission import Mission
from fieldfleet.mission.load import load_document
from fieldfleet.onboard import MapFeed
from fieldfleet.report.packing import packed, rings
from fieldfleet.report.wording import describe_answer
from fieldfleet.scoring.maps import answer_series

MAX_CELLS = 10_000
MAX_MOMENTS = 300
NICENESS = 5


class MapRequest(NamedTuple):
    """All that is new since the last one. It is answered with a picture, or with one quantity's GeoTIFF."""

    now: float
    mission: bytes | None  # from `pack_mission`, if it has changed
    log: Path | None
    readings: list[Reading]
    parameters: list[Parameters]
    download: int | None


class Mapper:
    """The station's estimators, and what the console shows of them."""

    def __init__(self, mission: Mission, log: Path | None) -> None:
        self._feed = MapFeed(mission, STATION, log)
        self._moments: list[tuple[float, ...]] = []  # a time, and each quantity's claimed RMSE
        self._adopt(mission)

    def revise(self, mission: Mission) -> None:
        self._feed.revise(mission)
        self._adopt(mission)

    def answer(self, request: MapRequest) -> dict[str, Any] | bytes:
        self._feed.update(request.now, request.readings, request.parameters)
        time = min(request.now, self._mission.end)
        return self._picture(time) if request.download is None else self._geotiff(request.download, time)

    def _adopt(self, mission: Mission) -> None:
        self._mission = mission
        self._raster = mission.raster
        if (excess := len(mission.raster.points) / MAX_CELLS) > 1:
            self._raster = Raster(mission.area, mission.raster.resolution * math.sqrt(excess))

    def _picture(self, time: float) -> dict[str, Any]:
        if not self._feed.ledger.count:
            return {"time": time, "readings": 0}
        raster = self._raster
        maps = [estimator.predict(raster.points, time) for estimator in self._feed.maps.estimators]
        if not self._moments or time > self._moments[-1][0]:
            self._note_moment((time, *(math.sqrt(np.mean(std**2)) for _, std in maps)))
        times, *claimed = zip(*self._moments, strict=True)
        began = times[0] if self._mission.is_deployed else 0.0
        cell = raster.resolution
        return {
            "time": time,
            "readings": self._feed.ledger.count,
            "grid": {
                "west": raster.x[0] - 1.5 * cell,
                "south": raster.y[0] - 1.5 * cell,
                "cell": cell,
                "rows": len(raster.y) + 2,
                "columns": len(raster.x) + 2,
            },
            "times": [moment - began for moment in times],
            "quantities": [
                {
                    "mean": self._layer(mean),
                    "std": self._layer(std),
                    "claimed": [error if math.isfinite(error) else None for error in errors],
                    "cautions": list(estimator.cautions(time)),
                }
                for (mean, std), errors, estimator in zip(maps, claimed, self._feed.maps.estimators, strict=True)
            ],
            "answer": self._goals_answer(time),
        }

    def _note_moment(self, moment: tuple[float, ...]) -> None:
        """The newest is always kept, and the rest stay evenly spread however long the run."""
        kept = self._moments
        if len(kept) > 2 and kept[-1][0] - kept[-2][0] < (kept[-1][0] - kept[0][0]) / MAX_MOMENTS:
            kept.pop()
        self._moments = [*(kept[::2] if len(kept) > 2 * MAX_MOMENTS else kept), moment]

    def _layer(self, values: Array) -> dict[str, Any] | None:
        """Carried past the area's edge, where the page cuts it off. A local map keeps its gaps."""
        if not (is_known := np.isfinite(values)).any():
            return None
        raster = self._raster
        *_, image = past_the_edge(raster, raster.image(np.where(is_known, values, np.inf)))
        return packed(image.reshape(1, -1))[0]

    def _goals_answer(self, time: float) -> dict[str, Any] | None:
        if not (series := answer_series(self._mission)):
            return None
        belief = self._feed.maps.belief(time)
        series.note_frame(belief, None)
        series.conclude(belief)
        summary = series.summary(None)
        return {
            "lines": [f"{label}: {text}" if label == "Wind" else text for label, text in describe_answer(summary)],
            "regions": [ring for region in series.regions for ring in rings(region)],
            "place": [summary["x"], summary["y"]] if "x" in summary else None,
        }

    def _geotiff(self, index: int, time: float) -> bytes:
        check_exports()
        mission = self._mission
        quantity = mission.quantities[index]
        maps = np.stack(self._feed.maps.estimators[index].predict(mission.raster.points, time))
        if not (self._feed.ledger.count and np.isfinite(maps[0]).any()):
            raise InputError("there is no map yet")
        with tempfile.TemporaryDirectory(prefix="fieldfleet-") as folder:
            names = quantity.name, f"{quantity.name}_std"
            placed = in_own_frame(mission.raster.image(maps), mission.raster, mission.frame.datum)
            write_geotiff(placed, names, (quantity.unit,) * 2, file := Path(folder, "map"))
            return file.read_bytes()


def pack_mission(mission: Mission) -> bytes:
    return pickle.dumps((mission.document, pickle.dumps(mission)))


def _unpack_mission(data: bytes) -> Mission:
    document, pickled = pickle.loads(data)
    with suppress(ModuleNotFoundError):
        return pickle.loads(pickled)
    load_document(document, Path("mission.yaml"), with_truth=False)  # which imports the user's own classes
    return pickle.loads(pickled)


def main() -> None:
    """Answers its parent's requests, on the standard streams, until the parent has gone."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb", buffering=0)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a user's estimator may print
    with suppress(AttributeError, OSError):
        os.nice(NICENESS)
    mapper = None
    mission = b""
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while request := pickle.load(sys.stdin.buffer):
            reply: object
            mission = request.mission or mission
            try:
                if mapper is None:
                    mapper = Mapper(_unpack_mission(mission), request.log)
                elif request.mission:
                    mapper.revise(_unpack_mission(mission))
                reply = mapper.answer(request)
            except Exception as error:  # estimators and goals may be the user's own
                reply = error if isinstance(error, InputError) else InputError(describe(error, None))
            pickle.dump(reply, replies)
