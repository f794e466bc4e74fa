"""Reads a ground station's telemetry log: MAVLink packets, each after the microsecond at which it arrived.

pymavlink is given only bytes, never a name, which it might take for the address of a port.
"""

import mmap
import re
from array import array
from collections import Counter, defaultdict
from functools import cached_property
from typing import Any

import numpy as np

from fieldfleet.arrays import Array, Mask
from fieldfleet.errors import InputError, needing
from fieldfleet.readers.autopilot.recording import (
    HAS_POSITION,
    TWO_D_FIX,
    Dialect,
    Recording,
    Stream,
    Verdict,
    passed_over,
)
from fieldfleet.tables.counters import UNIX_TIMES

STAMP = 8  # bytes
V1 = 0xFE
START = re.compile(rb"\x00[\x00-\x0e].{6}[\xfd\xfe].{7}", re.DOTALL)  # a time before 2103, and a packet
SIGNATURE = 13  # bytes
IN_A_ROW = 3  # packets, which no other kind of file would have by chance
ON_THE_GROUND = (5, 6)  # MAV_TYPE_ANTENNA_TRACKER, MAV_TYPE_GCS
Key = tuple[int, int, int]  # system, component and the message's id


def is_tlog(head: bytes) -> bool:
    def leads(at: int, count: int) -> bool:
        if not START.match(head, at):
            return False
        after = _bounds(head, at)[1]
        # Stamps that follow one another agree in their first bytes, to a few weeks.
        return count == 1 or (head[at : at + 2] == head[after : after + 2] and leads(after, count - 1))

    return any(leads(match.start(), IN_A_ROW) for match in START.finditer(head, 0, 4096))


def read_tlog(data: mmap.mmap) -> Recording:
    with needing("pymavlink", "a MAVLink log"):
        from pymavlink.dialects.v20 import all as mavlink
    starts, lost = _index(data, mavlink)
    senders = Counter((system, number) for system, _, number in starts)
    systems: defaultdict[int, list[Stream]] = defaultdict(list)
    for (system, component, number), at in sorted(starts.items()):
        packets = _Packets(data, mavlink, mavlink.mavlink_map[number], at)
        systems[system].append(packets.stream(f"c{component}" if senders[system, number] > 1 else ""))
    if not systems:
        raise InputError("is a MAVLink log with no whole message of a known type. Use another log.")
    return Recording("MAVLink telemetry", DIALECT, _vehicles(systems), passed_over(lost, "bytes"))


def _bounds(data: bytes | mmap.mmap, at: int) -> tuple[int, int]:
    """Where the checksum of the packet whose stamp is at `at` starts, and where the packet ends."""
    marker, length, flags = data[at + STAMP : at + STAMP + 3]
    checksum = at + STAMP + (6 if marker == V1 else 10) + length
    return checksum, checksum + 2 + SIGNATURE * (marker != V1 and flags & 1)


def _index(data: mmap.mmap, mavlink: Any) -> tuple[dict[Key, "array[int]"], int]:
    """Where each sender's packets of each type start, and how many bytes are in no sound packet."""
    starts: defaultdict[Key, array[int]] = defaultdict(lambda: array("q"))
    size = len(data)
    sound = 0
    at = 0
    while match := START.search(data, at):
        at = match.start()
        checksum, end = _bounds(data, at)
        packet = data[at + STAMP : checksum]
        if end > size:
            at += 1
            continue
        if packet[0] == V1:
            key = (packet[3], packet[4], packet[5])
        else:
            key = (packet[5], packet[6], int.from_bytes(packet[7:10], "little"))
        if kind := mavlink.mavlink_map.get(key[2]):
            expected = mavlink.x25crc(packet[1:] + bytes([kind.crc_extra])).crc
            if is_sound := expected == int.from_bytes(data[checksum : checksum + 2], "little"):
                starts[key].append(at)
        else:  # of a maker's own dialect, whose checksums cannot be checked
            is_sound = end == size or bool(START.match(data, end))
        sound += (end - at) * is_sound
        at = end if is_sound else at + 1
    return starts, size - sound


class _Packets:
    """One sender's packets of one type."""

    def __init__(self, data: mmap.mmap, mavlink: Any, kind: Any, starts: "array[int]") -> None:
        self._data = data
        self._mavlink = mavlink
        self._kind = kind
        self._starts = starts
        lengths = dict(zip(kind.ordered_fieldnames, kind.array_lengths, strict=True))
        types = dict(zip(kind.fieldnames, kind.fieldtypes, strict=True))
        self._numbers = {name: lengths[name] for name in types if types[name] != "char"}
        self._units = {
            f"{name}[{index}]" if length else name: kind.fieldunits_by_name.get(name, "")
            for name, length in self._numbers.items()
            for index in range(length or 1)
        }

    def stream(self, sender: str) -> Stream:
        instance = self._kind.instance_field
        return Stream(self._kind.msgname, len(self._starts), self._units, self._read, self._seconds, instance, sender)

    def _seconds(self) -> Array:
        return np.array([int.from_bytes(self._data[at : at + STAMP], "big") / 1e6 for at in self._starts])

    def _read(self, name: str) -> np.ndarray:
        numbers, labels = self._decoded
        return numbers[:, list(self._units).index(name)] if name in self._units else np.array(labels)

    @cached_property
    def _decoded(self) -> tuple[Array, list[str]]:
        """All the numbers, and the instances' names."""
        link = self._mavlink.MAVLink(None)
        numbers = array("d")
        labels = []
        for at in self._starts:
            message = link.decode(bytearray(self._data[at + STAMP : _bounds(self._data, at)[1]]))
            for name, length in self._numbers.items():
                numbers.extend(getattr(message, name) if length else [getattr(message, name)])
            labels.append(getattr(message, self._kind.instance_field or "", ""))
        return np.reshape(numbers, (len(self._starts), -1)), labels


def _vehicles(systems: dict[int, list[Stream]]) -> dict[str, list[Stream]]:
    def is_on_the_ground(streams: list[Stream]) -> bool:
        beats = [stream for stream in streams if stream.name == "HEARTBEAT"]
        return any(np.isin(stream.column("type"), ON_THE_GROUND).all() for stream in beats[:1])

    placed = (*DIALECT.fused, *DIALECT.receivers, *DIALECT.local)
    afloat = {number: streams for number, streams in systems.items() if not is_on_the_ground(streams)} or systems
    vehicles = {n: streams for n, streams in afloat.items() if any(s.name in placed for s in streams)} or afloat
    if len(vehicles) > 1:
        return {f"system {number}": streams for number, streams in vehicles.items()}
    # A sensor's driver may speak under a number of its own, or under the ground station's.
    (own,) = vehicles.values()
    taken = {*placed, *(stream.name for stream in own)}
    return {"": own + [stream for streams in systems.values() for stream in streams if stream.name not in taken]}


def _is_valid(stream: Stream) -> Mask | None:
    return stream.column("fix_type") >= TWO_D_FIX if "fix_type" in stream.units else None


def _estimator(streams: list[Stream]) -> list[Verdict]:
    return [
        Verdict(stream.seconds, stream.column("flags").astype(int) & HAS_POSITION > 0)
        for stream in streams
        if stream.name in ("EKF_STATUS_REPORT", "ESTIMATOR_STATUS")
    ]


def _utc_offsets(stream: Stream) -> Array:
    if stream.name != "SYSTEM_TIME":
        return np.empty(0)
    utc = stream.column("time_unix_usec") / 1e6
    return np.asarray(utc - stream.seconds)[(utc > UNIX_TIMES[0]) & (utc < UNIX_TIMES[1])]


DIALECT = Dialect(
    fused=("GLOBAL_POSITION_INT",),
    receivers=("GPS_RAW_INT", "GPS2_RAW", "GPS_INPUT"),
    local={"LOCAL_POSITION_NED": ("y", "x")},
    is_valid=_is_valid,
    estimator=_estimator,
    utc_offsets=_utc_offsets,
)
