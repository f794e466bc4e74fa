"""Which of a driver's poses to believe.

One that claims too large an error is passed over. One that has moved faster than the vehicle can has jumped, and is
suspect. So are those after it, until they come back, or have held steady and the pilot agrees to the new place.
"""

import enum
import math
from collections import deque
from dataclasses import dataclass, replace

from fieldfleet.arrays import Point
from fieldfleet.findings import Finding, Level
from fieldfleet.messages import MOVING, STEADY_SECONDS, Fault, Pose, Progress

SPEED_FACTOR = 2.0  # a current, or an autopilot with its own speed, may take a vehicle past the mission's
WINDOW_SECONDS = 2.0
STOPPING_SECONDS = 0.5  # at twice its speed, this covers the way that a vehicle coasts
POSES_PER_WINDOW = 8


class PoseVerdict(enum.Enum):
    """What the watchdog makes of a pose."""

    BELIEVED = enum.auto()
    UNCERTAIN = enum.auto()
    JUMPED = enum.auto()


@dataclass(frozen=True)
class PoseLimits:
    """The speed in m/s, the jump and standard deviation in metres, and the timeout in seconds."""

    speed: float
    max_jump: float
    max_std: float
    timeout: float
    drives: bool


class _Trajectory:
    """A few recent poses that one vehicle could have had."""

    def __init__(self, limits: PoseLimits, first: Pose, leeway: float = 0.0) -> None:
        self.began = first.time
        self.last = first
        self.limits = limits
        self._leeway = leeway
        self._earlier = deque([first], maxlen=POSES_PER_WINDOW)  # so that a quick slide shows as well as a step

    def can_reach(self, pose: Pose, is_driven: bool) -> bool:
        """One that is paddled or towed may keep up any speed that it has. One that drives itself stops in a gap."""
        limits = self.limits
        last = self.last
        speed = SPEED_FACTOR * max(limits.speed, 0.0 if is_driven else self._recent_speed())
        max_gap = limits.timeout + (STOPPING_SECONDS if is_driven else WINDOW_SECONDS)
        reach = limits.max_jump + self._leeway + speed * min(max(abs(pose.time - last.time), 1e-3), max_gap)
        earlier = (old for old in self._earlier if 0 < last.time - old.time <= WINDOW_SECONDS)
        return math.dist(last.xy, pose.xy) <= reach and all(
            math.dist(old.xy, pose.xy) <= reach + speed * (last.time - old.time) for old in earlier
        )

    def add(self, pose: Pose) -> None:
        if self._leeway or pose.time < self.last.time:
            self._earlier.clear()
        if not self._earlier or pose.time - self._earlier[-1].time >= WINDOW_SECONDS / POSES_PER_WINDOW:
            self._earlier.append(pose)
        self.last = pose
        self._leeway = 0.0

    def _recent_speed(self) -> float:
        if len(self._earlier) == 1:
            return 0.0 if self.limits.drives else math.inf
        before = self._earlier[-2]
        last = self._earlier[-1]
        return math.dist(before.xy, last.xy) / (last.time - before.time)


class PoseWatchdog:
    """Gates poses by their stated error, and by how far the vehicle can have moved."""

    def __init__(self, limits: PoseLimits) -> None:
        self._limits = limits
        self._believed: _Trajectory | None = None
        self._suspect: _Trajectory | None = None
        self._std = 0.0

    def allow_speed(self, speed: float) -> None:
        """The limit only rises, since an autopilot keeps to its own speed whatever a revision says."""
        self._limits = replace(self._limits, speed=max(self._limits.speed, speed))
        for trajectory in filter(None, (self._believed, self._suspect)):
            trajectory.limits = self._limits

    def expect(self, now: float, place: Point, unattended: float) -> None:
        """After a restart: where it last was, and for how many seconds it may have driven on."""
        leeway = self._limits.speed * unattended
        self._believed = _Trajectory(self._limits, Pose(now, *place, 0.0), leeway)

    def check(self, pose: Pose, std: float, progress: Progress | None) -> PoseVerdict:
        """`std` is the position's own, or zero if it gives none. `progress` is the pilot's latest."""
        self._std = std
        if not std <= self._limits.max_std:
            return PoseVerdict.UNCERTAIN
        is_driven = progress is not None and progress.sortie.mode in MOVING
        believed = self._believed or _Trajectory(self._limits, pose)
        suspect = self._suspect
        if suspect and suspect.can_reach(pose, is_driven=False):
            # It is where it jumped to. The mere passing of time makes that no more likely.
            suspect.add(pose)
            pilot_agrees = not progress.faults & Fault.POSE_JUMP if progress else not self._limits.drives
            if pilot_agrees and abs(pose.time - suspect.began) >= STEADY_SECONDS:
                believed = suspect
            elif math.dist(believed.last.xy, pose.xy) > self._limits.max_jump / 2:
                return PoseVerdict.JUMPED
        elif not believed.can_reach(pose, is_driven):
            self._suspect = _Trajectory(self._limits, pose)
            return PoseVerdict.JUMPED
        believed.add(pose)
        self._believed = believed
        self._suspect = None
        return PoseVerdict.BELIEVED

    def findings(self) -> list[Finding]:
        if not self._std <= self._limits.max_std:
            text = "is too uncertain: its driver reports more error than pose.max_std allows"
            return [Finding(Level.ERROR, "position", text, f"{self._std:.3g} m")]
        if self._suspect and self._believed:
            gap = math.dist(self._suspect.last.xy, self._believed.last.xy)
            return [Finding(Level.ERROR, "position", "has jumped further than pose.max_jump allows", f"{gap:.3g} m")]
        return [Finding(Level.OK, "position", "is good")] if self._believed else []
