"""An envelope as bytes: little-endian CDR, just as ROS serialises `fieldfleet_msgs/Envelope`.

Its size, its signature and its way into ROS all follow from `encode` and `decode`.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from fieldfleet.messages import Beacon, Command, Envelope, Holding, Parameters, Profile, Pulse, Reading, RevisionPart

HEADER = b"\x00\x01\x00\x00"  # CDR's, for little-endian. Alignment counts from its end


class WireError(ValueError):
    """Bytes that are no envelope of this protocol."""


class _Scalars(NamedTuple):
    """Fields that lie side by side. None is wider than one before it, so only the first needs padding."""

    names: list[str]
    packer: struct.Struct
    alignment: int


class _Sequence(NamedTuple):
    """A count, and then that many numbers of a `struct` code, or that many messages of a class."""

    name: str
    item: str | type
    to_items: Callable[[Any], Sequence[Any]] = tuple
    from_items: Callable[[Any], Any] = tuple


def _scalars(names: str, codes: str) -> _Scalars:
    return _Scalars(names.split(), struct.Struct(f"<{codes}"), struct.calcsize(f"<{codes[0]}"))


def _optional(name: str, cls: type) -> _Sequence:
    return _Sequence(name, cls, lambda item: (item,) if item else (), lambda items: items[0] if items else None)


def _pairs(flat: Sequence[float]) -> tuple[tuple[float, float], ...]:
    return tuple(zip(flat[::2], flat[1::2], strict=False))


LAYOUTS: dict[type, list[_Scalars | _Sequence]] = {
    Envelope: [
        _scalars("version sender via depth", "BBBB"),
        _scalars("run settings", "II"),
        _optional("beacon", Beacon),
        _Sequence("readings", Reading),
        _Sequence("holdings", Holding),
        _Sequence("parameters", Parameters),
        _Sequence("commands", Command),
        _optional("pulse", Pulse),
        _optional("profile", Profile),
        _optional("revision", RevisionPart),
        _Sequence("roll", "I"),
        _Sequence("signature", "B", from_items=bytes),
    ],
    Beacon: [
        _scalars("time x y robot priority on_errand", "dffBB?"),
        _Sequence("plan", "f", lambda plan: [value for point in plan for value in point], _pairs),
        _Sequence("launch", "f", lambda point: point or (), lambda flat: next(iter(_pairs(flat)), None)),
        _scalars("speed separation", "ff"),
    ],
    Reading: [_scalars("time boot number x y value variance raw robot quantity", "dIIfffffBB")],
    Holding: [_scalars("boot next_boot robot", "IIB"), _Sequence("edges", "I")],
    Parameters: [_scalars("time first owner quantity", "dHBB"), _Sequence("values", "d")],
    Command: [_scalars("time boot x y kind robot by_name", "dIffBB?")],
    Pulse: [_scalars("time boot held faults mode charge", "dIIHBB"), _scalars("surveyed digest revision", "fIH")],
    RevisionPart: [_scalars("digest number part parts", "IHBB"), _Sequence("data", "B", from_items=bytes)],
    Profile: [
        _scalars("age displaces", "dI"),
        _Sequence("datum", "d"),
        _scalars("fingerprint", "I"),
        _Sequence("checksums", "H"),
        _Sequence("name", "B", lambda name: f"{name}\0".encode(), lambda codes: bytes(codes[:-1]).decode()),
    ],
}
COUNT = _scalars("count", "I")


def encode(envelope: Envelope) -> bytes:
    body = bytearray()
    _write(body, envelope)
    return HEADER + body


def decode(data: bytes) -> Envelope:
    """Raises `WireError`. DDS may have added up to three bytes of padding."""
    reader = _Reader(data[len(HEADER) :])
    try:
        envelope: Envelope = reader.message(Envelope)
    except (struct.error, UnicodeDecodeError) as error:
        raise WireError(str(error)) from None
    if data[:2] != HEADER[:2] or len(reader.body) - reader.offset > 3:
        raise WireError("not one envelope in little-endian CDR")
    return envelope


def size(envelope: Envelope) -> int:
    """Bytes on the radio, without the headers of DDS and UDP."""
    return len(encode(envelope))


def _write(body: bytearray, message: Any) -> None:
    for part in LAYOUTS[type(message)]:
        if isinstance(part, _Scalars):
            body += bytes(-len(body) % part.alignment) + part.packer.pack(*[getattr(message, n) for n in part.names])
            continue
        items = part.to_items(getattr(message, part.name))
        body += bytes(-len(body) % COUNT.alignment) + COUNT.packer.pack(len(items))
        if isinstance(part.item, type):
            for item in items:
                _write(body, item)
        elif items:
            body += bytes(-len(body) % struct.calcsize(part.item)) + struct.pack(f"<{len(items)}{part.item}", *items)


class _Reader:
    def __init__(self, body: bytes) -> None:
        self.body = body
        self.offset = 0

    def message(self, cls: type) -> Any:
        fields: dict[str, Any] = {}
        for part in LAYOUTS[cls]:
            if isinstance(part, _Scalars):
                fields.update(zip(part.names, self._unpack(part.packer, part.alignment), strict=True))
            else:
                fields[part.name] = part.from_items(self._items(part.item))
        return cls(**fields)

    def _items(self, item: str | type) -> Sequence[Any]:
        (count,) = self._unpack(COUNT.packer, COUNT.alignment)
        if isinstance(item, type):
            return [self.message(item) for _ in range(count)]
        return self._unpack(struct.Struct(f"<{count}{item}"), struct.calcsize(item)) if count else ()

    def _unpack(self, packer: struct.Struct, alignment: int) -> tuple[Any, ...]:
        start = self.offset + -self.offset % alignment
        self.offset = start + packer.size
        return packer.unpack_from(self.body, start)
