"""Missions and runs in a few lines of plain text."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from fieldfleet.geo import Area
from fieldfleet.geo.area import rings_of
from fieldfleet.mission import Mission
from fieldfleet.plume.wind import WindSettings
from fieldfleet.report.wording import describe_agreement, describe_answer, describe_gain, shown
from fieldfleet.settings.plugins import Choice
from fieldfleet.settings.units import readable
from fieldfleet.sim.limits import count_readings, estimator_memory


def describe_mission(mission: Mission) -> str:
    area = mission.area
    datum = mission.frame.datum
    robots = mission.robots
    west, south, east, north = area.shape.bounds
    rows = [
        ("Area", f"{area_size(area)}, x {west:.6g} to {east:.6g} m, y {south:.6g} to {north:.6g} m"),
        ("Holes", len(rings_of(area.shape)[1])),
        *([("Keep-outs", len(area.keep_out))] if area.keep_out else []),
        ("Datum", f"latitude {datum.lat:.7f}, longitude {datum.lon:.7f}" if datum else "none"),
        (
            "Time",
            f"{readable(mission.duration, 'time')} from {mission.document['epoch']}, in steps of {mission.step:g} s",
        ),
        *([("Goal", _block(mission.goal))] if mission.goal else []),
        *([("Wind", _wind(mission.wind))] if mission.wind else []),
        ("Planner", _block(mission.planner)),
        ("Readings", f"{count_readings(mission):,}"),
        ("Memory", f"about {max(estimator_memory(mission) / 1e6, 1):,.0f} MB for each robot's maps"),
    ]
    for quantity in mission.quantities:
        rows += [(quantity.name, f"estimator {_block(quantity.estimator)}")]
        rows += [("", f"truth {_block(quantity.truth)}")] if quantity.truth else []
    for robot in robots:
        reach = readable(robot.vehicle.speed * mission.duration, "length")
        start = f"[{robot.start[0]:.6g}, {robot.start[1]:.6g}]"
        rows += [(robot.name, f"{robot.vehicle.motion}, from {start}, up to {reach} at {robot.vehicle.speed:g} m/s")]
    return "\n".join([f"The mission '{mission.name}' is valid.", *table(rows), *mission.notes])


def _wind(wind: WindSettings) -> str:
    return f"from each robot's vane, on {wind.topic}" if wind.topic else f"{wind.speed:g} m/s from {wind.from_:g}°"


def area_size(area: Area) -> str:
    return f"{area.size / 1e6:,.1f} km²" if area.size > 1e7 else f"{area.size:,.1f} m²"


def describe_run(summary: dict[str, Any], folder: Path) -> str:
    """A figure that the run could not know is left out."""
    leaking = answer["quantity"] if (answer := summary["answer"]) and answer["type"] == "source" else None
    rows = [
        ("" if index else name, line)
        for name, figures in summary["quantities"].items()
        for index, line in enumerate(_of_quantity(figures, name == leaking))
    ]
    rows += describe_answer(summary["answer"])
    if summary["source"]:
        rows += [("Source", "[{x:.4g}, {y:.4g}]".format(**summary["source"]))]
    if (driven := summary["distance_total"]) is not None:
        rows += [("Driven", f"{readable(driven, 'length')}, {summary['fence_violations']} fence violations")]
    if (closest := summary["min_separation"]) is not None:
        rows += [("Closest", f"two robots came within {readable(closest, 'length')}")]
    rows += [("Caution", caution) for caution in summary["cautions"]]
    if (traffic := summary["bytes_per_robot_s"]) is not None:
        rows += [("Radio", f"{traffic:.3g} B/s for each robot")]
    rows += [("Report", str(folder / "report.html"))]
    ending = f"stopped early, after {readable(summary['duration'], 'time')}" if summary["stopped"] else "is done"
    return "\n".join([f"The mission '{summary['name']}' {ending}.", *table(rows)])


def _of_quantity(of: dict[str, Any], is_leaking: bool) -> Iterator[str]:
    unit = f" {of['unit']}".rstrip()
    claimed = shown(of["claimed_rmse"], ".3g", unit)
    # A mean plume's difference from a moment's whiffs is no error.
    if of["has_truth"] and (of["error_bars"] or not is_leaking):
        yield f"RMSE {shown(of['rmse'], '.3g', unit)}"
    if not of["error_bars"]:
        yield "this estimator gives no error bars"
    elif not of["has_truth"]:
        yield f"claimed RMSE {claimed}"
    else:
        honesty = f"claimed {claimed}; the 95% interval covers {shown(of['coverage95'], '.0%')} of the truth"
        if of["coverage95"] is not None and of["coverage95"] < 0.8:
            honesty += ". That is too little: check that the estimator suits the field, and that the area was covered"
        yield honesty
    if "diffusivity" in of["parameters"]:
        yield _diffusivity(**of["parameters"]["diffusivity"])
    if of["fitted"]:
        yield from describe_fit(of["fitted"], of["parameters"])
    yield from describe_layers(of["layers"])
    yield from of["cautions"]
    if of["excitation"]:
        yield _excitation(of["excitation"])
    rejected = "" if of["rejected"] is None else f", {sum(of['rejected'].values()):,} rejected"
    yield f"{of['readings']:,} readings{rejected}"
    if of["disagreement"] is not None:
        yield f"robots' maps {describe_agreement(of)}"


def describe_fit(fitted: dict[str, Any], parameters: dict[str, Any]) -> Iterator[str]:
    change = f"time_scale {readable(fitted['time_scale'], 'time')}" if fitted["time_scale"] else "static"
    scatter = f", noise_std {fitted['noise_std']:.3g}" if "noise_std" in fitted else ""
    scatter += (
        f", of which drift {parameters['drift_std']['value']:.3g}" if scatter and "drift_std" in parameters else ""
    )
    walls = ", with walls" * fitted.get("walls", False)
    length = readable(fitted["length_scale"], "length")
    yield f"fitted {fitted['kernel']}, std {fitted['std']:.3g}, length_scale {length}, {change}{scatter}{walls}"
    offsets = [f"{name[7:]} {found['value']:+.3g}" for name, found in parameters.items() if name.startswith("offset_")]
    if offsets:
        yield f"probes' offsets, taken out: {', '.join(offsets)}"


def describe_layers(gains: dict[str, float | None]) -> Iterator[str]:
    for label, ratio in gains.items():
        yield f"{label}: {describe_gain(ratio)}" + (
            ", as it explains nothing" if ratio is None else " at held-out readings"
        )


def _diffusivity(value: float | None, low: float | None, high: float | None) -> str:
    interval = "" if low is None else f"; 95% interval {low:.3g} to {high:.3g}"
    return f"diffusivity {shown(value, '.3g', ' m²/s')}{interval}"


def _excitation(state: dict[str, Any]) -> str:
    if not state["lacking"]:
        return f"the weights were identifiable after {readable(state['identifiable_at'], 'time')}"
    places = ", ".join("[{:.4g}, {:.4g}]".format(*state["centres"][index]) for index in state["lacking"][:3])
    more = ", ..." if len(state["lacking"]) > 3 else ""
    return f"{len(state['lacking'])} of {len(state['centres'])} centres lack data: {places}{more}"


def _block(choice: Choice[Any]) -> str:
    block = choice.dump()
    fitted = block.pop("fit", [])
    if layers := block.pop("layers", None):
        block["with layers"] = " and ".join(Path(layer["path"]).name for layer in layers)
    values = {key: f"{value:g}" if isinstance(value, float) else str(value) for key, value in block.items()}
    keys = ", ".join(f"{key} {value[:100]}" for key, value in values.items() if key not in ("type", *fitted))
    return choice.name + f": {keys}" * bool(keys) + f"; it fits {', '.join(fitted)}" * bool(fitted)


def table(rows: Iterable[tuple[str, object]]) -> list[str]:
    rows = list(rows)
    width = max(len(label) for label, _ in rows)
    return [f"  {label:<{width}}  {text}" for label, text in rows]
