"""Model vehicles that lag, and the drives that steer them."""

import math

import numpy as np

from fieldfleet.arrays import Point
from fieldfleet.messages import Fault, Pose, Velocity
from fieldfleet.mission.mission import Member
from fieldfleet.onboard import goal_settings
from fieldfleet.pilot.drives.autopilot import AutopilotDrive, AutopilotState
from fieldfleet.pilot.drives.goals import Setpoint
from fieldfleet.pilot.drives.velocity import VelocityDrive
from fieldfleet.pilot.vehicles import moved

LAG = 0.3  # seconds
COMMAND_LIFE = 0.5  # of a velocity. A position never expires
ARRIVAL_RADIUS = 2.0  # ArduPilot's


class ModelVehicle:
    """In the true frame, on the true clock."""

    def __init__(self, start: Point, speed: float) -> None:
        self.pose = Pose(0.0, *start, 0.0)
        self._speed = speed
        self._motion = np.zeros(3)
        self.obey(Velocity())

    def obey(self, command: Velocity | Setpoint) -> None:
        self._command = command
        self._commanded_at = self.pose.time

    def advance(self, dt: float) -> None:
        wanted = np.zeros(3)
        if isinstance(self._command, Setpoint):  # its heading stays east
            way = np.subtract(self._command[:2], self.pose.xy)
            if (distance := math.hypot(*way)) > ARRIVAL_RADIUS:
                wanted[:2] = self._speed * way / distance
        elif self.pose.time - self._commanded_at < COMMAND_LIFE:
            wanted[:] = self._command
        self._motion += (wanted - self._motion) * -math.expm1(-dt / LAG)
        self.pose = moved(self.pose, Velocity(*self._motion.tolist()), dt)


class ModelBase(VelocityDrive):
    """A drive that gives a model vehicle its velocities."""

    def __init__(self, vehicle: ModelVehicle) -> None:
        super().__init__()
        self._vehicle = vehicle

    def _publish(self, velocity: Velocity) -> bool:
        self._vehicle.obey(velocity)
        return True


class ModelAutopilot(AutopilotDrive):
    """Its own frame is the true one."""

    def __init__(self, vehicle: ModelVehicle, robot: Member) -> None:
        super().__init__(goal_settings(robot))
        self._vehicle = vehicle

    def poll(self, now: float) -> Fault:
        self.state = AutopilotState(now, connected=True, armed=True, mode="GUIDED")
        self.note_local(self._vehicle.pose._replace(time=now), 0.0)
        return super().poll(now)

    def _publish_setpoint(self, setpoint: Setpoint) -> None:
        self._vehicle.obey(setpoint)

    def _publish_stop(self) -> bool:
        self._vehicle.obey(Velocity())
        return True
