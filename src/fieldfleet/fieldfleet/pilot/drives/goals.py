"""What Nav2 and an autopilot share: goals in the vehicle's own frame."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from fieldfleet.arrays import Point
from fieldfleet.messages import Pose
from fieldfleet.pilot.drives.base import Drive
from fieldfleet.pilot.vehicles import transformed

LOCAL_POSE_LIFE = 1.0


class Setpoint(NamedTuple):
    """In the vehicle's own frame."""

    x: float
    y: float
    height: float
    heading: float


@dataclass(frozen=True)
class GoalSettings:
    """What a `GoalDrive` needs to know of its vehicle."""

    speed: float
    tolerance: float
    pose_timeout: float
    has_own_frame: bool  # else it takes goals in the mission's
    is_aligned: bool  # both frames have east and north the same way, whatever a compass says


class GoalDrive(Drive):
    """A drive that sends places to go to, and not velocities."""

    def __init__(self, settings: GoalSettings) -> None:
        super().__init__()
        self._settings = settings
        self._height = 0.0
        self._local_poses: deque[Pose] = deque(maxlen=50)

    def note_local(self, pose: Pose, height: float) -> None:
        """The vehicle's pose in its own frame."""
        self._local_poses.append(pose)
        if not self.is_driving:  # a copter keeps the height at which it set off
            self._height = height

    def _in_own_frame(self, pose: Pose, goal: Point) -> Setpoint | None:
        settings = self._settings
        local: Pose | None = pose
        if settings.has_own_frame:
            local = min(self._local_poses, key=lambda other: abs(other.time - pose.time), default=None)
        if not local or abs(local.time - pose.time) > max(LOCAL_POSE_LIFE, settings.pose_timeout):
            return None
        x, y = transformed(goal, pose._replace(heading=local.heading) if settings.is_aligned else pose, local)
        return Setpoint(x, y, self._height, math.atan2(y - local.y, x - local.x))
