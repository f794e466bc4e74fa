"""One quantity from all the logs: in one unit, corrected, placed, and accounted for."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import norms
from fieldfleet.errors import InputError, blame
from fieldfleet.mapping.account import account_of
from fieldfleet.mapping.corrections import Corrections, describe_reduction, reduce_soundings, rescale
from fieldfleet.mapping.framing import CommonFrame
from fieldfleet.mapping.naming import common_unit, unit_key
from fieldfleet.mapping.placing import REASONS, USED, PlacedValues, PlacingRules, count_reasons, place
from fieldfleet.mission.mission import is_depth
from fieldfleet.readers.model import Log
from fieldfleet.settings.units import readable


class RobotChannel(NamedTuple):
    """One robot's channel of the quantity, and the rules for it."""

    log: Log
    key: str
    rules: PlacingRules


class Remarks(NamedTuple):
    """What a chart must say of a quantity's values."""

    unit_is_assumed: bool
    reduction: str | None = None  # what they count from, if they are corrected soundings
    water_level: float | None = None  # during the survey, if they are bed levels


class PlacedQuantity(NamedTuple):
    """Every robot's values of it, by the robot's number."""

    placed: dict[int, PlacedValues]
    unit: str
    remarks: Remarks
    notes: list[str]


def place_quantity(
    name: str,
    probes: Mapping[int, RobotChannel],
    common: CommonFrame,
    mission_unit: str,
    corrections: Sequence[Corrections] | None,
) -> PlacedQuantity:
    """`corrections` are by robot. Only the first quantity has them."""
    for robot, probe in probes.items():
        with blame(probe.log.path):
            own = corrections[robot] if corrections else Corrections()
            rescale(probe.log, probe.key, _logged_unit(probe, mission_unit), own)
    logged = common_unit(name, {str(log.path): log.channels[key].unit for log, key, _ in probes.values()})
    soundings = corrections if corrections and corrections[0].is_for_soundings else None
    is_assumed = not (logged or mission_unit) and (is_depth(name) or bool(soundings))
    unit = "m" if is_assumed else logged or mission_unit
    notes = [
        f"No unit is given for {name}, so metres are assumed." + " --unit sets it." * bool(corrections)
    ] * is_assumed
    if logged and mission_unit and unit_key(logged) != unit_key(mission_unit):
        notes.append(f"The log has {name} in {logged} and the mission in {mission_unit}. Nothing is converted.")

    placed = {}
    reduced = []
    for robot, (log, key, rules) in probes.items():
        trajectory = common.trajectories[robot]
        with blame(log.path):
            placed[robot] = place(log, log.channels[key], trajectory, rules)
            if soundings:
                reduced.append(reduce_soundings(log, key, placed[robot], unit, soundings[robot]))
                placed[robot] = reduced[-1].placed
        log.account += account_of(name, unit, log.channels[key], trajectory, rules, placed[robot])
    check_some_left(name, list(placed.values()), common)
    remarks = Remarks(is_assumed)
    if soundings:
        as_bed_level = soundings[0].as_bed_level
        level = round(float(np.median(np.concatenate([part.water_levels for part in reduced]))), 3)
        remarks = Remarks(is_assumed, describe_reduction(reduced, unit, as_bed_level), level if as_bed_level else None)
    return PlacedQuantity(placed, unit, remarks, notes)


def _logged_unit(probe: RobotChannel, mission_unit: str) -> str:
    """Empty if a calibration has taken the values from the log's unit to the mission's."""
    channel = probe.log.channels[probe.key]
    rules = probe.rules.left_to_do(channel)
    return "" if rules.scale != 1 or (rules.offset and mission_unit) else channel.unit


def check_some_left(name: str, parts: list[PlacedValues], common: CommonFrame) -> None:
    if any((placed.reason == USED).any() for placed in parts):
        return
    counts = count_reasons(parts)
    why = "; ".join(f"{count:,} {reason} ({REASONS[reason]})" for reason, count in counts.items())
    mend = "Check the columns and the flags."
    if "outside_area" in counts and common.shape:
        away = np.nanmedian(norms(np.vstack([placed.xy for placed in parts]) - common.shape.centroid.coords[0]))
        mend = f"They lie {readable(away, 'length')} from the area's centre: check the area, latitude and longitude."
    raise InputError(f"no reading of {name} is left to map: {why}. {mend}")
