"""A team of robots maps a changing field, with no central computer.

The names in `__all__` are the public library. Modules beneath may change from one release to the next.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fieldfleet.errors import InputError, RunError
    from fieldfleet.estimators import Belief, Estimator, Readings
    from fieldfleet.goals import Answer, Goal
    from fieldfleet.io.run import Run
    from fieldfleet.io.stored_run import load_run
    from fieldfleet.library.mapping import make_map
    from fieldfleet.library.studying import Study, run_study
    from fieldfleet.mission import Mission, load_mission, make_estimator
    from fieldfleet.planners import Planner, Situation
    from fieldfleet.settings import setting
    from fieldfleet.sim.simulator import simulate
    from fieldfleet.truth import Truth

__all__ = [
    "Answer",
    "Belief",
    "Estimator",
    "Goal",
    "InputError",
    "Mission",
    "Planner",
    "Readings",
    "Run",
    "RunError",
    "Situation",
    "Study",
    "Truth",
    "load_mission",
    "load_run",
    "make_estimator",
    "make_map",
    "run_study",
    "setting",
    "simulate",
]

# Imported on first use, lowest layer first: `--help` stays quick, and a robot never loads the simulator.
_HOMES = (
    "errors", "settings", "estimators", "goals", "planners", "mission", "truth", "io.run", "io.stored_run",
    "sim.simulator", "library.studying", "library.mapping",
)  # fmt: skip


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    for home in _HOMES if name in __all__ else ():
        module = importlib.import_module(f"{__name__}.{home}")
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
