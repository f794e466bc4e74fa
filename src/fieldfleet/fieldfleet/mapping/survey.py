"""From files to a survey: a mission, and every value placed in it or set aside."""

import math
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.estimators import Readings
from fieldfleet.mapping import naming
from fieldfleet.mapping.corrections import Corrections
from fieldfleet.mapping.footprint import footprint, search_area
from fieldfleet.mapping.framing import CommonFrame, common_clock, common_frame
from fieldfleet.mapping.gathering import gather
from fieldfleet.mapping.known import with_what_was_known
from fieldfleet.mapping.placing import (
    USED,
    PlacedValues,
    PlacingRules,
    Trajectory,
    place,
    usual_period,
)
from fieldfleet.mapping.quantity import RobotChannel, check_some_left, place_quantity
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.template import MissionTemplate
from fieldfleet.mapping.wind import read_winds
from fieldfleet.mission import Mission
from fieldfleet.mission.schema import AreaSettings
from fieldfleet.mission.site import DEFAULT_EPOCH, outlined
from fieldfleet.plume.wind import WIND_NAMES
from fieldfleet.readers.model import Log
from fieldfleet.readers.reading import source_of
from fieldfleet.remarks import Remarks
from fieldfleet.settings import dump
from fieldfleet.tables.choices import Account
from fieldfleet.tables.names import tidy
from fieldfleet.tables.times import UTC


@dataclass(frozen=True)
class Survey:
    """All that the logs hold, in one frame and on one clock."""

    mission: Mission
    values: list[dict[int, PlacedValues]]  # by the mission's `reading_names`, then by robot; in seconds since its epoch
    tracks: list[Array]  # for each robot, rows of time, x and y
    has_times: bool  # if not, the times only keep the rows in order
    accounts: list[tuple[str, Account]]  # for each robot, its file and what was chosen there
    notes: list[str]
    sources: list[Path]  # each robot's file
    is_outline_drawn: bool  # round the readings, for want of an area
    remarks: list[Remarks]  # for each quantity
    is_in_utc: bool  # if not, its dates and times are as the logs wrote them

    def noise_std(self, quantity: int) -> float:
        quantities = self.mission.quantities
        return quantities[quantity].noise_std if quantity < len(quantities) else PlacingRules.noise_std

    @property
    def winds(self) -> list[Readings]:
        """East and north, if the logs have them."""
        return [self.readings(index) for index in range(len(self.mission.quantities), len(self.values))]

    def readings(self, quantity: int) -> Readings:
        parts = [(robot, placed, placed.reason == USED) for robot, placed in self.values[quantity].items()]
        time, xy, value, variance = (
            np.concatenate([getattr(placed, name)[used] for _, placed, used in parts])
            for name in ("seconds", "xy", "value", "variance")
        )
        robot = np.concatenate([np.full(used.sum(), robot) for robot, _, used in parts])
        time *= self.has_times  # the order of the rows must not bear on the map
        is_usual = variance == self.noise_std(quantity) ** 2
        return Readings(time, xy, value, None if is_usual.all() else variance, robot)


def make_survey(request: Request) -> Survey:
    template = MissionTemplate(request)
    logs = gather(request)
    informed, of_mission = with_what_was_known(request, logs)
    template = template if informed is request else MissionTemplate(informed)
    common = common_frame(logs, template, request)
    robots = naming.robot_names(logs)
    listed = [
        template.listed_name(robot, naming.carrier_name(log)) if log.probe else robot
        for robot, log in zip(robots, logs, strict=True)
    ]
    labels = {key: channel.label for log in reversed(logs) for key, channel in log.channels.items()}
    labels = {key: labels[key] for key in request.choices.variables or labels}
    names = naming.quantity_names(labels, request.renamed, template.quantities)
    if "" in names and len({log.channels[""].label.lower() for log in logs if "" in log.channels}) > 1:
        raise InputError("the logs' columns differ. Say what to map, as in --variable NAME=A --variable NAME=B.")

    first = next(iter(labels))
    in_mission = dict(names)
    by_file = dict(zip(map(source_of, request.logs), request.corrections, strict=False))
    corrections = [by_file.get(log.path, Corrections()) for log in logs]
    if corrections[0].is_for_soundings and first not in request.renamed:
        names[first] = naming.sounded_name(names, first, corrections[0].as_bed_level, template.quantities)
    gas = template.leaking(list(names.values()))
    if not gas and (request.wind or request.wind_columns):
        raise InputError("--wind: is for a search for a source. Add --source, with the gas.")
    quantities = []
    for key, name in names.items():
        probes = {
            robot: RobotChannel(log, key, template.rules(in_mission[key], listed[robot], name == gas))
            for robot, log in enumerate(logs)
            if key in log.channels
        }
        expected = template.quantities[in_mission[key]].unit if in_mission[key] in template.quantities else None
        quantities.append(place_quantity(name, probes, common, expected or "", corrections if key == first else None))
    values = [quantity.placed for quantity in quantities]
    units = {name: quantity.unit for name, quantity in zip(names.values(), quantities, strict=True)}

    spans = [_span([by_robot[robot] for by_robot in values if robot in by_robot]) for robot in range(len(logs))]
    earliest = min(span[0] for span in spans if span)
    clocks = [next(iter(log.channels.values())).times.clock for log in logs]
    is_one_run = len({str(log.site or log.path) for log in logs}) == 1
    clock, zeros = common_clock(clocks, [span[0] if span else earliest for span in spans], is_one_run)
    if gas and clock in ("none", None):
        raise InputError("a search for a source needs each reading's time, on one clock. Name the column with --time.")
    winds = _placed_winds(logs, request, template, common) if gas else []
    values, winds = (
        [{r: replace(p, seconds=p.seconds - zeros[r]) for r, p in by_robot.items()} for by_robot in part]
        for part in (values, winds)
    )
    used = [(placed.seconds, placed.xy, placed.reason == USED) for by_robot in values for placed in by_robot.values()]
    epoch = DEFAULT_EPOCH + timedelta(seconds=zeros[0] if clock == "date" else 0)
    duration = max(1.0, *(float(seconds[kept].max(initial=0)) for seconds, _, kept in used))
    places = np.vstack([xy[kept] for _, xy, kept in used])
    shape = common.shape or (search_area(places) if gas else footprint(places, request.keep_strays))
    rate = float(f"{1 / usual_period(used[0][0]):.3g}")
    title = tidy(request.logs[0].resolve().stem) + f" and {len(request.logs) - 1} more" * (len(request.logs) > 1)
    frame = {"epoch": dump(epoch), "duration": duration}
    is_static = clock in ("none", None)
    fleet = {name: template.sensor_block(own, log.height) for name, own, log in zip(robots, listed, logs, strict=True)}
    area = outlined(AreaSettings(site=common.unfenced), shape)
    mission = template.mission(
        title, frame, area, common.datum, common.has_outline, units, fleet, rate, is_static, bool(winds)
    )
    has_shore = bool(getattr(mission.quantities[0].estimator.settings, "shore", None))
    if has_shore and quantities[0].remarks.water_level:
        raise InputError(
            "a shore is where the quantity is zero, and a bed level is not zero there. Leave the shore out; or map "
            "depths, with no --water-level, and take them from the water level afterwards."
        )

    notes = [
        *of_mission,
        *common.notes,
        *(note for own in quantities for note in own.notes),
        *_notes(template, logs, in_mission),
    ]
    if has_shore and corrections[0].water_level not in (None, "0"):
        notes.append("The shore is taken to lie at the vertical datum, and not at the water's level on the day.")
    if clock is None or (clock == "none" and set(clocks) != {"none"}):
        notes.append("The logs share no clock, so the field is taken not to change.")
    tracks = [_track(*own) for own in zip(common.trajectories, spans, zeros, strict=True)]
    accounts = [(_heading(log, logs), log.account) for log in logs]
    sources = [log.path for log in logs]
    remarks = [quantity.remarks for quantity in quantities]
    is_in_utc = clock == "date" and all(own.times.zone == UTC for log in logs for own in log.channels.values())
    is_drawn = not common.has_outline
    return Survey(
        mission, values + winds, tracks, clock != "none", accounts, notes, sources, is_drawn, remarks, is_in_utc
    )


def _placed_winds(
    logs: list[Log], request: Request, template: MissionTemplate, common: CommonFrame
) -> list[dict[int, PlacedValues]]:
    """A wind in the logs goes before the mission's, but not before the flag's."""
    winds = {} if request.wind else read_winds(logs, request, is_needed=not template.stated_wind)
    rules = PlacingRules(latency=0.0, spike_gate=math.inf, period=request.period)
    placed = [
        {robot: place(logs[robot], pair[axis], common.trajectories[robot], rules) for robot, pair in winds.items()}
        for axis in range(len(WIND_NAMES) * bool(winds))
    ]
    if placed:
        check_some_left("the wind", list(placed[0].values()), common)
    return placed


def _heading(log: Log, logs: list[Log]) -> str:
    is_shared = any(other.path == log.path and other.robot != log.robot for other in logs)
    return ", ".join(filter(None, [str(log.path), log.robot * is_shared, log.probe]))


def _span(parts: list[PlacedValues]) -> tuple[float, float] | None:
    seconds = np.concatenate([placed.seconds[placed.reason == USED] for placed in parts])
    return (float(seconds.min()), float(seconds.max())) if len(seconds) else None


def _track(trajectory: Trajectory, span: tuple[float, float] | None, zero: float) -> Array:
    rows = trajectory.in_order
    first, last = span or (np.inf, -np.inf)
    rows = rows[~trajectory.is_stray[rows] & (trajectory.seconds[rows] >= first) & (trajectory.seconds[rows] <= last)]
    return np.column_stack([trajectory.seconds[rows] - zero, trajectory.xy[rows]]).round(6)


def _notes(template: MissionTemplate, logs: list[Log], names: dict[str, str]) -> list[str]:
    notes = [f"{log.path} has no {name}." for key, name in names.items() for log in logs if key not in log.channels]
    if template.quantities and (others := [name for name in names.values() if name not in template.quantities]):
        notes.append(
            f"The mission has no quantity {others[0]}, so only its shared settings apply. "
            f"For one's own, add its name: --variable {next(iter(template.quantities))}=COLUMN."
        )
    if template.has_goal and not template.goal_for(list(names.values())):
        notes.append("The mission's goal is about a quantity that is not mapped here, so it gets no answer.")
    return notes
