"""From a vane on a moving robot to the wind over the ground."""

import math
from collections.abc import Iterator
from typing import Any

from fieldfleet.arrays import Point
from fieldfleet.errors import InputError
from fieldfleet.messages import Sample
from fieldfleet.plume.wind import MAX_SPEED, WindSettings, as_velocity
from fieldfleet.sensing.fields import read_field
from fieldfleet.sensing.settings import SensorChannel, SensorSettings
from fieldfleet.sensing.track import Track

VANE_AXES = ("vane_x", "vane_y")  # forward and left; or east and north, if it is relative to the ground
BASELINE = 0.5  # seconds over which the robot's own velocity is taken


def vane_channel(wind: WindSettings) -> SensorChannel:
    """Gusts are no spikes."""
    settings = SensorSettings(rate=wind.rate, noise_std=wind.noise_std, spike_gate=math.inf, topic=wind.topic)
    return SensorChannel(settings, (-MAX_SPEED, MAX_SPEED))


def read_vane(message: Any, wind: WindSettings) -> Point:
    """The air's velocity along the vane's two axes, from a ROS message."""
    if wind.speed_field:
        speed = read_field(message, wind.speed_field, "wind.speed_field")
        angle = read_field(message, wind.from_field, "wind.from_field")
        if not math.isfinite(speed + angle) or speed < 0:
            return math.nan, math.nan
        right, ahead = as_velocity(speed, angle if wind.angle_unit == "deg" else math.degrees(angle)).tolist()
        return (ahead, -right) if wind.relative_to == "robot" else (right, ahead)
    for part in ("vector", "twist", "twist", "linear"):
        message = getattr(message, part, message)
    if not (hasattr(message, "x") and hasattr(message, "y")):
        raise InputError("is neither a vector nor a twist. Name its fields as wind.speed_field and wind.from_field")
    return float(message.x), float(message.y)


def turned(vector: Point, angle: float) -> Point:
    x, y = vector
    return x * math.cos(angle) - y * math.sin(angle), x * math.sin(angle) + y * math.cos(angle)


class ApparentWind:
    """True wind = apparent wind, turned by the heading, + the robot's velocity. `first` is the number of its x axis."""

    def __init__(self, first: int) -> None:
        self._first = first
        self._forward = Sample(math.nan, first, math.nan)

    def corrected(self, sample: Sample, track: Track) -> Iterator[Sample]:
        """Samples must come in order of time, and then of number. Other probes' pass through."""
        if sample.quantity < self._first:
            yield sample
        elif sample.quantity == self._first:
            self._forward = sample
        elif sample.time == self._forward.time:
            now = track.pose(sample.time)
            before = track.pose(sample.time - BASELINE)
            if now and before:  # with no heading the values are NaN, and are rejected as such
                east, north = turned((self._forward.value, sample.value), now.heading)
                yield self._forward._replace(value=east + (now.x - before.x) / BASELINE)
                yield sample._replace(value=north + (now.y - before.y) / BASELINE)
