"""Reads ROS 1 and ROS 2 bags, without ROS. The probes that share a pose topic are one robot."""

import itertools
import re
from array import array
from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, blame, suggest
from fieldfleet.readers.bag_files import Bag, open_bag
from fieldfleet.readers.model import Channel, Fixes, Log
from fieldfleet.readers.transforms import FrameLink, Transforms, is_map_frame, tf_topics
from fieldfleet.sensing.fields import read_field
from fieldfleet.tables import degrees, names
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.counters import UNIX_TIMES
from fieldfleet.tables.limits import check_rows
from fieldfleet.tables.numbers import missing_codes
from fieldfleet.tables.times import Times

Source = tuple[str, str | None]  # a topic, and the path of a field in it
POSES = ("Odometry", "PoseStamped", "PoseWithCovarianceStamped")
UNITS = {"Temperature": "°C", "Range": "m", "FluidPressure": "Pa", "Illuminance": "lux"}
SAME_CLOCK = 10.0  # seconds


class _Pose(NamedTuple):
    """A topic of positions, or else a frame that tf places."""

    topic: str = ""
    frame: str = ""
    tf: tuple[str, ...] = ()  # the topics of the robot's transforms


Trees = Callable[[tuple[str, ...]], Transforms]


def read_bag(path: Path, choices: Choices) -> list[Log]:
    with open_bag(path, choices.types) as bag:
        trees = cache(partial(Transforms, bag))
        robots: defaultdict[_Pose | None, dict[str, Source]] = defaultdict(dict)
        for key, source in [] if choices.part == "track" else _variables(bag, choices):
            probes = robots[None if choices.part == "probe" else _pose(bag, trees, source[0], choices.pose)]
            if probes.setdefault(key, source) != source:
                options = " or ".join(_spelt(option) for option in (probes[key], source))
                raise InputError(f"--variable {key} fits more than one topic. Give it in full: {options}.")
        if choices.part == "track":
            robots[_pose(bag, trees, "", choices.pose)] = {}
        logs = [_log(bag, trees, path, pose, probes, choices) for pose, probes in robots.items()]
        for log, pose in zip(logs, robots, strict=True):
            if pose and len(logs) > 1:
                spoken = pose.topic or next(iter(robots[pose].values()))[0]
                log.robot = spoken.strip("/").partition("/")[0]
        logs[0].account[1:1] = [("Damage", text) for text in bag.damage]
        return logs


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


def _pose(bag: Bag, trees: Trees, probe: str, given: str | None) -> _Pose:
    fixes = [topic for topic in bag.topics if {"latitude", "longitude"} <= set(bag.numbers(topic))]
    poses = [topic for topic, kind in bag.topics.items() if kind.rpartition("/")[2] in POSES]
    if given:
        options = [topic for topic, field in _sources(bag, given) if field is None and topic in fixes + poses]
    else:
        options = [
            topic
            for topic in fixes + poses
            if not set(names.words(topic)) & {"goal", "initialpose", "setpoint", "home"}
        ]
    tf = tf_topics(bag, probe)
    best = _nearest(options, fixes, probe)
    if best and (given or best[0] in fixes or not _is_tf_better(bag, trees, best, tf)):
        topic = _only(best)
        return _Pose(topic, tf=() if topic in fixes else tf_topics(bag, topic))
    frames = trees(tf).moving_frames()
    if given and given.strip("/").rpartition("/")[2] != "tf":
        if not (named := [frame for frame in frames if f"/{frame}".endswith(f"/{given.strip('/')}")]):
            raise InputError(f"has no position on '{given}', for --pose; {suggest(given, fixes + poses + frames)}")
    elif probe and trees(tf).is_carried(own := _frame_of(bag, probe)):
        named = [own]
    else:
        named = trees(tf).bases()
    if not named:
        raise InputError(
            f"has no position: no topic with a latitude and longitude, nor of {', '.join(POSES)}, and no frame that "
            "moves in tf. Give the position's own log with --track."
        )
    return _Pose(frame=_only(_nearest([f"/{frame}" for frame in named], [], probe))[1:], tf=tf)


def _is_tf_better(bag: Bag, trees: Trees, topics: list[str], tf: tuple[str, ...]) -> bool:
    """If it has the robot on a map, and no one topic does."""
    if len(topics) == 1 and trees(tf_topics(bag, topics[0])).is_on_map(_frame_of(bag, topics[0])):
        return False
    return any(map(trees(tf).is_on_map, trees(tf).bases()))


def _frame_of(bag: Bag, topic: str) -> str:
    with blame(topic):
        _, message = next(bag.messages(topic), (0, None))
    return str(getattr(getattr(message, "header", None), "frame_id", "")).strip("/")


def _nearest(options: list[str], fixes: list[str], probe: str) -> list[str]:
    if probe in options and probe in fixes:
        return [probe]

    def nearness(topic: str) -> tuple[bool, int]:
        return topic in fixes, _kinship(topic, probe)

    return [topic for topic in options if nearness(topic) == max(map(nearness, options))]


def _only(best: list[str]) -> str:
    if len(best) > 1:
        raise InputError(f"has several positions. Choose one with --pose: {names.listing(best)}.")
    return best[0]


def _kinship(first: str, second: str) -> int:
    """How many levels of namespace two topics share."""
    levels = zip(first.split("/"), second.split("/"), strict=False)
    return len(list(itertools.takewhile(lambda pair: pair[0] == pair[1], levels)))


def _log(bag: Bag, trees: Trees, path: Path, source: _Pose | None, probes: dict[str, Source], choices: Choices) -> Log:
    pose = source and source.topic
    kin = pose or next((topic for topic, _ in probes.values()), "")
    gates = {
        gate: max(found, key=lambda option: _kinship(option[0], kin))
        for gate in choices.gates
        if (found := _sources(bag, gate.column))
    }
    readers: defaultdict[str, dict[Any, Callable[[Any], float]]] = defaultdict(dict)
    for topic, field in (*probes.values(), *gates.values()):
        readers[topic][field] = lambda message, field=field: read_field(message, field, "--variable")  # type: ignore[misc]
    in_degrees = bool(pose and "latitude" in bag.numbers(pose))
    if pose:
        readers[pose] |= _fix_readers() if in_degrees else _pose_readers()
    check_rows(sum(bag.count(topic) for topic in readers), "messages on the topics needed")
    columns = {topic: _read(bag, topic, functions) for topic, functions in readers.items()}
    frame = "" if in_degrees or not source else source.frame or _frame_of(bag, source.topic)
    chain = trees(source.tf).chain(frame) if source and frame else []
    moving = {str(link): link for link in chain if link.is_moving}
    columns |= {name: {("received",): link.received, ("stamp",): link.stamps} for name, link in moving.items()}
    times, clock = _times(columns)

    account = [("Format", bag.kind), ("Time", f"{clock}: {next(iter(times.values()))}")]
    log = Log(path, path.stem, {}, None, account=account)
    if pose and in_degrees:
        points = np.column_stack([columns[pose][0], columns[pose][1]])
        log.fixes = Fixes(times[pose], degrees.to_degrees(points, choices.coordinates or "degrees"), True)
        account.append(("Position", f"{pose}, in degrees"))
    elif source:
        xyz = np.column_stack([columns[pose][axis] for axis in range(3)]) if pose else None
        log.fixes, told = _on_the_map(bag, source, frame, chain, xyz, times)
        account.append(("Position", names.tidy(told)))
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


def _on_the_map(
    bag: Bag, source: _Pose, frame: str, chain: list[FrameLink], xyz: Array | None, times: dict[str, Times]
) -> tuple[Fixes, str]:
    """A topic's points in `frame`, or else that frame's origin, as far up `chain` as it goes. Also an account."""
    when = times[source.topic or str(max(chain, key=lambda link: link.is_moving * len(link.stamps)))]
    xyz = np.zeros((len(when.seconds), 3)) if xyz is None else xyz
    for link in chain:
        xyz = link.apply(xyz, when.seconds, times[str(link)].seconds if link.is_moving else None)
    frames = [frame, *(link.parent for link in chain)]
    is_reckoned = "odom" in frames[-1].lower() or (not chain and bag.topics[source.topic].endswith("/Odometry"))
    is_odometry = is_reckoned and not is_map_frame(frames[-1])
    told = f"{source.topic or frame}, in metres of " + (f"the frame '{frames[-1]}'" if frame else "its own frame")
    told += f", through tf: {' to '.join(frames)}" * bool(chain) + "; this is odometry, which drifts" * is_odometry
    return Fixes(when, xyz[:, :2], False, is_odometry=is_odometry), told


def _fix_readers() -> dict[Any, Callable[[Any], float]]:
    def latitude(message: Any) -> float:
        has_fix = getattr(getattr(message, "status", None), "status", 0) >= 0
        return message.latitude if has_fix else np.nan

    return {0: lambda message: message.longitude, 1: latitude}


def _pose_readers() -> dict[Any, Callable[[Any], float]]:
    def position(message: Any) -> Any:
        return getattr(message.pose, "pose", message.pose).position

    return {axis: lambda message, name=name: getattr(position(message), name) for axis, name in enumerate("xyz")}  # type: ignore[misc]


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
