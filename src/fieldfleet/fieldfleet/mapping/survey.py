"""From files to a survey: a mission, and every value placed in it or set aside."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from fieldfleet.arrays import Array, norms
from fieldfleet.errors import InputError, blame
from fieldfleet.estimators import Readings
from fieldfleet.mapping import naming
from fieldfleet.mapping.briefing import Briefing
from fieldfleet.mapping.footprint import footprint
from fieldfleet.mapping.framing import Ground, common_clock, lay_out
from fieldfleet.mapping.gathering import gather
from fieldfleet.mapping.placing import REASONS, USED, Placed, Route, Rules, place, usual_period
from fieldfleet.mapping.request import Request
from fieldfleet.mission import Mission
from fieldfleet.mission.site import DEFAULT_EPOCH
from fieldfleet.readers.model import Account, Log
from fieldfleet.readers.names import tidy
from fieldfleet.settings import dump
from fieldfleet.settings.units import readable


@dataclass(frozen=True)
class Survey:
    mission: Mission
    values: list[dict[int, Placed]]  # for each quantity, by robot; in seconds since the mission's epoch
    tracks: list[Array]  # for each robot, rows of time, x and y
    has_times: bool  # if not, the times only keep the rows in order
    accounts: list[tuple[str, Account]]  # for each robot, its file and what was chosen there
    notes: list[str]

    def readings(self, quantity: int) -> Readings:
        parts = [(robot, placed, placed.reason == USED) for robot, placed in self.values[quantity].items()]
        time, xy, value, variance = (
            np.concatenate([getattr(placed, name)[used] for _, placed, used in parts])
            for name in ("seconds", "xy", "value", "variance")
        )
        robot = np.concatenate([np.full(used.sum(), robot) for robot, _, used in parts])
        is_usual = variance == self.mission.quantities[quantity].noise_std ** 2
        return Readings(time, xy, value, None if is_usual.all() else variance, robot)


def make_survey(request: Request) -> Survey:
    briefing = Briefing(request)
    logs = gather(request)
    ground = lay_out(logs, briefing, request)
    robots = naming.robot_names(logs)
    labels = {key: channel.label for log in reversed(logs) for key, channel in log.channels.items()}
    labels = {key: labels[key] for key in request.choices.variables or labels}
    names = naming.quantity_names(labels, request.renamed, briefing.quantities)
    if "" in names and len({log.channels[""].label.lower() for log in logs if "" in log.channels}) > 1:
        raise InputError("the logs' columns differ. Say what to map, as in --variable NAME=A --variable NAME=B.")

    units: dict[str, str] = {}
    values: list[dict[int, Placed]] = []
    for key, name in names.items():
        having = {robot: log for robot, log in enumerate(logs) if key in log.channels}
        units[name] = naming.common_unit(name, {str(log.path): log.channels[key].unit for log in having.values()})
        values.append({})
        for robot, log in having.items():
            rules = briefing.rules(name, robots[robot])
            route = ground.routes[robot]
            with blame(log.path):
                values[-1][robot] = placed = place(log, log.channels[key], route, rules)
            log.account += _account(name, units[name], placed, rules, route, log.channels[key].fix is None)
            if rules.response_time and log.channels[key].raw is not None:
                log.account[-1] = ("", "its lag was corrected when it was logged, and is not again")
        _check_some_left(name, list(values[-1].values()), ground)

    spans = [_span([by_robot[robot] for by_robot in values if robot in by_robot]) for robot in range(len(logs))]
    earliest = min(span[0] for span in spans if span)
    clocks = [next(iter(log.channels.values())).times.clock for log in logs]
    is_one_run = len({str(log.site or log.path) for log in logs}) == 1
    clock, zeros = common_clock(clocks, [span[0] if span else earliest for span in spans], is_one_run)
    values = [{r: replace(p, seconds=p.seconds - zeros[r]) for r, p in by_robot.items()} for by_robot in values]
    used = [(placed.seconds, placed.xy, placed.reason == USED) for by_robot in values for placed in by_robot.values()]
    epoch = DEFAULT_EPOCH + timedelta(seconds=zeros[0] if clock == "date" else 0)
    duration = max(1.0, *(float(seconds[kept].max(initial=0)) for seconds, _, kept in used))
    shape = ground.shape or footprint(np.vstack([xy[kept] for _, xy, kept in used]), request.keep_strays)
    rate = float(f"{1 / usual_period(used[0][0]):.3g}")
    title = tidy(request.logs[0].resolve().stem) + (
        f" and {len(request.logs) - 1} more" if len(request.logs) > 1 else ""
    )
    frame = {"epoch": dump(epoch), "duration": duration}
    is_static = clock in ("none", None)
    mission = briefing.mission(title, frame, shape, ground.datum, units, robots, rate, is_static)

    notes = [*ground.notes, *_notes(briefing, logs, names, units)]
    if clock is None or (clock == "none" and set(clocks) != {"none"}):
        notes.append("The logs share no clock, so the field is taken not to change.")
    tracks = [_track(*own) for own in zip(ground.routes, spans, zeros, strict=True)]
    files = Counter(log.path for log in logs)
    headings = [f"{log.path}, {log.robot}" if files[log.path] > 1 else str(log.path) for log in logs]
    return Survey(
        mission,
        values,
        tracks,
        clock != "none",
        [(h, log.account) for h, log in zip(headings, logs, strict=True)],
        notes,
    )


def count_reasons(parts: list[Placed]) -> dict[str, int]:
    counts = sum(np.bincount(placed.reason[placed.reason != USED], minlength=len(REASONS)) for placed in parts)
    return {reason: int(count) for reason, count in zip(REASONS, np.ravel(counts), strict=True) if count}


def _account(name: str, unit: str, placed: Placed, rules: Rules, route: Route, is_joined: bool) -> Account:
    raw = placed.raw[placed.reason == USED]
    text = "no readings"
    if len(raw):
        text = f"{len(raw):,} readings, {raw.min():.6g} to {raw.max():.6g}{f' {unit}'.rstrip()}, mean {raw.mean():.6g}"
    rows = [(name, text)]
    for reason, count in count_reasons([placed]).items():
        hint = f"; gaps over {route.longest_gap:.3g} s are not bridged (--max-gap)" * (
            reason == "no_pose" and is_joined
        )
        rows.append(("", f"{count:,} dropped as {reason}: {REASONS[reason]}{hint}"))
    return rows + [("", f"corrected for a lag of {rules.response_time:g} s")] * bool(rules.response_time)


def _check_some_left(name: str, parts: list[Placed], ground: Ground) -> None:
    if any((placed.reason == USED).any() for placed in parts):
        return
    counts = count_reasons(parts)
    why = "; ".join(f"{count:,} {reason} ({REASONS[reason]})" for reason, count in counts.items())
    mend = "Check the columns and the flags."
    if "outside_area" in counts and ground.shape:
        away = np.nanmedian(norms(np.vstack([placed.xy for placed in parts]) - ground.shape.centroid.coords[0]))
        mend = f"They lie {readable(away, 'length')} from the area's centre: check the area, latitude and longitude."
    raise InputError(f"no reading of {name} is left to map: {why}. {mend}")


def _span(parts: list[Placed]) -> tuple[float, float] | None:
    seconds = np.concatenate([placed.seconds[placed.reason == USED] for placed in parts])
    return (float(seconds.min()), float(seconds.max())) if len(seconds) else None


def _track(route: Route, span: tuple[float, float] | None, zero: float) -> Array:
    rows = route.in_order
    first, last = span or (np.inf, -np.inf)
    rows = rows[~route.is_stray[rows] & (route.seconds[rows] >= first) & (route.seconds[rows] <= last)]
    return np.column_stack([route.seconds[rows] - zero, route.xy[rows]]).round(6)


def _notes(briefing: Briefing, logs: list[Log], names: dict[str, str], units: dict[str, str]) -> list[str]:
    notes = [f"{log.path} has no {name}." for key, name in names.items() for log in logs if key not in log.channels]
    for name, unit in units.items():
        expected = briefing.quantities[name].unit if name in briefing.quantities else None
        if unit and expected and naming.unit_key(unit) != naming.unit_key(expected):
            notes.append(f"The log has {name} in {unit} and the mission in {expected}. Nothing is converted.")
    if briefing.quantities and (others := [name for name in names.values() if name not in briefing.quantities]):
        notes.append(
            f"The mission has no quantity {others[0]}, so only its shared settings apply. "
            f"For one's own, add its name: --variable {next(iter(briefing.quantities))}=COLUMN."
        )
    return notes
