"""Chooses the goal and the planner, and refuses those that cannot work with the estimators."""

import inspect
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from fieldfleet.errors import InputError, blame, suggest
from fieldfleet.estimators import Estimator
from fieldfleet.geo import Area
from fieldfleet.goals import Goal
from fieldfleet.mission.document import DEFAULT_TYPES, layered
from fieldfleet.mission.leak import seeks_source
from fieldfleet.mission.mission import Member, Quantity, crew
from fieldfleet.mission.schema import Block
from fieldfleet.planners import Planner
from fieldfleet.settings.plugins import Choice, choose

DYNAMICS_HINT = "For 'gp', set estimator.time_scale, which says how fast the field changes."


def choose_goal(block: Block, folder: Path) -> Choice[Goal]:
    return choose("goals", Goal, layered({"type": DEFAULT_TYPES["goal"]}, block), "goal", folder)


def goals_quantity(goal: Choice[Goal], area: Area, quantities: Sequence[Quantity]) -> int:
    """The number of the one that it is about."""
    names = [quantity.name for quantity in quantities]
    with blame("goal"):
        if (name := getattr(goal.settings, "quantity", None) or names[0]) not in names:
            raise InputError(f"the mission has no quantity '{name}'; {suggest(name, names)}")
        estimator = quantities[names.index(name)].estimator
        if not seeks_source(goal) and "covariance" not in estimator.cls.provides(estimator.settings):
            raise InputError(
                f"needs the covariance of {name}, which the estimator '{estimator.name}' does not give with these "
                "settings. Use another, such as 'gp'."
            )
        goal.cls(goal.settings, area)
    return names.index(name)


def _check_constructor(planner: type[Planner]) -> None:
    """It is called with the settings alone, which `__init__(self, k=3)` would take for its `k`."""
    signature = inspect.signature(planner)
    with suppress(TypeError):
        first = signature.parameters[next(iter(signature.bind(None).arguments))]
        if first.name == "settings" or first.default is None or first.default is first.empty:
            return
    raise InputError(
        f"the __init__ of {planner.__name__} must take `settings` alone, and pass it to super().__init__. Put its own "
        "numbers in a dataclass called Settings inside the class, and give them beside the planner's `type`."
    )


def choose_planner(
    block: Block,
    folder: Path,
    area: Area,
    robots: Sequence[Member],
    quantities: Sequence[Quantity],
    goal: Choice[Goal] | None,
) -> Choice[Planner]:
    steering = quantities[robots[0].steering]
    team = [robot.as_teammate for robot in crew(robots)]
    provided = steering.estimator.cls.provides(steering.estimator.settings)
    local = [quantity.estimator for quantity in quantities if quantity.estimator.cls.is_local]
    usual = "gradient" if local else (goal and goal.cls.planner) or _usual_survey(steering.estimator, provided)
    planner = choose("planners", Planner, layered({"type": usual}, block), "planner", folder)
    with blame("planner"):
        _check_constructor(planner.cls)
        if "source" in planner.cls.needs and not seeks_source(goal):
            raise InputError(f"'{planner.name}' only searches for a source. Add goal: {{type: source}}.")
        if lacking := set(planner.cls.needs) - provided - {"source"}:
            raise InputError(
                f"'{planner.name}' needs the {' and '.join(sorted(lacking))} of {steering.name}, which the estimator "
                f"'{steering.estimator.name}' does not give with these settings. Choose another planner or estimator."
                + (f" {DYNAMICS_HINT}" if "dynamics" in lacking else "")
            )
        if local and planner.cls.scatters:
            raise InputError(
                f"'{planner.name}' sends the robots apart, but the estimator '{local[0].name}' needs a formation. "
                "Use the planner 'gradient', or another estimator."
            )
        planner = replace(planner, settings=planner.cls.complete(planner.settings, area, team))
    formation = planner.cls.formation(planner.settings, team, steering.estimator.cls.is_local)
    with blame("estimator"):
        for index, quantity in enumerate(quantities):
            rates = [robot.sensors[index].rate for robot in crew(robots)]
            quantity.estimator.cls.check_team(quantity.estimator.settings, formation, rates)
    return planner


def _usual_survey(estimator: Choice[Estimator], provided: frozenset[str]) -> str:
    if "covariance" in provided:
        # `survey` cannot use a learnt model's covariance, and `greedy` can.
        return DEFAULT_TYPES["planner"] if estimator.name == "gp" and not estimator.settings.model else "greedy"
    return "centre_tour" if "centres" in provided else "lawnmower"
