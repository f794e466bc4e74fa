"""Planners turn a belief and team-mates' plans into waypoints."""

from fieldfleet.planners.base import Planner, Situation

__all__ = ["Planner", "Situation"]
