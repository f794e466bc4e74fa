"""What a revision may say. It is plain data: no key takes a path, and no value names code that is to be loaded."""

import json
import zlib
from dataclasses import dataclass

from fieldfleet.errors import InputError
from fieldfleet.geo import Datum
from fieldfleet.mission.schema import Block, Ring
from fieldfleet.settings import dump, parse

MAX_JSON_BYTES = 2_000_000


@dataclass(frozen=True)
class Drawing:
    """What was drawn in the console, in the mission's metres. It lies over whatever the file says."""

    keep_outs: tuple[Ring, ...] = ()
    fence: Ring | None = None  # takes the place of the area's outline. Islands stay


@dataclass(frozen=True)
class FileKeys:
    """The keys of an edited mission file that take the place of those in each member's own."""

    duration: float
    margin: float
    speed: float
    keep_out: tuple[Ring, ...] = ()
    robots: tuple[Block, ...] = ()  # of those that a member's file lists, it takes only the speeds
    goal: Block | None = None  # with no type, it gives the numbers of a goal whose class each member has itself
    outline: tuple[Ring, ...] = ()  # the shore and then the islands. Left out until it has changed, as it may be long


@dataclass(frozen=True)
class Changes:
    """All that has been changed since the team set out."""

    drawing: Drawing = Drawing()
    file: FileKeys | None = None
    datum: Datum | None = None  # of all its metres
    outline_checksum: int = 0  # these two are of the operator's file, to tell what has been edited since
    file_checksum: int = 0

    def to_bytes(self) -> bytes:
        return zlib.compress(json.dumps(dump(self), separators=(",", ":")).encode(), 9)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Changes":
        try:
            return parse(cls, json.loads(zlib.decompressobj().decompress(data, MAX_JSON_BYTES)))
        except InputError:
            raise
        except (zlib.error, ValueError, RecursionError):
            raise InputError("it is damaged, or was made by another version of fieldfleet.") from None
