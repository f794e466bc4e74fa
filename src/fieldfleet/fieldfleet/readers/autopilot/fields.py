"""Finds the field that the user means: `TYPE.field`, `TYPE[instance].field`, or the field alone."""

import re
from typing import NamedTuple

import numpy as np

from fieldfleet.errors import InputError, suggest
from fieldfleet.readers.autopilot.recording import Stream
from fieldfleet.tables import names

TYPE = r"(\w+)(?:\[([^\]]*)\])?"
MAX_PROBES = 16
ORIENTATIONS = ("Orient", "orientation")
_CLOCK = re.compile(r"Time[UM]S|timestamp(_sample)?|time_(boot_ms|usec)")
_MEASUREMENT = re.compile(r"(?i)depth|dist(ance)?\d?$|temp|press")


class Source(NamedTuple):
    """One field of one sensor's messages."""

    stream: Stream
    field: str

    def __str__(self) -> str:
        return f"{self.stream}.{self.field}"


def streams_named(wanted: str, streams: list[Stream]) -> list[Stream]:
    """One for each instance."""
    if not (match := re.fullmatch(TYPE, wanted.strip())):
        return []
    found = [own for stream in streams if stream.name.lower() == match[1].lower() for own in stream.instances]
    label = (match[2] or "").lower()
    return [own for own in found if not label or label in (own.instance.lower(), *own.instance.split("."))]


def find_sources(wanted: str, streams: list[Stream]) -> list[Source]:
    """One for each probe that logs it."""
    match = re.fullmatch(rf"({TYPE})[./:](.+)", wanted.strip())
    found = _having(match[4], streams_named(match[1], streams)) if match else []
    found = found or _having(wanted, streams, split=True) or _by_name(wanted, streams)
    options = names.listing(list(dict.fromkeys(map(str, found))))
    if len({source.stream.name for source in found}) > 1:
        in_full = names.listing(list(dict.fromkeys(f"{source.stream.name}.{source.field}" for source in found)))
        raise InputError(f"'{wanted}' fits more than one type of message. Give it in full: {in_full}.")
    if len(found) > MAX_PROBES or (len(found) > 1 and found[0].stream.is_named):
        raise InputError(f"'{wanted}' holds several quantities. Choose one: {options}.")
    if len({_facing(source.stream) for source in found}) > 1:
        raise InputError(f"'{wanted}' is logged by sensors that face different ways. Choose one: {options}.")
    return found


def _having(field: str, streams: list[Stream], split: bool = False) -> list[Source]:
    for fold in (str, str.lower):
        found = [(stream, name) for stream in streams for name in stream.units if fold(name) == fold(field.strip())]
        if found:
            return [Source(own, name) for stream, name in found for own in (stream.instances if split else [stream])]
    return []


def _by_name(wanted: str, streams: list[Stream]) -> list[Source]:
    """A script or a driver logs its values under names of its own."""
    named = [own for stream in streams if stream.is_named for own in stream.instances]
    return _having("value", [own for own in named if own.instance.lower().split(".")[-1] == wanted.strip().lower()])


def _facing(stream: Stream) -> float | None:
    return next((float(np.median(stream.column(name))) for name in ORIENTATIONS if name in stream.units), None)


def offered(streams: list[Stream]) -> list[str]:
    """What a probe might measure comes first."""
    found = [
        (f"{own if stream.is_named else stream.name}.{field}", field)
        for stream in streams
        for own in (stream.instances if stream.is_named else [stream])
        for field in stream.units
        if field != stream.instance_field and not _CLOCK.fullmatch(field)
    ]

    def rank(option: tuple[str, str]) -> tuple[bool, bool]:
        return not re.search(r"(?i)depth|^(current_)?dist(ance)?\d?$", option[1]), not _MEASUREMENT.search(option[1])

    return list(dict.fromkeys(option[0] for option in sorted(found, key=rank)))


def not_found(wanted: str | None, streams: list[Stream]) -> InputError:
    options = offered(streams)
    types = sorted({stream.name for stream in streams})
    likely = names.listing(options[:12]) + " and others" * (len(options) > 12)
    everything = f"{likely}. A type alone lists its fields; the types are {', '.join(types)}."
    if wanted is None:
        return InputError(f"say what to map, with --variable: {everything}")
    kind = re.split(r"[\[./:]", wanted.strip())[0].lower()
    if own := [option for option in options if re.split(r"[\[.]", option)[0].lower() == kind]:
        instances = [str(stream) for stream in streams_named(kind, streams)]
        if "[" in wanted.partition(".")[0] and not streams_named(wanted.partition(".")[0], streams):
            return InputError(f"has no '{wanted}'; its instances are {names.listing(instances)}.")
        return InputError(f"has no field '{wanted}'; choose from {names.listing(own, 80)}.")
    near = suggest(wanted, options)
    hint = f"{near} It has" if near.startswith("did you mean") else "it has"
    return InputError(f"has no messages with '{wanted}'; {hint} {everything}")
