"""The fields that a simulation measures. No robot can import them."""

from fieldfleet.errors import InputError
from fieldfleet.mission import Mission
from fieldfleet.mission.truth_base import Truth

__all__ = ["Truth", "make_truths"]


def make_truths(mission: Mission) -> list[Truth]:
    """One for each quantity. The same mission always gives the same fields."""
    truths = []
    for quantity in mission.quantities:
        if quantity.truth is None:
            raise InputError("this mission was loaded without its truth, so it cannot be simulated")
        rng = mission.random("truth", quantity.name)
        truths.append(quantity.truth.cls(quantity.truth.settings, mission.area, mission.frame, rng))
    return truths
