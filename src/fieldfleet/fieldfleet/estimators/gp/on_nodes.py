"""The space-time Kalman filter of Wang, Agrawal and Panagou, on a grid of nodes, for readings taken anywhere."""

import functools
import math

from fieldfleet.estimators.dynamics import Dynamics, Exponential, Matern32
from fieldfleet.estimators.filtering import FilteredField
from fieldfleet.estimators.gp.node_values import GriddedField
from fieldfleet.estimators.gp.settings import GaussianProcessSettings
from fieldfleet.estimators.kernels import Prior
from fieldfleet.estimators.learnt.covariance import LearntCovariance
from fieldfleet.estimators.learnt.placed import PlacedModel
from fieldfleet.estimators.nodes import node_grid, shared_basis
from fieldfleet.geo import Area

CROWDING_CELL = 0.5  # node spacings
CROWDING_WINDOW = 1 / 300  # time scales; over longer, the field's own change hides what the nodes miss
MAX_COUNTED = 20_000


def field_on_nodes(settings: GaussianProcessSettings, area: Area, model: PlacedModel | None = None) -> FilteredField:
    shape = Prior(settings.kernel, length_scale=settings.length_scale, spacing=settings.spacing)
    kernel = LearntCovariance(model, shape) if model else shape
    cell = CROWDING_CELL * settings.spacing
    window = CROWDING_WINDOW * settings.time_scale
    basis = shared_basis(shape, area, kernel)
    dynamics = _dynamics(settings)
    kind = GriddedField if isinstance(dynamics, Exponential) and not model else FilteredField
    return kind(basis, dynamics, settings.scales, model or settings.mean, cell, window)


@functools.lru_cache(maxsize=8)
def count_states(prior: Prior, area: Area) -> int:
    nodes = round(area.size / prior.spacing**2 + area.shape.length / prior.spacing)
    return (len(node_grid(prior, area)) if nodes < MAX_COUNTED else nodes) * _dynamics(prior).order


def _dynamics(prior: Prior) -> Dynamics:
    smooth = prior.time_kernel == "matern32" and math.isfinite(prior.time_scale)
    return Matern32(prior.time_scale) if smooth else Exponential(prior.time_scale)
