"""The fault simulator: deployed robots, with their keys and logs, under a seeded schedule of failures.

`run_schedule(draw_schedule(seed), folder)` returns the promises that were broken. The same seed gives the same run.
"""

from fieldfleet.sim.faults.schedule import draw_schedule
from fieldfleet.sim.faults.trial import run_schedule

__all__ = ["draw_schedule", "run_schedule"]
