"""The question that a mission asks of its map: weights for the planner, an answer, and a rule for stopping."""

from fieldfleet.goals.base import Answer, Goal

__all__ = ["Answer", "Goal"]
