"""How long a robot takes over a line, its turns included."""

import numpy as np

from fieldfleet.arrays import Array, cross, dot, norms
from fieldfleet.geo import lines
from fieldfleet.messages import Teammate

FREE_TURN = 0.3  # radians that a differential drive takes in its stride; for the rest of a corner it stands


def turns(legs: Array) -> Array:
    """The angle to the left between each leg and the next."""
    return np.arctan2(cross(legs[:-1], legs[1:]), dot(legs[:-1], legs[1:]))


def timetable(line: Array, robot: Teammate) -> Array:
    """The seconds until it leaves each point."""
    legs = np.diff(line, axis=0)
    standing = np.zeros(len(line))
    lengths = norms(legs)
    real = np.flatnonzero(lengths > 1e-9 * lengths.sum())  # a repeated point has no heading
    standing[real[1:]] = np.maximum(np.abs(turns(legs[real])) - FREE_TURN, 0) / robot.turn_rate
    return lines.arc_lengths(line) / robot.speed + standing.cumsum()


def distance_by(line: Array, robot: Teammate, seconds: float) -> float:
    """How far along the line it has come by then."""
    return float(np.interp(seconds, timetable(line, robot), lines.arc_lengths(line)))
