"""The team key, and the signature that it puts on an envelope."""

import hmac
import os
import re
import secrets
from dataclasses import replace
from pathlib import Path

from fieldfleet.destinations import writing_to
from fieldfleet.errors import InputError, blame
from fieldfleet.messages import SIGNATURE_BYTES, Envelope
from fieldfleet.settings.text import read_text
from fieldfleet.team.wire import encode

KEY_FORMAT = "fieldfleet-key-1"
KEY_BYTES = 32


def write_key(path: Path) -> None:
    with writing_to(path, "Name another file."):
        if os.path.lexists(path):
            raise InputError(f"{path}: already exists. To replace a team's key, delete it first.")
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "x", encoding="ascii", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            print(KEY_FORMAT, secrets.token_hex(KEY_BYTES), file=file)


def read_key(path: Path) -> bytes:
    with blame(path):
        if not path.exists():
            raise InputError("there is no team key. Make one with `fieldfleet key`, and copy it to every member.")
        found = re.fullmatch(rf"\s*{KEY_FORMAT}\s+([0-9a-fA-F]{{{2 * KEY_BYTES}}})\s*", read_text(path, 1_000_000))
        if not found:
            raise InputError("is not a whole team key. Copy the one that `fieldfleet key` wrote.")
        return bytes.fromhex(found[1])


def signature(envelope: Envelope, key: bytes) -> bytes:
    return hmac.digest(key, encode(replace(envelope, signature=b"")), "sha256")[:SIGNATURE_BYTES]


def is_authentic(envelope: Envelope, key: bytes) -> bool:
    return hmac.compare_digest(envelope.signature, signature(envelope, key))
