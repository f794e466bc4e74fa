"""The promises that must hold whatever goes wrong. Each is judged from the true world, not the robots' word."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from fieldfleet.arrays import Point
from fieldfleet.messages import Reading, Revision, rounded
from fieldfleet.robot import make_estimator_role
from fieldfleet.sim.faults.host import Host, HostProcess
from fieldfleet.storage.log import LogReader

CONTACT = 0.5  # of the separation. The rest allows for lag, and for an autopilot's own path
MIN_CLOSING_SPEED = 0.1
HEARD_WITHIN = 3.0  # seconds
REACTION = 1.5  # seconds to stop, from hearing a beacon or a pause
PAUSE_PULSES = 8  # an operator who has heard this many has had a working link for long enough
MAX_PAUSED_DRIFT = 0.1  # metres
MAX_MISPLACEMENT = 1.0
MAX_FROZEN_VALUES = 20
MAX_TWIN_SECONDS = 6.0
MAX_WAY_OUT = 5.0  # margins, driven on ground that a revision has closed


class Violation(NamedTuple):
    """A promise that was broken, and how."""

    promise: str
    text: str


class _Fence:
    """Where one robot may be. Caught out by a revision, it keeps to the old ground until it is well inside the new."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._area = host.mission.area
        self._ground = self._area.fence
        self._trespass = 0.0

    def breach(self, moved: float) -> str | None:
        host = self._host
        place = np.subtract(host.vehicle.pose.xy, host.origin)
        if (area := host.mission.area) is not self._area:
            self._area = area
            self._ground = self._ground.union(area.fence)
            self._trespass = 0.0
        if not shapely.intersects_xy(self._ground, *place):
            return "left its fence"
        if shapely.intersects_xy(area.allowed, *place):
            self._ground = area.fence
        self._trespass += moved * (not shapely.intersects_xy(area.fence, *place))
        is_lingering = self._trespass > MAX_WAY_OUT * area.margin
        return "drove on in ground that was closed" if is_lingering else None


class InvariantMonitor:
    """Keeps the first violation of each promise."""

    def __init__(self, hosts: Sequence[Host]) -> None:
        self.violations: dict[str, Violation] = {}
        self.stored: dict[Host, set[Reading]] = {host: set() for host in hosts}
        self.distance = 0.0
        self._hosts = hosts
        self._tracks: dict[Host, list[tuple[float, float, float]]] = {host: [] for host in hosts}
        self._fences = {host: _Fence(host) for host in hosts}
        self._heard: dict[tuple[Host, Host], tuple[float, float]] = {}  # the first and last of a spell
        self._paused_at: dict[Host, float] = {}
        self._paused_place: dict[Host, Point] = {}
        self._pulses: dict[int, set[int]] = {}  # by boot, the seconds in which the operator heard it during a pause
        self._taken: list[tuple[Host, int, float, Reading]] = []
        self._frozen: Counter[tuple[int, float]] = Counter()
        self._frozen_place: dict[tuple[int, float], Point] = {}

    def fail(self, promise: str, text: str) -> None:
        self.violations.setdefault(promise, Violation(promise, text))

    def note_beacon(self, time: float, listener: Host, sender: Host) -> None:
        first, last = self._heard.get((listener, sender), (time, time))
        self._heard[listener, sender] = first if time - last <= HEARD_WITHIN else time, time

    def note_pause_heard(self, time: float, host: Host) -> None:
        self._paused_at.setdefault(host, time)

    def note_pulse_during_pause(self, time: float, host: Host, process: HostProcess) -> None:
        self._pulses.setdefault(process.boot, set()).add(int(time))
        if len(self._pulses[process.boot]) >= PAUSE_PULSES and process is host.process:
            self.note_pause_heard(time, host)

    def note_release(self, hosts: Iterable[Host]) -> None:
        for host in hosts:
            self._paused_at.pop(host, None)
            self._paused_place.pop(host, None)

    def note_reading(self, host: Host, process: HostProcess, reading: Reading) -> None:
        self._taken.append((host, process.boot, round(reading.time - process.lead, 3), reading))
        if host.frozen_value is not None and reading.raw == rounded(host.frozen_value):
            key = (process.boot, reading.raw)
            place = (reading.x, reading.y)
            # Where it froze, the value is still true. Two places within a tolerance of there may be two apart.
            self._frozen[key] += (
                math.dist(self._frozen_place.setdefault(key, place), place) > 2 * host.member.drive.tolerance
            )
            if self._frozen[key] > MAX_FROZEN_VALUES:
                self.fail("frozen", f"{host.name} shared over {MAX_FROZEN_VALUES} values of a frozen probe")

    def note_damage(self, host: Host) -> None:
        """Before a log is damaged. What is on no other disk may go with it."""
        self.stored[host] |= host.on_disk
        elsewhere = set().union(*(other.on_disk for other in self._hosts if other is not host))
        for stored in self.stored.values():
            stored &= elsewhere

    def watch(self, time: float) -> None:
        for host in self._hosts:
            track = self._tracks[host]
            place = host.vehicle.pose.xy
            moved = math.dist(track[-1][1:], place) if track else 0.0
            self.distance += moved
            track.append((time, *place))
            if breach := self._fences[host].breach(moved):
                self.fail("fence", f"{host.name} {breach} at {time:.1f} s")
            if host.mission.revision < host.stored_revision:
                self.fail(
                    "revision", f"{host.name} had forgotten revision {host.stored_revision.number} at {time:.1f} s"
                )
            is_stopped = time - self._paused_at.get(host, math.inf) > REACTION
            if is_stopped and math.dist(self._paused_place.setdefault(host, place), place) > MAX_PAUSED_DRIFT:
                self.fail("pause", f"{host.name} drove at {time:.1f} s, paused since {self._paused_at[host]:.1f} s")
            if host.process and host.twin and time - max(host.process.began, host.twin.began) > MAX_TWIN_SECONDS:
                self.fail("twin", f"{host.name} still ran twice at {time:.1f} s")
        for host, other in itertools.permutations(self._hosts, 2):
            self._watch_pair(time, host, other)

    def check_live_maps(self) -> None:
        """Each has counted once every reading that reached it, however often it came."""
        for host in self._hosts:
            if process := host.process:
                ledger = process.robot.feed.ledger  # which alone knows what came from the log
                given = (r for *_, r in self._taken if r.id in process.given or r.id in ledger)
                self._check_map(host, given, "the readings that it was given")

    def conclude(self) -> None:
        """Once all robots have had time to catch up."""
        self._check_readings()
        self._check_revisions()
        for _, group in itertools.groupby(sorted(self._hosts, key=_map_of), _map_of):
            self._check_maps(list(group))

    def _watch_pair(self, time: float, host: Host, other: Host) -> None:
        first, last = self._heard.get((host, other), (math.inf, -math.inf))
        if not host.process or time - max(first, host.process.began) < REACTION or time - last > HEARD_WITHIN:
            return
        (before, *was), (_, *here) = self._tracks[host][-2:]
        gap = math.dist(here, other.vehicle.pose.xy)
        closing = (math.dist(was, other.vehicle.pose.xy) - gap) / (time - before)
        if gap < CONTACT * max(host.member.separation, other.member.separation) and closing > MIN_CLOSING_SPEED:
            self.fail("separation", f"{host.name} drove at {other.name} from {gap:.2f} m, at {time:.1f} s")

    def _check_revisions(self) -> None:
        """The robots of one run hold the same. It is in force on each, unless that says that it cannot use it."""
        held: dict[int, Revision] = {}
        for host in self._hosts:
            if consensus := host.process and host.process.robot.consensus:
                revision = consensus.revisions.held
                if held.setdefault(host.mission.network.run, revision) != revision:
                    self.fail("revision", f"{host.name} holds revision {revision.number}, and a team-mate another")
                if host.mission.revision != revision and not consensus.refusal:
                    self.fail("revision", f"{host.name} holds revision {revision.number}, but does not follow it")

    def _check_readings(self) -> None:
        takers: dict[tuple[Host, float], int] = {}
        tracks = {host: np.array(track).T for host, track in self._tracks.items()}
        for host, boot, time, reading in self._taken:
            if takers.setdefault((host, time), boot) != boot:
                self.fail("doubled", f"{host.name}'s value of {time:.1f} s was stored twice")
            times, *axes = tracks[host]
            true = [np.interp(time, times, axis) - origin for axis, origin in zip(axes, host.origin, strict=True)]
            if (miss := math.dist(true, (reading.x, reading.y))) > MAX_MISPLACEMENT:
                self.fail("misplaced", f"{host.name}'s reading of {time:.1f} s is {miss:.1f} m out")

    def _check_maps(self, group: list[Host]) -> None:
        logs = [[reading for batch in LogReader(host.log).new_readings() for reading in batch] for host in group]
        promised = set().union(*(self.stored[host] | host.on_disk for host in group))
        everything = set().union(*logs)
        for host, readings in zip(group, logs, strict=True):
            if lost := (promised | everything) - set(readings):
                self.fail("lost", f"{host.name} lacks {len(lost)} stored readings")
            self._check_map(host, everything, "all the readings")

    def _check_map(self, host: Host, readings: Iterable[Reading], which: str) -> None:
        central = make_estimator_role(host.mission, 0)
        points = host.mission.raster.points
        central.update(sorted(readings))
        expected = central.estimators[0].predict(points, 0.0)
        maps = host.process.robot.feed.maps if host.process else None
        if not maps or not np.allclose(maps.estimators[0].predict(points, 0.0), expected, rtol=0, atol=1e-6):
            self.fail("maps", f"{host.name}'s map is not that of {which}")


def _map_of(host: Host) -> tuple[int, int]:
    return host.mission.network.run, host.mission.network.settings
