"""Merges readings that were taken so close in space and time that one can stand for them all (super-observations)."""

import math

import numpy as np

from fieldfleet.arrays import Array, Indices
from fieldfleet.gp.model import MIN_NOISE, Model
from fieldfleet.gp.observations import Observations, Points, bin_labels, first_in_bins

EVEN_SPAN = 0.01  # time scales
FIRST_SPAN = 1e-4  # time scales; each older span is longer by `SPAN_GROWTH`
SPAN_GROWTH = 1.4
CELL_GROWTH = 0.15  # length scales for each time scale of age: an old reading tells only of broad features


def pool_labels(
    observations: Observations, model: Model, cell: float, moment: float | None, coarseness: float = 1.0
) -> Indices:
    """The pool of each reading. Pools are `cell` metres wide near the `moment`, or without one, at all times."""
    coordinates = model.spatial.coordinates(observations.position)
    if moment is None:
        spans = observations.time / (EVEN_SPAN * model.time_scale * coarseness**2)
        return bin_labels(np.column_stack([spans, coordinates / (coarseness * cell)]))
    ages = moment - observations.time
    growth = SPAN_GROWTH**coarseness
    spans = np.floor(np.log1p(np.abs(ages) / model.time_scale / FIRST_SPAN) / math.log(growth))
    grown = coarseness * CELL_GROWTH * model.length_scale * FIRST_SPAN * (growth**spans - 1)
    widths = coarseness * np.clip(grown, cell, max(model.length_scale, cell))
    return bin_labels(np.column_stack([np.sign(ages) * spans, coordinates / widths[:, None]]))


def pool_weights(observations: Observations, model: Model) -> Array:
    return 1 / np.maximum(observations.variance, MIN_NOISE * model.std**2)


def pool(observations: Observations, labels: Indices, model: Model) -> Observations:
    """One observation for each label: its members' precision-weighted mean, at their centre, by the first's probe.

    The mean differs from the field at the centre. For members spread by r, that adds the representation error
    std^2 (k(0) - 2 k(r) + k(sqrt(2) r)) to its variance.
    """
    weights = pool_weights(observations, model)
    first = first_in_bins(labels)
    totals = np.bincount(labels, weights)

    def moments(column: Array) -> tuple[Array, Array]:
        """From one of the members, so that large times and values lose no digits."""
        apart = column - column[first][labels]
        shift = np.bincount(labels, weights * apart) / totals
        return column[first] + shift, np.sqrt(np.bincount(labels, weights * (apart - shift[labels]) ** 2) / totals)

    # A column at a time, as a log may have millions of rows.
    columns = observations.value, observations.time, *observations.position.T
    (value, time, *axes), (_, lag, *extents) = zip(*map(moments, columns), strict=True)
    centres = Points(np.column_stack(axes))
    at_0, at_r, at_root_2_r = (
        model.correlation.paired(centres, Points(centres.position + r * np.column_stack(extents), r * lag))
        for r in (0, 1, math.sqrt(2))
    )
    variance = 1 / totals + model.std**2 * np.maximum(at_0 - 2 * at_r + at_root_2_r, 0)
    return Observations(centres.position, time=time, value=value, variance=variance, probe=observations.probe[first])
