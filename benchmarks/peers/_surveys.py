"""Rates routes by a dense Gaussian process, which no planner here uses."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

import fieldfleet as ff
from fieldfleet.geo import lines
from fieldfleet.gp.kernels import KERNELS
from fieldfleet.truth import make_truths

SCORED_POINTS = 2000
LEVEL_VARIANCE = 100  # the field's mean is all but unknown


def errors(mission: ff.Mission, routes: Sequence[np.ndarray]) -> tuple[float, float]:
    """The RMSE expected from driving these for the mission's time, and that found on its true field."""
    prior, robot = mission.quantities[0].estimator.settings, mission.team[0]
    along = robot.speed * np.arange(0, mission.duration + 1e-9, robot.reading_period)
    xy = np.vstack([lines.points_at(route, along) for route in routes])
    points = mission.area.spread(np.sqrt(mission.area.size / SCORED_POINTS))

    def covariance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return prior.std**2 * (KERNELS[prior.kernel].correlation(cdist(a, b) / prior.length_scale) + LEVEL_VARIANCE)

    root = cholesky(covariance(xy, xy) + robot.noise_std**2 * np.eye(len(xy)), lower=True)
    seen = solve_triangular(root, covariance(xy, points), lower=True)
    (truth,) = make_truths(mission)
    values = truth.sample(xy, np.zeros(len(xy))) + robot.noise_std * np.random.default_rng(0).normal(size=len(xy))
    mean = values.mean() + seen.T @ solve_triangular(root, values - values.mean(), lower=True)
    expected = prior.std**2 * (1 + LEVEL_VARIANCE) - np.mean(np.sum(seen**2, axis=0))
    return float(np.sqrt(expected)), float(np.sqrt(np.nanmean((mean - truth.sample(points, 0 * points[:, 0])) ** 2)))
