"""The water that a map of depths or bed levels holds."""

import math

import numpy as np
import shapely

from fieldfleet.arrays import Z95, Array
from fieldfleet.estimators import Belief
from fieldfleet.goals.total import expected, std_of_mean
from fieldfleet.remarks import Remarks

POINTS = 8000
MAX_TRIED = 2_000_000
BATCHES = 8
# A bank holds anything from a half (an even slope) to all (a wall) of the depth at its foot. This is the standard
# deviation of that, as a share of its mean.
BANK_STD = 0.5 / math.sqrt(12) / 0.75
PLASTIC = 1.324717957244746  # its powers step most evenly over a square (Roberts' R2 sequence)


def water_volume(
    belief: Belief, shape: shapely.Geometry, metres: float, remarks: Remarks, surveyed: Array
) -> dict[str, float | None]:
    """In m³, with its 95% interval and the wetted `area`.

    The field is in units of so many `metres`, and was read at the places `surveyed`.
    """
    # The map's own cells would count too much or too little of the shallows along a straight bank.
    xy = _quasi_random_points(shape)
    has_errors = belief.has("covariance")
    field = expected(belief, xy) if has_errors else belief.mean(xy)
    depth = metres * np.maximum(remarks.deeper * (field - (remarks.water_level or 0.0)), 0)
    is_wet = depth > 0
    volume = shape.area * float(depth.mean())
    found = {"value": volume, "low": None, "high": None, "area": shape.area * float(is_wet.mean())}
    if not (has_errors and is_wet.any()):
        return found
    of_map = metres * float(is_wet.mean()) * std_of_mean(belief, xy[is_wet])
    of_sum = float(np.std([part.mean() for part in np.array_split(depth, BATCHES)], ddof=1)) / math.sqrt(BATCHES)
    reach = Z95 * shape.area * math.hypot(of_map, of_sum, _of_bank(belief, xy, depth, surveyed))
    return found | {"low": max(volume - reach, 0.0), "high": volume + reach}


def _of_bank(belief: Belief, xy: Array, depth: Array, surveyed: Array) -> float:
    """The mean depth's standard deviation from the shape of the bank, nearer to a shore than the readings around it."""
    if not (shore := belief.model.side.shore):
        return 0.0
    return BANK_STD * float(np.mean(depth * (shore.distance(xy) < shore.closest_approach(xy, surveyed))))


def _quasi_random_points(shape: shapely.Geometry) -> Array:
    low, high = np.reshape(shape.bounds, (2, 2))
    count = min(round(POINTS * shape.envelope.area / shape.area), MAX_TRIED)
    xy = low + (high - low) * (np.outer(np.arange(1, count + 1), [1 / PLASTIC, 1 / PLASTIC**2]) % 1)
    return np.asarray(xy[shapely.intersects_xy(shape, *xy.T)])
