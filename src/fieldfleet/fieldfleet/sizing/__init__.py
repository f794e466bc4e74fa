"""How many robots a mission needs. The names in `__all__` are public."""

from fieldfleet.sizing.advice import size_fleet
from fieldfleet.sizing.bounds import clarity_bound, continuous_bound, discrete_bound, steady_bound
from fieldfleet.sizing.unlimited import mission_clarity_bound

__all__ = ["clarity_bound", "continuous_bound", "discrete_bound", "mission_clarity_bound", "size_fleet", "steady_bound"]
