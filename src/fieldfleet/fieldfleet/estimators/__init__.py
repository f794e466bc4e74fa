"""Estimators turn readings into a belief about one quantity."""

from fieldfleet.estimators.base import Belief, Estimator, Readings

__all__ = ["Belief", "Estimator", "Readings"]
