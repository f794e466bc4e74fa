"""Reads ROS 1 and ROS 2 bags, without ROS. The probes that share a pose topic are one robot."""

import itertools
import re
from array import array
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, blame, suggest
from fieldfleet.readers import degrees, names
from fieldfleet.readers.bag_files import Bag, open_bag
from fieldfleet.readers.counters import UNIX_TIMES
from fieldfleet.readers.limits import check_rows
from fieldfleet.readers.model import Channel, Choices, Fixes, Log, Times
from fieldfleet.readers.numbers import missing_codes
from fieldfleet.sensing.fields import read_field

Source = tuple[str, str | None]  # a topic, and the path of a field in it
POSES = ("Odometry", "PoseStamped", "PoseWithCovarianceStamped")
UNITS = {"Temperature": "°C", "Range": "m", "FluidPressure": "Pa", "Illuminance": "lux"}
SAME_CLOCK = 10.0  # seconds


def read_bag(path: Path, choices: Choices) -> list[Log]:
    with open_bag(path, choices.types) as bag:
        robots: defaultdict[str | None, dict[str, Source]] = defaultdict(dict)
        for key, source in [] if choices.part == "track" else _variables(bag, choices):
            probes = robots[None if choices.part == "probe" else _pose_topic(bag, source[0], choices.pose)]
            if probes.setdefault(key, source) != source:
                options = " or ".join(_spelt(option) for option in (probes[key], source))
                raise InputError(f"--variable {key} fits more than one topic. Give it in full: {options}.")
        if choices.part == "track":
            robots[_pose_topic(bag, "", choices.pose)] = {}
        return [_log(bag, path, pose, probes, choices, len(robots) > 1) for pose, probes in robots.items()]


def _spelt(source: Source) -> str:
    return ".".join(filter(None, source))


def _variables(bag: Bag, choices: Choices) -> list[tuple[str, Source]]:
    found = [(key, s) for key, options in choices.variables.items() for name in options for s in _sources(bag, name)]
    if found:
        return found
    options = [f"{topic}.{field}" for topic in bag.topics for field in bag.numbers(topic)]
    if not choices.variables:
        raise InputError(f"say what to map, with --variable: {names.listing(options)}.")
    wanted = next(iter(choices.variables.values()))[0]
    raise InputError(f"has no topic or field '{wanted}'; {suggest(wanted, [*options[:200], *bag.unreadable])}")


def _sources(bag: Bag, wanted: str) -> list[Source]:
    """By `/topic.field`, by `/topic` alone, by either without its namespace, or by `field` alone."""
    cuts = [len(wanted), *(gap.start() for gap in reversed(list(re.finditer(r"[./:]", wanted))) if gap.start())]
    for cut in cuts:
        name = wanted[:cut].strip("/")
        field = wanted[cut + 1 :].replace("/", ".") or None
        topics = [topic for topic in bag.topics if topic.strip("/") == name]
        if not (topics or wanted.startswith("/")):
            topics = [topic for topic in bag.topics if topic.endswith(f"/{name}")]
        if topics:
            return [(topic, field) for topic in topics]
    return [(topic, wanted) for topic in bag.topics if wanted in bag.numbers(topic)]


def _pose_topic(bag: Bag, probe: str, given: str | None) -> str:
    fixes = [topic for topic in bag.topics if {"latitude", "longitude"} <= set(bag.numbers(topic))]
    poses = [topic for topic, kind in bag.topics.items() if kind.rpartition("/")[2] in POSES]
    if given:
        options = [topic for topic, field in _sources(bag, given) if field is None and topic in fixes + poses]
        if not options:
            raise InputError(f"has no position on '{given}', for --pose; {suggest(given, fixes + poses)}")
    else:
        options = [
            topic
            for topic in fixes + poses
            if not set(names.words(topic)) & {"goal", "initialpose", "setpoint", "home"}
        ]
    if not options:
        raise InputError(
            f"has no position: no topic with a latitude and longitude, nor of {', '.join(POSES)}. "
            "Give the position's own log with --track."
        )
    if probe in options and probe in fixes:
        return probe

    def nearness(topic: str) -> tuple[bool, int]:
        return topic in fixes, _kinship(topic, probe)

    best = [topic for topic in options if nearness(topic) == max(map(nearness, options))]
    if len(best) > 1:
        raise InputError(f"has several positions. Choose one with --pose: {names.listing(best)}.")
    return best[0]


def _kinship(first: str, second: str) -> int:
    """How many levels of namespace two topics share."""
    levels = zip(first.split("/"), second.split("/"), strict=False)
    return len(list(itertools.takewhile(lambda pair: pair[0] == pair[1], levels)))


def _log(bag: Bag, path: Path, pose: str | None, probes: dict[str, Source], choices: Choices, is_one_of: bool) -> Log:
    gates = {
        gate: max(found, key=lambda source: _kinship(source[0], pose or ""))
        for gate in choices.gates
        if (found := _sources(bag, gate.column))
    }
    readers: defaultdict[str, dict[Any, Callable[[Any], float]]] = defaultdict(dict)
    for topic, field in (*probes.values(), *gates.values()):
        readers[topic][field] = lambda message, field=field: read_field(message, field, "--variable")  # type: ignore[misc]
    in_degrees = pose is not None and "latitude" in bag.numbers(pose)
    if pose:
        readers[pose] |= _fix_readers() if in_degrees else _pose_readers()
    check_rows(sum(bag.count(topic) for topic in readers), "messages on the topics needed")
    columns = {topic: _read(bag, topic, functions) for topic, functions in readers.items()}
    times, clock = _times(columns)

    robot = (pose or "").strip("/").partition("/")[0] if is_one_of else path.stem
    log = Log(path, robot, {}, None, account=[("Format", bag.kind), ("Time", f"{clock}: {next(iter(times.values()))}")])
    if pose:
        points = np.column_stack([columns[pose][0], columns[pose][1]])
        points = degrees.to_degrees(points, choices.coordinates or "degrees") if in_degrees else points
        log.fixes = Fixes(times[pose], points, in_degrees)
        log.account.append(("Position", f"{pose}, in {'degrees' if in_degrees else 'metres of its own frame'}"))
    for key, (topic, field) in probes.items():
        values = columns[topic][field]
        kind = bag.topics[topic].rpartition("/")[2]
        label = topic.rpartition("/")[2] if field in (None, "data", "value") else str(field).rpartition(".")[2]
        unit = (
            "m"
            if field == "altitude"
            else UNITS.get(kind, "")
            if field in (None, *bag.numbers(topic)[:1], "range")
            else ""
        )
        fix = np.arange(len(values)) if topic == pose else None
        faults = {"missing_code": missing_codes(values, choices.missing)}
        log.channels[key] = Channel(label, unit, times[topic], values, fix, faults)
        log.account.append(("Variable", f"{_spelt((topic, field))}, {len(values):,} messages"))
    log.gates = {gate: (times[topic], gate.passes(columns[topic][field])) for gate, (topic, field) in gates.items()}
    return log


def _fix_readers() -> dict[Any, Callable[[Any], float]]:
    def latitude(message: Any) -> float:
        has_fix = getattr(getattr(message, "status", None), "status", 0) >= 0
        return message.latitude if has_fix else np.nan

    return {0: lambda message: message.longitude, 1: latitude}


def _pose_readers() -> dict[Any, Callable[[Any], float]]:
    def position(message: Any) -> Any:
        return getattr(message.pose, "pose", message.pose).position

    return {0: lambda message: position(message).x, 1: lambda message: position(message).y}


def _read(bag: Bag, topic: str, functions: dict[Any, Callable[[Any], float]]) -> dict[Any, Array]:
    rows = array("d")
    with blame(topic):
        for received, message in bag.messages(topic):
            stamp = getattr(getattr(message, "header", None), "stamp", None)
            rows.extend((received, stamp.sec + 1e-9 * stamp.nanosec if stamp else 0.0))
            rows.extend(function(message) for function in functions.values())
    keys = [("received",), ("stamp",), *functions]
    return dict(zip(keys, np.reshape(rows, (-1, len(keys))).T, strict=True))


def _times(columns: dict[str, dict[Any, Array]]) -> tuple[dict[str, Times], str]:
    """Stamps are better, but only if every topic has them and from one clock."""
    stamps, received = ({topic: found[key,] for topic, found in columns.items()} for key in ("stamp", "received"))
    delays = [np.median(received[topic] - stamps[topic]) for topic in columns]
    is_stamped = all(np.mean(seconds > 0) > 0.9 for seconds in stamps.values()) and np.ptp(delays) < SAME_CLOCK
    chosen = {topic: np.where(s > 0, s, np.nan) for topic, s in stamps.items()} if is_stamped else received
    is_dated = np.nanmedian(next(iter(chosen.values()))) > UNIX_TIMES[0]
    times = {topic: Times(seconds, "date" if is_dated else "elapsed") for topic, seconds in chosen.items()}
    return times, "the messages' stamps" if is_stamped else "when each message was recorded"
