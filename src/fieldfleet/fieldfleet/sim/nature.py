"""What a simulated probe or vane is exposed to, before its own noise and lag."""

from collections.abc import Sequence

import numpy as np

from fieldfleet.arrays import Array, Point
from fieldfleet.errors import calling
from fieldfleet.messages import Pose
from fieldfleet.mission import Mission
from fieldfleet.mission.truth_base import Truth, WindborneTruth
from fieldfleet.sensing.vane import turned


def field_at(truth: Truth, xy: Array, height: Array, time: Array) -> Array:
    with calling(type(truth), f"at {time.max():g} s"):
        values = truth.sample_aloft(xy, height, time) if isinstance(truth, WindborneTruth) else truth.sample(xy, time)
        return np.reshape(values, len(xy))


def wind_on_vane(mission: Mission, truths: Sequence[Truth], pose: Pose, velocity: Point) -> Point:
    """Along the vane's two axes. `velocity` is the robot's, east and north."""
    assert mission.wind
    truth = next((truth for truth in truths if isinstance(truth, WindborneTruth)), None)
    wind = truth.wind(np.array([pose.xy]), np.array([pose.time]))[0] if truth else mission.wind.stated
    if mission.wind.relative_to == "ground":
        return turned(tuple(wind), -mission.wind.bias)
    return turned(tuple(wind - velocity), -pose.heading - mission.wind.bias)
