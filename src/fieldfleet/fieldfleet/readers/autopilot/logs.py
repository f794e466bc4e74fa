"""From an autopilot's recording to what each vehicle in it logged."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.readers.autopilot.fields import Source, find_sources, not_found
from fieldfleet.readers.autopilot.positions import Navigation, PositionSource
from fieldfleet.readers.autopilot.recording import Recording, Stream
from fieldfleet.readers.model import Channel, Fixes, Log
from fieldfleet.tables import names
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.counters import UNIX_TIMES
from fieldfleet.tables.gates import Gate
from fieldfleet.tables.numbers import missing_codes
from fieldfleet.tables.times import Times

MAX_REACH = 0.5  # seconds


def logs_in_recording(path: Path, recording: Recording, choices: Choices) -> list[Log]:
    vehicles = [_Vehicle(path, name, streams, recording, choices) for name, streams in recording.vehicles.items()]
    carriers = [vehicle for vehicle in vehicles if vehicle.probes]
    if not carriers:
        wanted = next((options[0] for options in choices.variables.values()), None)
        raise not_found(wanted, [stream for streams in recording.vehicles.values() for stream in streams])
    found = [(vehicle, vehicle.logs()) for vehicle in carriers]
    if not (logs := [log for _, own in found for log in own]):
        raise carriers[0].navigation.lack(choices.pose)
    if unplaced := [vehicle.name for vehicle, own in found if not own]:
        logs[0].account.append(("Left out", f"{', '.join(unplaced)}, which had no valid fix"))
    logs[0].account[1:1] = [("Damage", text) for text in recording.damage]
    return logs


class _Vehicle:
    def __init__(self, path: Path, name: str, streams: list[Stream], recording: Recording, choices: Choices) -> None:
        self.name = name
        self.navigation = Navigation(streams, recording.dialect)
        self._path = path
        self._streams = streams
        self._recording = recording
        self._choices = choices
        self._times: dict[Stream, Times] = {}  # a gate is known to be on a value's own rows by sharing their times
        self.probes: dict[str, dict[str, Source]] = {"": {}} if choices.part == "track" else self._probes()

    def _probes(self) -> dict[str, dict[str, Source]]:
        probes: defaultdict[str, dict[str, Source]] = defaultdict(dict)
        for key, options in self._choices.variables.items():
            sources = next(filter(None, (find_sources(option, self._streams) for option in options)), [])
            for source in sources:
                probes[f"instance {source.stream.instance}" if len(sources) > 1 else ""][key] = source
        return probes

    def logs(self) -> list[Log]:
        offsets = np.concatenate([self._recording.dialect.utc_offsets(stream) for stream in self._streams])
        offsets = offsets[np.isfinite(offsets)]
        offset = round(float(np.median(offsets)), 6) if len(offsets) else None
        return [log for probe, sources in self.probes.items() if (log := self._log(probe, sources, offset))]

    def _log(self, probe: str, sources: dict[str, Source], offset: float | None) -> Log | None:
        streams = list(dict.fromkeys(source.stream for source in sources.values()))
        position = None
        if self._choices.part != "probe":
            position = self.navigation.choose(streams[0] if len(streams) == 1 else None, self._choices.pose)
            if not position:
                return None
        times = self._timed(streams[0] if streams or not position else position.stream, offset)
        own = "the log's own clock" if times.clock == "elapsed" else "the ground station's clock"
        account = [("Format", self._recording.kind), ("Time", f"{own if offset is None else 'GPS time'}: {times}")]
        log = Log(self._path, self.name or self._path.stem, {}, None, account=account, probe=probe)
        if position:
            log.fixes = _fixes(position, self._timed(position.stream, offset), [s.seconds for s in streams])
            account.append(("Position", str(position)))
        for key, source in sources.items():
            stream, field = source
            values = stream.column(field)
            label = stream.instance.split(".")[-1] if stream.is_named and field.lower() == "value" else field
            unit = "°C" if stream.units[field] == "degC" else stream.units[field]
            fix = np.arange(len(values)) if position and position.stream is stream else None
            faults = {"missing_code": missing_codes(values, self._choices.missing)}
            log.channels[key] = Channel(
                names.tidy(label), names.tidy(unit), self._timed(stream, offset), values, fix, faults
            )
            account.append(("Variable", f"{source}, {len(values):,} messages"))
        if probe:
            account.append(("Probe", f"several log it, and each may have its own offset; this is {probe}"))
        for gate in self._choices.gates:
            if gated := self._gated(gate, streams):
                log.gates[gate] = self._timed(gated.stream, offset), gate.passes(gated.stream.column(gated.field))
        return log

    def _timed(self, stream: Stream, offset: float | None) -> Times:
        if stream not in self._times:
            seconds = stream.seconds + (offset or 0.0)
            is_dated = np.mean((seconds > UNIX_TIMES[0]) & (seconds < UNIX_TIMES[1])) > 0.5
            is_possible = (seconds > UNIX_TIMES[0]) == is_dated
            seconds = np.where(is_possible & (seconds < UNIX_TIMES[1]), seconds, np.nan)
            self._times[stream] = Times(seconds, "date" if is_dated else "elapsed")
        return self._times[stream]

    def _gated(self, gate: Gate, probes: list[Stream]) -> Source | None:
        """A field of the probe's own messages, if it can be one."""
        own = [Source(stream, name) for stream in probes for name in stream.units]
        for source in own:
            if gate.column.lower() in (source.field.lower(), f"{source.stream.name}.{source.field}".lower()):
                return source
        found = find_sources(gate.column, self._streams)
        if len(found) > 1:
            raise InputError(f"--gate {gate}: several sensors log it. Name one: {names.listing([*map(str, found)])}.")
        return found[0] if found else None


def _fixes(position: PositionSource, times: Times, probes: list[Array]) -> Fixes:
    """The streams of a log start and end a moment apart, so the first and last fixes serve for that moment."""
    seconds = position.stream.seconds
    rows = np.arange(len(seconds))
    shifts = np.zeros(len(seconds))
    if probes and len(seconds) > 1:
        reach = min(float(np.median(np.diff(seconds))), MAX_REACH)
        for row, sign in ((0, -1), (len(seconds) - 1, 1)):
            beyond = sign * (np.concatenate(probes) - seconds[row])
            if len(near := beyond[(beyond > 0) & (beyond <= reach)]):
                rows = np.append(rows, row)
                shifts = np.append(shifts, sign * near.max())
    return Fixes(Times(times.seconds[rows] + shifts, times.clock), position.points[rows], position.in_degrees)
