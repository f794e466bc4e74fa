"""Estimators turn readings into a belief about one quantity."""

from fieldfleet.estimators.base import Estimator, Readings
from fieldfleet.estimators.belief import Belief

__all__ = ["Belief", "Estimator", "Readings"]
