"""How vehicles move, and the command that takes each kind to a nearby point."""

import math
from dataclasses import dataclass
from typing import Literal

from fieldfleet.arrays import Array, Point
from fieldfleet.messages import Pose, Velocity

Motion = Literal["point", "differential", "proportional"]
MAX_CURVE = math.radians(35)  # a differential drive turns on the spot to face anything further round
CURVE_SECONDS = 0.4  # or further round than it can turn in this long
ALIGNED = 1e-3
LAST_SLIVER = 1e-4


def moved(pose: Pose, velocity: Velocity, dt: float) -> Pose:
    """The pose after holding a velocity, exactly, however long the step."""
    half_turn = velocity.turn * dt / 2
    reach = dt * (math.sin(half_turn) / half_turn if half_turn else 1.0)
    cos = math.cos(pose.heading + half_turn)
    sin = math.sin(pose.heading + half_turn)
    x = pose.x + reach * (velocity.forward * cos - velocity.left * sin)
    y = pose.y + reach * (velocity.forward * sin + velocity.left * cos)
    return Pose(pose.time + dt, x, y, math.remainder(pose.heading + 2 * half_turn, math.tau))


def transformed(point: Point, source: Pose, target: Pose) -> Point:
    """A point of one frame in another, given one pose as each frame sees it."""
    turn = target.heading - source.heading
    east = point[0] - source.x
    north = point[1] - source.y
    cos = math.cos(turn)
    sin = math.sin(turn)
    return target.x + cos * east - sin * north, target.y + sin * east + cos * north


@dataclass(frozen=True)
class Vehicle:
    """A kinematic model: holonomic (`point`), a unicycle (`differential`), or dx/dt = approach_rate * (goal - x).

    `speed` is in m/s, `turn_rate` in rad/s and `approach_rate` in 1/s.
    """

    motion: Motion
    speed: float
    turn_rate: float
    approach_rate: float
    tolerance: float = 0.0  # how near to a waypoint a real one must come

    def stride(self, distance_to_goal: float, dt: float) -> float:
        """How far it drives in one step."""
        share = -math.expm1(-self.approach_rate * dt)
        # The proportional law never quite arrives, so the last sliver is driven in one step.
        if self.motion == "proportional" and distance_to_goal > LAST_SLIVER * self.speed / self.approach_rate:
            return min(share * distance_to_goal, self.speed * dt)
        return self.speed * dt

    @property
    def time_to_turn_round(self) -> float:
        return math.pi / self.turn_rate if self.motion == "differential" else 0.0

    def limit(self, velocity: Velocity) -> Velocity:
        """What the vehicle makes of a command."""
        left = velocity.left if self.motion != "differential" else 0.0
        share = self.speed / max(math.hypot(velocity.forward, left), self.speed)
        return Velocity(share * velocity.forward, share * left, self._limit_turn(velocity.turn))

    def towards(self, pose: Pose, target: Array, dt: float, may_curve: bool) -> Velocity:
        distance = math.dist(pose.xy, target)
        if distance < 1e-9 * self.speed * dt:
            return Velocity()
        speed = min(distance / dt, self.speed)
        error = math.remainder(math.atan2(target[1] - pose.y, target[0] - pose.x) - pose.heading, math.tau)
        if self.motion != "differential":
            return Velocity(speed * math.cos(error), speed * math.sin(error))
        widest = min(MAX_CURVE, self.turn_rate * max(dt, CURVE_SECONDS)) if may_curve else ALIGNED
        return Velocity(speed if abs(error) <= widest else 0.0, 0.0, self._limit_turn(error / dt))

    def _limit_turn(self, turn: float) -> float:
        return float(min(max(turn, -self.turn_rate), self.turn_rate))
