"""The launch points that a robot has heard. Its log keeps them, since a team-mate may be silent after a restart."""

from collections.abc import Iterable, Mapping
from typing import Any

from fieldfleet.arrays import Point
from fieldfleet.messages import Beacon, Progress

OUTING_SECONDS = 6 * 3600  # any later, and a robot has been fetched and charged


class LaunchesHeard:
    """Where each team-mate was launched, as far as this robot has heard."""

    def __init__(self, saved: Mapping[str, Any] | None = None) -> None:
        """`saved` is from `as_json`, before a restart."""
        saved = saved or {}
        self.points: dict[int, Point] = {robot: (x, y) for robot, x, y in saved.get("points", ())}
        self._have_worked: set[int] = set(saved.get("have_worked", ()))
        self._lap: int = saved.get("lap", 0)
        self._time: float = saved.get("time", 0.0)
        self._latest: dict[int, Beacon] = {}

    def as_json(self) -> dict[str, Any]:
        points = [(robot, *point) for robot, point in self.points.items()]
        return {"points": points, "have_worked": sorted(self._have_worked), "lap": self._lap, "time": self._time}

    def hear(self, now: float, beacons: Iterable[Beacon], progress: Progress | None) -> None:
        if now - self._time > OUTING_SECONDS:
            self.points.clear()
            self._have_worked.clear()
        self._time = max(self._time, now)  # a simulated clock reads zero until it is first heard
        if progress and progress.sortie.lap > self._lap:
            self._lap = progress.sortie.lap
            self._have_worked.clear()
            beacons = [*self._latest.values(), *beacons]
        for beacon in beacons:
            self._latest[beacon.robot] = beacon
            if not beacon.on_errand:
                self._have_worked.add(beacon.robot)
            # One that has done its share and is being carried off gives no cause to divide the work again.
            if beacon.launch and not (beacon.on_errand and beacon.robot in self._have_worked):
                self.points[beacon.robot] = beacon.launch
