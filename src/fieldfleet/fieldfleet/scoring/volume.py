"""The water that a map of depths or bed levels holds."""

import math

import numpy as np

from fieldfleet.estimators import Belief
from fieldfleet.geo import Area
from fieldfleet.geo.raster import Raster
from fieldfleet.geo.regions import bilinear
from fieldfleet.goals.total import expected, std_of_mean
from fieldfleet.gp.estimate import Z95

FINE_CELLS = 200_000  # in the bounds


def water_volume(
    belief: Belief, raster: Raster, area: Area, metres: float, water_level: float | None = None
) -> dict[str, float | None]:
    """In m³, with its 95% interval. Ground above the water adds nothing.

    The field is in units of so many `metres`. Given a water level it is a bed level, and else a depth of either sign.
    """
    has_errors = belief.has("covariance")
    field = expected(belief, raster.points) if has_errors else belief.mean(raster.points)
    depth = field * np.sign(field.mean()) if water_level is None else water_level - field
    # Whole cells would count too much or too little of the shallows along a straight edge.
    fine = Raster(area, min(raster.resolution, math.sqrt(area.shape.envelope.area / FINE_CELLS)))
    volume = metres * area.size * float(np.maximum(bilinear(raster, raster.image(depth), fine.points), 0).mean())
    if not (has_errors and (is_wet := depth > 0).any()):
        return {"value": volume, "low": None, "high": None}
    reach = Z95 * metres * area.size * float(is_wet.mean()) * std_of_mean(belief, raster.points[is_wet])
    return {"value": volume, "low": max(volume - reach, 0.0), "high": volume + reach}
