"""How many robots a mission needs, and for a static field how long they take."""

import functools
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from fieldfleet.errors import InputError
from fieldfleet.gp.kernels import KERNELS
from fieldfleet.mission import Mission
from fieldfleet.mission.schema import MAX_ROBOTS
from fieldfleet.sizing.axes import SearchAxis
from fieldfleet.sizing.evaluation import NO_UPGRADE, FleetEvaluator, TooLargeToEvaluate, Upgrade
from fieldfleet.sizing.search import least_sufficient
from fieldfleet.sizing.target import Accuracy, Target
from fieldfleet.sizing.unlimited import unlimited_speed

ADVICE_FORMAT = 1
AT_LARGEST_SIZE = "that is the largest size that fieldfleet considers"
UPGRADES = {
    "twice_the_speed": Upgrade(speed=2),
    "half_the_noise": Upgrade(noise_std=0.5),
    "twice_the_rate": Upgrade(rate=2),
}


@dataclass
class LeastSize:
    """The least size along one `SearchAxis` that meets the target, with the evaluations behind it."""

    size: float | None  # None if the target is out of reach
    on_patrols: float | None  # the same by the forecast alone
    planner: str
    is_rehearsed: bool = False
    obstacle: str | None = None
    forecasts: dict[float, Accuracy] = field(default_factory=dict)
    rehearsals: dict[float, Accuracy] = field(default_factory=dict)
    upgrades: dict[str, float | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Advice:
    """All that `fieldfleet size` reports."""

    mission: Mission
    target: Target
    unlimited: dict[str, int | None]
    robots: LeastSize
    survey_time: LeastSize | None  # of the mission's own fleet, for a static field

    @property
    def summary(self) -> dict[str, Any]:
        robots = self.robots
        timed = self.survey_time
        return {
            **unlimited_summary(self.mission, self.target, self.unlimited),
            "robots": robots.size,
            "survey_time": timed and timed.size,
            "by_robots": _details(robots, "robots"),
            "by_time": timed and _details(timed, "duration"),
        }


def size_fleet(
    mission: str | Path,
    rmse: float | None = None,
    clarity: float | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """What `fieldfleet size --json` prints. The mission is named, as for `load_mission`."""
    target = Target.either(rmse, clarity)
    return advise(FleetEvaluator(mission, overrides or {}), target).summary


def unlimited_counts(mission: Mission, target: Target) -> dict[str, int | None]:
    counts = dict.fromkeys(("robots_unlimited_speed", "robots_corrected", "robots_fine_grid"))
    with suppress(InputError):  # the estimator is not one that the paper covers
        on_nodes = unlimited_speed(mission)
        counts["robots_unlimited_speed"] = on_nodes.robots(target.variance)
        counts["robots_corrected"] = on_nodes.robots(target.variance, corrected=True)
        counts["robots_fine_grid"] = unlimited_speed(mission, fine_grid=True).robots(target.variance)
    return counts


def unlimited_summary(mission: Mission, target: Target, counts: Mapping[str, int | None]) -> dict[str, Any]:
    quantity = mission.quantities[0]
    return {
        "format": ADVICE_FORMAT,
        "quantity": quantity.name,
        "unit": quantity.unit,
        "target": asdict(target),
        **counts,
    }


def advise(evaluator: FleetEvaluator, target: Target) -> Advice:
    mission = evaluator.mission
    counts = unlimited_counts(mission, target)
    count = len(mission.robots)
    by_robots = SearchAxis.of_robots(mission)
    by_time = SearchAxis.of_time(mission)
    is_static = math.isinf(evaluator.time_scale)
    robots = _answer(evaluator, target, by_robots, max(count, counts["robots_corrected"] or 1))
    timed = None
    if is_static:
        timed = _answer(evaluator, target, by_time, mission.duration * (robots.on_patrols or MAX_ROBOTS) / count)
    main, axis = (timed, by_time) if timed else (robots, by_robots)
    main.upgrades = _upgrades(evaluator, target, axis, main)
    return Advice(mission, target, counts, robots, timed)


def _answer(evaluator: FleetEvaluator, target: Target, axis: SearchAxis, guess: float) -> LeastSize:
    obstacle = _beyond_any_fleet(evaluator, target)
    size, stopped_by = (None, "") if obstacle else _on_patrols(evaluator, target, axis, guess)
    answer = LeastSize(size, size, evaluator.planner, obstacle=obstacle)
    for share in (1 / 8, 1 / 4, 1 / 2, 1.2 + 4 / size) if size else (1, 2, 4):
        with suppress(TooLargeToEvaluate):
            evaluator.forecast(axis.fleet(axis.rough().nearest(share * (size or axis.own))))
    answer.forecasts = axis.along(
        {fleet: found for (fleet, up), found in evaluator.forecasts.items() if up == NO_UPGRADE}
    )
    if size:
        _rehearse(evaluator, target, axis, answer, size)
    elif not obstacle:
        largest = max(answer.forecasts, default=0)
        reached = "no fleet could be evaluated"
        if largest:
            reached = f"with {axis.in_words(largest)} the map reaches {target.read(answer.forecasts[largest]):.3g}"
        answer.obstacle = f"{reached}, and more cannot be tried: {stopped_by}"
    return answer


def _on_patrols(
    evaluator: FleetEvaluator,
    target: Target,
    axis: SearchAxis,
    guess: float,
    upgrade: Upgrade = NO_UPGRADE,
    loss: float = 0.0,
) -> tuple[float | None, str]:
    """The size, or else why larger ones could not be tried. `loss` is added to each forecast's shortfall."""
    if not axis.sizes:
        return None, AT_LARGEST_SIZE
    refused = {}

    def shortfall(size: float) -> float:
        try:
            return target.shortfall(evaluator.forecast(axis.fleet(size), upgrade)) + loss
        except TooLargeToEvaluate as error:
            refused[size] = str(error)
            return -math.inf

    size = least_sufficient(axis.sizes, shortfall, guess, recheck=upgrade == NO_UPGRADE)
    return (None, refused[size]) if size in refused else (size, AT_LARGEST_SIZE)


def _rehearse(evaluator: FleetEvaluator, target: Target, axis: SearchAxis, answer: LeastSize, guess: float) -> None:
    """Puts the forecast right by real runs, as far as they are quick."""
    with suppress(TooLargeToEvaluate):
        least_sufficient(axis.sizes, lambda size: target.shortfall(evaluator.rehearse(axis.fleet(size))), guess, True)
    answer.rehearsals = axis.along(evaluator.rehearsals)
    enough = [size for size, accuracy in answer.rehearsals.items() if target.shortfall(accuracy) <= 0]
    if enough:
        answer.size = min(enough)
        answer.planner = evaluator.mission.planner.name
        answer.is_rehearsed = True
    elif answer.rehearsals and answer.planner == evaluator.mission.planner.name:
        # Turns and giving way cost what the forecast cannot see. A larger fleet is taken to lose as much.
        missed = max(answer.rehearsals)
        loss = target.shortfall(answer.rehearsals[missed]) - target.shortfall(evaluator.forecast(axis.fleet(missed)))
        larger = replace(axis, sizes=[size for size in axis.sizes if size > missed])
        answer.size = _on_patrols(evaluator, target, larger, missed, loss=loss)[0]
        if not answer.size:
            reached = target.read(answer.rehearsals[missed])
            answer.obstacle = (
                f"with {axis.in_words(missed)} the map reaches {reached:.3g} in a simulation, and more would not be "
                "enough"
            )


def _upgrades(
    evaluator: FleetEvaluator, target: Target, axis: SearchAxis, answer: LeastSize
) -> dict[str, float | None]:
    """By the forecast, and roughly."""
    now = answer.on_patrols
    rough = axis.rough(now)
    found = {}
    guess = now or rough.sizes[-1] / 4
    for name, upgrade in UPGRADES.items() if not _beyond_any_fleet(evaluator, target) else ():
        found[name] = _on_patrols(evaluator, target, rough, guess / upgrade.speed, upgrade)[0] or now
    if spacing := _finer_spacing(evaluator.mission):
        with suppress(InputError):  # too many nodes
            finer = FleetEvaluator(
                evaluator.name,
                evaluator.overrides | {f"quantities.{evaluator.mission.quantities[0].name}.estimator.spacing": spacing},
            )
            is_hopeless = _beyond_any_fleet(finer, target)
            found["default_spacing"] = None if is_hopeless else _on_patrols(finer, target, rough, guess)[0] or now
    return found


@functools.lru_cache(maxsize=2)
def _beyond_any_fleet(evaluator: FleetEvaluator, target: Target) -> str | None:
    if target.shortfall(best := evaluator.unresolved()) > 0:
        return (
            f"the estimator's grid is too coarse, and limits the map to {target.read(best):.3g} however many readings "
            "are taken. Lower estimator.spacing"
        )
    if target.shortfall(best := evaluator.ceiling()) > 0:
        return (
            f"even perfect readings wherever a robot can go would give only {target.read(best):.3g}. "
            "Shrink the margin and the keep-outs, or lower estimator.spacing"
        )
    return None


def _finer_spacing(mission: Mission) -> float | None:
    prior = mission.quantities[0].estimator.settings
    if getattr(prior, "model", True):
        return None
    usual = prior.length_scale / KERNELS[prior.kernel].nodes_per_length
    return usual if prior.spacing > 1.1 * usual else None


def _details(answer: LeastSize, name: str) -> dict[str, Any]:
    def curve(found: Mapping[float, Accuracy]) -> list[dict[str, float]]:
        return [{name: size, **accuracy._asdict()} for size, accuracy in found.items()]

    return {
        "planner": answer.planner,
        "is_rehearsed": answer.is_rehearsed,
        "obstacle": answer.obstacle,
        "on_patrols": answer.on_patrols,
        "upgrades": answer.upgrades,
        "forecasts": curve(answer.forecasts),
        "rehearsals": curve(answer.rehearsals),
    }
