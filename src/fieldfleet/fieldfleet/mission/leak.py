"""What a search for a source adds to a mission: its defaults, the wind and the vanes."""

from collections.abc import Sequence
from dataclasses import fields, replace

from fieldfleet.errors import InputError, blame
from fieldfleet.estimators.plume import PlumeEstimator
from fieldfleet.goals import Goal
from fieldfleet.goals.source import SourceGoal
from fieldfleet.mission.document import layered
from fieldfleet.mission.hardware import topic_for
from fieldfleet.mission.mission import Member, Quantity
from fieldfleet.mission.schema import Block, MissionSettings, QuantitySettings
from fieldfleet.mission.truth_base import WindborneTruth
from fieldfleet.plume.gas import USUAL_UNIT, LeakSettings, reading_per_gram
from fieldfleet.plume.wind import WIND_NAMES, WindSettings
from fieldfleet.sensing.vane import VANE_AXES, vane_channel
from fieldfleet.settings.plugins import Choice

WIDE_GATE = 1e9  # whiffs are no spikes, but an infinite gate would pass a frozen probe too


def seeks_source(goal: Choice[Goal] | None) -> bool:
    return bool(goal and issubclass(goal.cls, SourceGoal))


def with_leak_defaults(mission: MissionSettings, goal: Choice[Goal] | None) -> MissionSettings:
    if not (goal and seeks_source(goal)):
        return mission
    quantities = dict(mission.quantities or {"field": QuantitySettings()})
    shared = mission.fleet.get("sensor")
    gate = shared.get("spike_gate", WIDE_GATE) if isinstance(shared, dict) else WIDE_GATE
    if own := quantities.get(name := goal.settings.quantity or next(iter(quantities))):
        quantities[name] = replace(
            own,
            unit=own.unit or USUAL_UNIT,
            sensor=layered({"spike_gate": gate}, own.sensor),
            estimator=own.estimator or ({} if mission.estimator else {"type": "plume"}),
            truth=own.truth or ({} if mission.truth else {"type": "puffs"}),
        )
    return replace(mission, quantities=quantities, wind=mission.wind or WindSettings(topic="wind"))


def known_of_leak(wind: WindSettings | None, goal: Choice[Goal] | None) -> Block:
    """What a simulated leak takes from the rest of the mission."""
    known = {"wind_speed": wind.speed, "wind_from": wind.from_} if wind else {}
    if goal and seeks_source(goal):
        known |= {field.name: getattr(goal.settings, field.name) for field in fields(LeakSettings)}
    return known


def with_vanes(robots: Sequence[Member], wind: WindSettings | None, quantities: Sequence[Quantity]) -> list[Member]:
    if not wind:
        return list(robots)
    with blame("wind"):
        wind.check()
        if not wind.topic:
            return list(robots)
        if taken := {quantity.name for quantity in quantities} & {*WIND_NAMES, *VANE_AXES}:
            raise InputError(f"the vane's readings are named '{min(taken)}'. Give that quantity another name.")
        truths = [quantity.truth.cls for quantity in quantities if quantity.truth]
        if truths and wind.speed is None and not any(issubclass(truth, WindborneTruth) for truth in truths):
            raise InputError(
                "the simulated vanes have no wind to read. Add a speed and from, or use the truth 'puffs'."
            )
    return [
        replace(robot, vane=vane_channel(replace(wind, topic=topic_for(robot.name, wind.topic, "wind.topic"))))
        for robot in robots
    ]


def check_gas(goal: Choice[Goal] | None, quantities: Sequence[Quantity], steering: int) -> None:
    for index, quantity in enumerate(quantities):
        if goal and seeks_source(goal) and index == steering:
            with blame(f"quantities.{quantity.name}.unit"):
                reading_per_gram(goal.settings, quantity.unit)
            if "readings" not in quantity.estimator.cls.shares(quantity.estimator.settings):
                raise InputError(
                    f"estimator: '{quantity.estimator.name}' keeps each robot's readings to itself, and a search for "
                    "a source needs them shared. Leave the estimator out, to use the default."
                )
        elif issubclass(quantity.estimator.cls, PlumeEstimator):
            raise InputError(
                f"estimator: 'plume' maps only the gas that a source goal seeks, and {quantity.name} is not that gas. "
                "Add goal: {type: source}, or choose another estimator."
            )
