"""One quantity from all the logs: in one unit, corrected, placed, and accounted for."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fieldfleet.arrays import norms
from fieldfleet.errors import InputError, blame
from fieldfleet.mapping.account import account_of
from fieldfleet.mapping.corrections import Corrections, Reduced, describe_reduction, reduce_soundings, rescale
from fieldfleet.mapping.framing import CommonFrame
from fieldfleet.mapping.naming import common_unit, unit_key
from fieldfleet.mapping.placing import REASONS, USED, PlacedValues, PlacingRules, count_reasons, place
from fieldfleet.mission.mission import is_depth
from fieldfleet.readers.model import Log
from fieldfleet.remarks import Remarks
from fieldfleet.settings.units import metres_in, readable
from fieldfleet.tables.names import words

_SOUNDED = re.compile(r"\b(range|dist|distance|soundings?|z)$")


class RobotChannel(NamedTuple):
    """One robot's channel of the quantity, and the rules for it."""

    log: Log
    key: str
    rules: PlacingRules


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
    scales = set()
    for robot, probe in probes.items():
        with blame(probe.log.path):
            own = corrections[robot] if corrections else Corrections()
            if (earlier := probe.log.remarks.get(probe.key)) and earlier.reduction and _changes(own, probe):
                raise InputError(f"holds {earlier.reduction}. To correct them otherwise, map their own log again.")
            scales.add(rescale(probe.log, probe.key, _logged_unit(probe, mission_unit), own))
    units = {str(log.path): log.channels[key].unit for log, key, _ in probes.values()}
    logged = common_unit(name, units, is_first=corrections is not None)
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
    values = np.concatenate([own.value[own.reason == USED] for own in placed.values()])
    remarks = Remarks(is_assumed, max(scales))
    if soundings:
        remarks = _of_soundings(remarks, reduced, unit, soundings[0])
        if deep := [part.draft for part in reduced if part.draft > part.deepest > 0]:
            notes.append(f"The draft of {deep[0]:g} {unit} is more than any sounding. Check its unit.")
    elif is_depth(name):
        remarks = remarks._replace(positive="down" if values.mean() >= 0 else "up")
    elif corrections and _SOUNDED.search(" ".join(words(name))) and (metres_in(unit) or not unit):
        hint = "if these are soundings, --draft or --variable depth=... charts them as depths, with their volume"
        next(iter(probes.values())).log.account.append(("", hint))
    if remarks.positive:
        remarks = remarks._replace(dries=remarks.water_level is not None or bool(np.min(remarks.deeper * values) < 0))
    return PlacedQuantity(placed, unit, _with_earlier(remarks, probes, corrections), notes)


def _changes(corrections: Corrections, probe: RobotChannel) -> bool:
    return corrections not in (Corrections(), Corrections(unit=probe.log.channels[probe.key].unit))


def _of_soundings(remarks: Remarks, reduced: list[Reduced], unit: str, corrections: Corrections) -> Remarks:
    remarks = remarks._replace(reduction=describe_reduction(reduced, unit, corrections.as_bed_level))
    if corrections.as_bed_level:
        level = float(np.median(np.concatenate([part.water_levels for part in reduced])))
        return remarks._replace(positive="up", water_level=round(level, 3))
    return remarks._replace(positive="down", water_level=None if corrections.water_level is None else 0.0)


def _with_earlier(
    remarks: Remarks, probes: Mapping[int, RobotChannel], corrections: Sequence[Corrections] | None
) -> Remarks:
    """Those of run folders that `map` made."""
    found = {probe.log.remarks.get(probe.key) for probe in probes.values()}
    reductions = {own and own.reduction for own in found}
    if len(reductions) > 1:
        return remarks._replace(reduction="corrected in different ways, as their run folders say", dries=True)
    if not (earlier := next(iter(found))):
        return remarks
    is_assumed = earlier.unit_is_assumed and not (corrections and corrections[0].unit)
    if not earlier.reduction:
        return remarks._replace(unit_is_assumed=is_assumed, scale=remarks.scale * earlier.scale)
    return earlier._replace(unit_is_assumed=is_assumed)


def _logged_unit(probe: RobotChannel, mission_unit: str) -> str:
    """Empty if a calibration has taken the values from the log's unit to the mission's."""
    channel = probe.log.channels[probe.key]
    rules = probe.rules.left_to_do(channel)
    return "" if rules.scale != 1 or (rules.offset and mission_unit) else channel.unit


def check_some_left(name: str, parts: list[PlacedValues], common: CommonFrame) -> None:
    if any((placed.reason == USED).any() for placed in parts):
        return
    counts = count_reasons(parts)
    why = "; ".join(f"{count:,} dropped because {REASONS[reason]}" for reason, count in counts.items())
    mend = "Check the columns and the flags."
    if "outside_area" in counts and common.shape:
        away = np.nanmedian(norms(np.vstack([placed.xy for placed in parts]) - common.shape.centroid.coords[0]))
        mend = f"They lie {readable(away, 'length')} from the area's centre: check the area, latitude and longitude."
    raise InputError(f"no reading of {name} is left to map: {why}. {mend}")
