"""Where the robots have been, in a form that a page can fetch a little at a time."""

import math
import secrets
from collections.abc import Iterable
from typing import Any

from fieldfleet.messages import Pose
from fieldfleet.mission import Mission
from fieldfleet.team.roster import SILENT_BEATS

POINTS_ACROSS = 250
MAX_POINTS = 20_000


class TrackLog:
    """One thread adds, and any may read. Past `MAX_POINTS`, the older half is dropped."""

    def __init__(self, mission: Mission) -> None:
        self._spacing = math.sqrt(mission.area.size) / POINTS_ACROSS
        self._max_gap = SILENT_BEATS * mission.beat
        self._last: dict[int, Pose] = {}  # the place last kept, and the time last heard
        self._begin([])

    def add(self, poses: Iterable[tuple[int, Pose]]) -> None:
        _, points = self._edition
        for robot, pose in poses:
            last = self._last.get(robot)
            is_joined = last is not None and abs(pose.time - last.time) <= self._max_gap
            if last and is_joined and math.dist(last.xy, pose.xy) < self._spacing:
                self._last[robot] = last._replace(time=pose.time)
            else:
                self._last[robot] = pose
                points.append((robot, round(pose.x, 3), round(pose.y, 3), is_joined))
        if len(points) > MAX_POINTS:
            self._begin(points[-MAX_POINTS // 2 :])

    def since(self, cursor: str) -> dict[str, Any]:
        """What follows a cursor that this gave. For any other cursor it is everything, and the page starts afresh."""
        edition, points = self._edition
        held, _, count = cursor.partition("-")
        first = int(count) if held == edition and count.isdecimal() and len(count) < 9 else 0
        news = points[first:]
        return {"cursor": f"{edition}-{first + len(news)}", "isWhole": not first, "points": news}

    def _begin(self, points: list[tuple[int, float, float, bool]]) -> None:
        self._edition = secrets.token_hex(4), points
