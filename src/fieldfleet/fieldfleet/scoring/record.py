"""What happened in a run."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from fieldfleet.arrays import Array, Point, as_pairs
from fieldfleet.findings import Incident
from fieldfleet.messages import Parameters, Pose, Reading, Rejection, Revision
from fieldfleet.mission import Mission
from fieldfleet.mission.changes import Changes

INTERRUPTED = "interrupted"
MIN_INTERVALS = 40
SILENT_BEATS = 3.5


def agreed_source(reports: Iterable[Point | None]) -> Point | None:
    places = list(filter(None, reports))
    return as_pairs(np.median(places, axis=0))[0] if places else None


class Record:
    """`overheard` is for a record made from what crossed the radio, and not by watching a simulation.

    Each track then starts where the robot was first heard, and `rejections` and `bytes_sent` start as None, for
    unknown. Set either if it is learnt. A quantity's disagreement is unknown until `compare_final_maps` is called.
    """

    def __init__(self, mission: Mission, backend: str, overheard: bool = False) -> None:
        self.mission = mission
        self.backend = backend
        self.overheard = overheard
        self.time = 0.0  # runs past the duration while the robots finish sharing
        self.readings: list[Reading] = []
        self.rejections: list[Rejection] | None = None if overheard else []
        self.bytes_sent: int | None = None if overheard else 0
        self.disagreement: dict[str, float] = {}
        self.incidents: list[Incident] = []
        self.revisions: dict[int, Changes] = {}  # by number
        self.areas = [mission.area]  # every one that was in force
        self.stopped: str | None = None  # why, if the run was cut short
        self._parameters: dict[tuple[int, ...], Parameters] = {}
        self._sources: defaultdict[int, dict[int, Point | None]] = defaultdict(dict)  # by moment, then robot
        self._tracks = [array("d", () if overheard else (0.0, *robot.start)) for robot in mission.robots]

    @property
    def surveyed(self) -> float:
        """Seconds of the mission that were run."""
        return min(max(self.time, 0.0), self.mission.duration)

    @property
    def intervals(self) -> int:
        """Between the moments at which parameters are reported. Every frame is one of those."""
        return (self.mission.frames - 1) * math.ceil(MIN_INTERVALS / (self.mission.frames - 1))

    @property
    def parameters(self) -> list[Parameters]:
        """Each robot's own estimates: the last before each moment."""
        return list(self._parameters.values())

    @property
    def tracks(self) -> list[Array]:
        """For each robot, rows of time, x and y. One that was never heard has none."""
        return [np.array(track).reshape(-1, 3) for track in self._tracks]

    @property
    def max_gap(self) -> float:
        """Between two points of a track that are further apart in time, the robot's path is not known."""
        return SILENT_BEATS * self.mission.beat if self.overheard else math.inf

    def add(
        self,
        time: float,
        poses: Iterable[tuple[int, Pose]] = (),
        readings: Iterable[Reading] = (),
        rejections: Iterable[Rejection] = (),
        parameters: Iterable[Parameters] = (),
        sources: Iterable[tuple[int, Point | None]] = (),
        bytes_sent: int = 0,
    ) -> None:
        self.time = time
        for robot, pose in poses:
            track = self._tracks[robot]
            is_new = not track or track[-3] < pose.time
            if is_new and 0 <= pose.time <= self.mission.duration and all(map(math.isfinite, pose.xy)):
                track.extend(pose[:3])
        self.readings += readings
        if self.rejections is not None:
            self.rejections += rejections
        for block in parameters:
            if block.time <= self.mission.duration:
                moment = self._moment(block.time)
                latest = self._parameters.setdefault((moment, *block.key), block)
                self._parameters[(moment, *block.key)] = max(latest, block)
        if time <= self.mission.duration:
            self._sources[self._moment(time)].update(sources)
        if self.bytes_sent is not None:
            self.bytes_sent += bytes_sent

    def add_history(self, incidents: Iterable[Incident], revision: Revision) -> None:
        """Of a rehearsal with an operator."""
        self.incidents += incidents
        if revision.number and revision.number not in self.revisions:
            self.revisions[revision.number] = Changes.from_bytes(revision.data)

    def source(self, time: float) -> Point | None:
        """The median of the positions that the robots had last reported."""
        moments = sorted(moment for moment in self._sources if moment <= self._moment(time))
        reports = {robot: place for moment in moments for robot, place in self._sources[moment].items()}
        return agreed_source(reports.values())

    def compare_final_maps(self, quantity: str, maps: ArrayLike) -> None:
        """Each robot's own map of a quantity, at the same points. Local maps are mostly NaN."""
        self.disagreement[quantity] = float(np.fmax.reduce(np.ptp(np.asarray(maps), axis=0)))

    def _moment(self, time: float) -> int:
        return math.ceil(time / self.mission.duration * self.intervals - 1e-6)
