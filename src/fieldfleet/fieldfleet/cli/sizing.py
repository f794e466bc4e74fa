"""Says how many robots a mission needs, in words or as JSON."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from fieldfleet.cli.describe import table
from fieldfleet.destinations import check_file, writing_to
from fieldfleet.errors import InputError
from fieldfleet.mission import Mission, load_mission
from fieldfleet.mission.document import parse_assignments
from fieldfleet.settings.units import readable
from fieldfleet.sizing.advice import Advice, LeastSize, advise, unlimited_counts, unlimited_summary
from fieldfleet.sizing.evaluation import FleetEvaluator, guessed_keys, without_goal
from fieldfleet.sizing.target import Target

BAR_WIDTH = 40  # characters
GUESSED = (
    "The mission leaves the estimator's {} to be fitted, so this advice rests on a default guess. For advice that "
    "you can rely on, set your field's own figures in the mission."
)
UNLIMITED_FIGURES = {
    "robots_unlimited_speed": (
        "if each reading were at a random point of the estimator's grid, and only those points counted"
    ),
    "robots_corrected": "the same, but allowing for readings that come one at a time",
    "robots_fine_grid": "as the first, but counting the error between the points too",
}
UPGRADES = {
    "twice_the_speed": "Twice the speed",
    "half_the_noise": "Half the probe's noise",
    "twice_the_rate": "Twice the probe's rate",
    "default_spacing": "The default estimator.spacing",
}


def size_mission(
    name: str,
    assignments: Sequence[str],
    rmse: float | None,
    clarity: float | None,
    as_json: bool,
    plot: Path | None,
    paper_only: bool,
    overwrite: bool,
) -> None:
    target = Target.either(rmse, clarity)
    overrides = parse_assignments(assignments)
    if paper_only:
        if plot:
            raise InputError("--plot needs the forecast for your real fleet, so leave --paper-only out.")
        mission = load_mission(name, without_goal(overrides))
        _warn_of(guessed_keys(mission))
        counts = unlimited_counts(mission, target)
        print(_json(unlimited_summary(mission, target, counts)) if as_json else "\n".join(_of_unlimited(counts)))
        return
    if plot:
        _check_plot(plot, overwrite)
    evaluator = FleetEvaluator(name, overrides)
    for note in evaluator.mission.notes:
        print(note, file=sys.stderr)
    _warn_of(evaluator.guessed)
    advice = advise(evaluator, target)
    print(_json(advice.summary) if as_json else "\n".join(_in_words(advice)))
    if plot:
        from fieldfleet.sizing.chart import draw_advice

        draw_advice(advice, plot)
        print(f"Wrote {plot}.", file=sys.stderr)


def _warn_of(guessed: Sequence[str]) -> None:
    if guessed:
        print(GUESSED.format(" and ".join(guessed)), file=sys.stderr)


def _check_plot(path: Path, overwrite: bool) -> None:
    from fieldfleet.sizing.chart import FORMATS

    if path.suffix.lower() not in FORMATS:
        raise InputError(f"--plot: {path} must end in one of {', '.join(FORMATS)}.")
    with writing_to(path, "Name another place."):
        check_file(path, overwrite)


def _json(summary: object) -> str:
    return json.dumps(summary, indent=2)


def _in_words(advice: Advice) -> Iterator[str]:
    mission = advice.mission
    target = advice.target
    timed = advice.survey_time
    quantity = mission.quantities[0]
    duration = readable(mission.duration, "time")
    aim = f"an RMSE of {target.value:g} {quantity.unit}".rstrip() if target.measure == "rmse" else ""
    yield f"To map {quantity.name} to {aim or f'a clarity of {target.value:g}'}:"
    if timed:
        fleet = f"The field is static, and this fleet of {len(mission.robots)}"
        if timed.size:
            yield f"{fleet} takes {_time(timed.size)}."
            yield from _basis(mission, timed, f"duration={timed.size:g}", _time(timed.on_patrols))
        else:
            yield f"{fleet} cannot do it in any time: {timed.obstacle}."
    if count := advice.robots.size:
        yield f"It takes {_robots(count)} at their real speed, by the end of the mission's {duration}."
        yield from _basis(mission, advice.robots, f"fleet.count={count}", _robots(advice.robots.on_patrols))
    elif not timed or timed.obstacle != advice.robots.obstacle:
        yield f"No fleet can do it in the mission's {duration}: {advice.robots.obstacle}."

    yield from ["", *_of_unlimited(advice.unlimited), *_why_they_differ(advice)]
    yield from ["", f"{'RMSE' if aim else 'Clarity'} by the number of robots, as forecast:", *_bars(advice)]
    main, show = (timed, _time) if timed else (advice.robots, _robots)
    if main.upgrades:
        now = f", where the forecast is now {show(main.on_patrols)}" if main.on_patrols else ""
        yield f"\nRoughly what it would take after an upgrade{now}:"
        yield from table((UPGRADES[name], show(size)) for name, size in main.upgrades.items())
    yield f"\nAll this holds if the field is as the estimator expects: {_assumptions(mission)}."


def _basis(mission: Mission, answer: LeastSize, setting: str, on_patrols: str) -> Iterator[str]:
    planner = mission.planner.name
    if answer.planner != planner:
        tried = "fell short in a simulation" if answer.rehearsals else "would take too long to simulate"
        yield f"  That is a forecast for {answer.planner} patrols, as '{planner}' {tried}."
        setting += f" --set planner.type={answer.planner}"
    elif not answer.is_rehearsed:
        yield f"  That is a forecast along the routes of '{planner}'."
    else:
        is_least = answer.size == 1 or any(size < (answer.size or 0) for size in answer.rehearsals)
        yield f"  A simulation with '{planner}' confirmed it{'' if is_least else ', though less may be enough'}."
        if answer.on_patrols != answer.size:
            yield f"  The forecast, for patrols driven exactly on time, is {on_patrols}."
    yield f"  To check it, run this mission without any goal, adding --set {setting}"


def _of_unlimited(counts: Mapping[str, int | None]) -> Iterator[str]:
    rows = [(f"{count:,}", UNLIMITED_FIGURES[name]) for name, count in counts.items() if count]
    yield (
        "In theory, robots of unlimited speed would need to number:"
        if rows
        else "There is no theoretical figure for robots of unlimited speed in this case."
    )
    yield from table(rows) if rows else ()


def _why_they_differ(advice: Advice) -> Iterator[str]:
    mission = advice.mission
    paper = advice.unlimited["robots_unlimited_speed"]
    robot = mission.robots[0]
    prior = mission.quantities[0].estimator.settings
    if paper and paper != advice.robots.size:
        step = readable(robot.vehicle.speed / robot.sensors[0].rate, "length")
        yield (
            f"Those robots jump across the area between readings. Yours move {step} between readings, in a field that "
            f"varies over {readable(prior.length_scale, 'length')},\nso each reading partly repeats the last, and most "
            "places wait for their turn."
        )


def _bars(advice: Advice) -> list[str]:
    values = {count: advice.target.read(found) for count, found in advice.robots.forecasts.items()}
    full = max([1.0] if advice.target.measure == "clarity" else [advice.target.value, *values.values()])
    mark = round(BAR_WIDTH * advice.target.value / full)
    rows = []
    for count, value in values.items():
        bar = ("#" * round(BAR_WIDTH * value / full)).ljust(BAR_WIDTH)
        rows.append((f"{count:3}", f"{bar[:mark]}|{bar[mark:]} {value:#.3g}"))
    return table([*rows, ("", f"{' ' * mark}^ target")])


def _assumptions(mission: Mission) -> str:
    prior = mission.quantities[0].estimator.settings
    if prior.model:
        return f"the model {prior.model.name}"
    known = "".join(f", with its {key}" for key in ("shore", "layers", "walls") if getattr(prior, key, None))
    change = "static" if prior.time_scale == float("inf") else f"time_scale {_time(prior.time_scale)}"
    return f"{prior.kernel}, std {prior.std:g}, length_scale {readable(prior.length_scale, 'length')}, {change}{known}"


def _robots(count: float | None) -> str:
    return f"{count:g} robot{'s' * (count > 1)}" if count else "out of reach"


def _time(seconds: float | None) -> str:
    return readable(seconds, "time") if seconds else "out of reach"
