"""The team key, and the signature that it puts on an envelope."""

import hmac
import os
import re
import secrets
import struct
from collections.abc import Iterator
from pathlib import Path

from fieldfleet.errors import InputError, blame
from fieldfleet.messages import SIGNATURE_BYTES, Envelope
from fieldfleet.settings.text import read_text

KEY_FORMAT = "fieldfleet-key-1"
KEY_BYTES = 32


def write_key(path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "x", encoding="ascii", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            print(KEY_FORMAT, secrets.token_hex(KEY_BYTES), file=file)
    except FileExistsError:
        raise InputError(f"{path}: already exists. To replace a team's key, delete it first.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Name another file.") from None


def read_key(path: Path) -> bytes:
    with blame(path):
        if not path.exists():
            raise InputError("there is no team key. Make one with `fieldfleet key`, and copy it to every member.")
        found = re.fullmatch(rf"\s*{KEY_FORMAT}\s+([0-9a-fA-F]{{{2 * KEY_BYTES}}})\s*", read_text(path, 1_000_000))
        if not found:
            raise InputError("is not a whole team key. Copy the one that `fieldfleet key` wrote.")
        return bytes.fromhex(found[1])


def signature(envelope: Envelope, key: bytes) -> bytes:
    return hmac.digest(key, b"".join(_signed_parts(envelope)), "sha256")[:SIGNATURE_BYTES]


def is_authentic(envelope: Envelope, key: bytes) -> bool:
    return hmac.compare_digest(envelope.signature, signature(envelope, key))


def _signed_parts(e: Envelope) -> Iterator[bytes]:
    """Every field at the precision of the wire, each list after its length, so that no two envelopes give the same."""
    lists = (e.readings, e.holdings, e.parameters, e.commands)
    yield struct.pack("<BBII??4I", e.version, e.sender, e.run, e.settings, e.pulse, e.beacon, *map(len, lists))
    if e.pulse:
        yield struct.pack("<dIIHB", *e.pulse)
    if beacon := e.beacon:
        plan = [coordinate for point in beacon.plan for coordinate in point]
        yield struct.pack(f"<BdffB?I{len(plan)}f", *beacon[:5], beacon.on_errand, len(plan), *plan)
    for reading in e.readings:
        yield struct.pack("<BIIBd5f", *reading)
    for holding in e.holdings:
        yield struct.pack(f"<BIII{len(holding.edges)}I", *holding[:3], len(holding.edges), *holding.edges)
    for block in e.parameters:
        yield struct.pack(f"<dBHBI{len(block.values)}d", *block[:3], block.quantity, len(block.values), *block.values)
    for command in e.commands:
        yield struct.pack("<dBBffI", *command)
