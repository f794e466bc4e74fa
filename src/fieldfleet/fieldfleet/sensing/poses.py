"""Which of a driver's poses to believe.

One that claims too large an error is passed over. One that has moved faster than the vehicle can has jumped, and is
doubted. So are those after it, until they come back, or have held steady and the pilot agrees to the new place.
"""

import enum
import math
from collections import deque
from dataclasses import dataclass

from fieldfleet.arrays import Point
from fieldfleet.findings import Finding, Level
from fieldfleet.messages import MOVING, STEADY_SECONDS, Fault, Pose, Progress

SPEED_FACTOR = 2.0  # a current, or an autopilot with its own speed, may take a vehicle past the mission's
WINDOW_SECONDS = 2.0  # a robot with no pose has stopped within this, so a longer gap excuses no further move
POSES_PER_WINDOW = 8


class PoseVerdict(enum.Enum):
    BELIEVED = enum.auto()
    UNCERTAIN = enum.auto()
    JUMPED = enum.auto()


@dataclass(frozen=True)
class PoseLimits:
    speed: float
    max_jump: float
    max_std: float
    timeout: float
    drives: bool


class _Trajectory:
    """A few recent poses that one vehicle could have had."""

    def __init__(self, limits: PoseLimits, first: Pose, leeway: float = 0.0) -> None:
        self.began = first.time
        self._limits, self._leeway = limits, leeway
        self._window = max(WINDOW_SECONDS, 2 * limits.timeout)
        self._poses = deque([first], maxlen=POSES_PER_WINDOW)

    @property
    def last(self) -> Pose:
        return self._poses[-1]

    def extend(self, pose: Pose, is_driven: bool) -> bool:
        """False if it cannot have got there. One that is paddled or towed may keep up any speed that it has."""
        speed = SPEED_FACTOR * max(self._limits.speed, 0.0 if is_driven else self._recent_speed())
        reach = self._limits.max_jump + self._leeway
        for old in self._poses:
            age = abs(pose.time - old.time)
            if (age <= self._window or old is self.last) and not (
                math.dist(old.xy, pose.xy) <= reach + speed * max(min(age, self._window), 1e-3)
            ):
                return False
        if self._leeway:
            self._poses.clear()
            self._leeway = 0.0
        if not self._poses or abs(pose.time - self.last.time) >= self._window / POSES_PER_WINDOW:
            self._poses.append(pose)
        return True

    def _recent_speed(self) -> float:
        if len(self._poses) == 1:
            return 0.0 if self._leeway or self._limits.drives else math.inf
        before, last = self._poses[-2], self.last
        return math.dist(before.xy, last.xy) / abs(last.time - before.time)


class PoseWatchdog:
    def __init__(self, limits: PoseLimits) -> None:
        self._limits = limits
        self._believed: _Trajectory | None = None
        self._doubted: _Trajectory | None = None
        self._std = 0.0

    def expect(self, now: float, place: Point, unattended: float) -> None:
        """After a restart: where it last was, and for how many seconds it may have driven on."""
        leeway = self._limits.speed * (unattended + SPEED_FACTOR * WINDOW_SECONDS)
        self._believed = _Trajectory(self._limits, Pose(now, *place, 0.0), leeway)

    def check(self, pose: Pose, std: float, progress: Progress | None) -> PoseVerdict:
        """`std` is the position's own, or zero if it gives none. `progress` is the pilot's latest."""
        self._std = std
        if not std <= self._limits.max_std:
            return PoseVerdict.UNCERTAIN
        is_driven = progress is not None and progress.sortie.mode in MOVING
        if self._believed is None:
            self._believed = _Trajectory(self._limits, pose)
        elif not self._believed.extend(pose, is_driven):
            if not (self._doubted and self._doubted.extend(pose, is_driven=False)):
                self._doubted = _Trajectory(self._limits, pose)
            pilot_agrees = not progress.faults & Fault.POSE_JUMP if progress else not self._limits.drives
            if not (pilot_agrees and abs(pose.time - self._doubted.began) >= STEADY_SECONDS):
                return PoseVerdict.JUMPED
            self._believed = self._doubted
        self._doubted = None
        return PoseVerdict.BELIEVED

    def findings(self) -> list[Finding]:
        if not self._std <= self._limits.max_std:
            text, figures = "claims more error than pose.max_std allows", f"{self._std:.3g} m"
            return [Finding(Level.ERROR, "position", text, figures)]
        if self._doubted and self._believed:
            gap = math.dist(self._doubted.last.xy, self._believed.last.xy)
            return [Finding(Level.ERROR, "position", "has jumped further than pose.max_jump allows", f"{gap:.3g} m")]
        return [Finding(Level.OK, "position", "is believed")] if self._believed else []
