"""The `gp` estimator: a Gaussian process in space and time, which fits whatever the mission leaves out."""

from fieldfleet.estimators.gp.estimator import GaussianProcessEstimator

__all__ = ["GaussianProcessEstimator"]
