"""Chooses among the safe moves. A robot steers round standing team-mates and those with right of way; the others steer
round it. Were both to swerve, they would mirror each other."""

import math

import numpy as np

from fieldfleet.arrays import Array, directions, norms
from fieldfleet.geo import lines
from fieldfleet.pilot.surroundings import CREEP, Neighbour, Surroundings

TURNS = np.linspace(-np.pi, np.pi, 24, endpoint=False)
LOOKAHEADS = np.linspace(0, 1.5, 7)[1:]  # in the time it takes to drive one berth
CROWDING_COST = 3.0  # against 1 for standing still
LATER_COST = 1.0
TURNING_COST = 0.15
FACING_COST = 3.0  # of turning right round, for a vehicle that takes long over it
LEFT_COST = 0.03


class Steering:
    """A sampling local planner: of a fan of safe moves, it takes the one of least cost over a short lookahead.

    The cost is minus the progress, plus penalties for cutting into berths, for turning, and for passing on the left.
    """

    def __init__(self, speed: float, time_to_turn_round: float) -> None:
        self._speed = speed
        self._time_to_turn_round = time_to_turn_round
        self._last_direction = np.zeros(2)

    def choose(self, now: float, dt: float, around: Surroundings, target: Array, way: Array, heading: float) -> Array:
        """Where to be after this step: `target` itself if all is clear. `way` is the line being followed."""
        here = around.position
        stride = self._speed * dt
        heeded = [n for n in around.neighbours if n.has_right_of_way or n.is_standing]
        times = LOOKAHEADS * max((n.berth for n in heeded), default=0.0) / self._speed
        on_course = lines.points_at(way, self._speed * times) if heeded else way[0]
        crowd = _Crowd(heeded, now + times, way[-1])
        if not (heeded and crowd.crowding(on_course)) and around.clear(target, stride):
            self._last_direction = (target - here) / stride
            return target

        fan = directions(math.atan2(*(target - here)[::-1]) + TURNS)
        shares = np.vstack([(target - here) / stride, fan, CREEP * fan, [0, 0]])  # of a full move, in each direction
        ends = here + stride * shares
        futures = here + shares[:, None] * (self._speed * times)[:, None]
        for look, stopped in enumerate(~around.inside(futures).T):  # the fence will stop it
            futures[stopped, look] = futures[stopped, look - 1] if look else ends[stopped]
        futures[0] = on_course

        cost = -np.concatenate([[1 + LEFT_COST], np.cos(TURNS), CREEP * np.cos(TURNS), [0]])
        cost += CROWDING_COST * crowd.crowding(futures)
        # Then it will make for its course again. Running alongside the other only puts the meeting off.
        back = lines.points_at(way, 3 * self._speed * times[-1]) - futures[:, -1]
        share = np.minimum(self._speed * times / np.maximum(norms(back), stride)[:, None], 1)
        returning = futures[:, -1:] + back[:, None] * share[..., None]
        cost += LATER_COST * _Crowd(heeded, now + times[-1] + times, way[-1]).crowding(returning)
        cost += TURNING_COST * norms(shares - self._last_direction) ** 2
        # A way out that takes long to face will have closed by then, and the robot would turn to and fro for ever.
        angles = np.abs((np.arctan2(shares[:-1, 1], shares[:-1, 0]) - heading + np.pi) % (2 * np.pi) - np.pi)
        turning = self._time_to_turn_round
        if turning:
            cost[:-1] += FACING_COST * angles / np.pi * turning / (turning + times[-1])
        cost[1:-1] += LEFT_COST * np.tile(TURNS > 0, 2)
        cost[:-1][~(around.clear(ends, stride) & around.inside(ends))[:-1]] = np.inf
        best = int(np.argmin(cost))
        self._last_direction = shares[best]
        return ends[best] if best else target


class _Crowd:
    """Where team-mates that keep to their plans will be at some times."""

    def __init__(self, neighbours: list[Neighbour], times: Array, goal: Array) -> None:
        self._places = np.empty((len(neighbours), len(times), 2))
        self._berths = np.empty((len(neighbours), 1))
        for row, neighbour in enumerate(neighbours):
            beacon = neighbour.beacon
            berth = neighbour.berth
            if beacon.plan:
                path = np.array([beacon.xy, *beacon.plan])
                # One that is held up, or is turning on the spot, will not be along soon.
                speed = CREEP * neighbour.speed if neighbour.is_creeping else neighbour.speed
                self._places[row] = lines.points_at(path, speed * (times - beacon.time))
            else:
                self._places[row] = beacon.xy
                berth = neighbour.separation + neighbour.uncertainty if neighbour.is_parked else berth
                # A goal beside a parked robot is still worth reaching.
                berth = min(max(0.99 * math.dist(goal, beacon.xy), neighbour.separation), berth)
            self._berths[row] = berth

    def crowding(self, futures: Array) -> Array:
        """How far each predicted path cuts into their berths."""
        depth = np.maximum(1 - norms(futures[..., None, :, :] - self._places) / self._berths, 0)
        return (depth.max(axis=-1) + depth.sum(axis=-1) / depth.shape[-1]).sum(axis=-1)
