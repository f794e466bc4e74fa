"""An ArduPilot or PX4 autopilot, which takes a stream of positions."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from fieldfleet.arrays import Point
from fieldfleet.messages import NO_FAULT, Fault, Pose, Velocity
from fieldfleet.pilot.drives.goals import GoalDrive, Setpoint

SETPOINT_SECONDS = 5.0  # of driving ahead: the vehicle goes no further if this process dies
STATE_LIFE = 5.0
OBEDIENT_MODES = ("GUIDED", "OFFBOARD")  # ArduPilot's and PX4's


class AutopilotState(NamedTuple):
    """What the autopilot last said of itself."""

    time: float = -math.inf
    connected: bool = False
    armed: bool = False
    mode: str = ""


class AutopilotDrive(GoalDrive, ABC):
    """Streams position setpoints, a few seconds ahead of the vehicle."""

    state = AutopilotState()

    @abstractmethod
    def _publish_setpoint(self, setpoint: Setpoint) -> None: ...

    @abstractmethod
    def _publish_stop(self) -> bool:
        """A zero velocity, which is the same in every frame and needs no pose. True if anybody was there to hear."""

    def poll(self, now: float) -> Fault:
        return Fault.AUTOPILOT if now - self.state.time > STATE_LIFE or self.objection else NO_FAULT

    @property
    def is_heard(self) -> bool:
        return self.state.connected

    @property
    def objection(self) -> str | None:
        if not self.state.connected:
            return "MAVROS is not connected to it"
        if self.state.mode not in OBEDIENT_MODES:
            return f"is in {self.state.mode}, and takes setpoints only in {' or '.join(OBEDIENT_MODES)}"
        return None if self.state.armed else "is not armed"

    def _move(self, now: float, pose: Pose, velocity: Velocity, goal: Point | None) -> bool:
        if not goal:
            return False
        reach = max(SETPOINT_SECONDS * self._settings.speed, 3 * self._settings.tolerance)
        share = reach / max(math.dist(pose.xy, goal), reach)
        ahead = pose.x + share * (goal[0] - pose.x), pose.y + share * (goal[1] - pose.y)
        if setpoint := self._in_own_frame(pose, ahead):
            self._publish_setpoint(setpoint)
        return setpoint is not None

    def _halt(self) -> bool:
        # PX4 enters OFFBOARD, and stays in it, only while setpoints flow. So only GUIDED lets them stop.
        return self._publish_stop() and self.state.mode == "GUIDED"
