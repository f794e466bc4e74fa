"""Shows rosbags an MCAP file that lost its end as a whole one with no index, without copying or changing it."""

import io
import struct
from pathlib import Path
from typing import Any

MAGIC = b"\x89MCAP0\r\n"
RECORD = struct.Struct("<BQ")  # its kind and length
FOOTER = 0x02
MESSAGES = (0x05, 0x06)  # one, or a chunk of them
DATA_END = 0x0F
ENDING = RECORD.pack(DATA_END, 4) + bytes(4) + RECORD.pack(FOOTER, 20) + bytes(20) + MAGIC
SECTOR = 512


class McapFile:
    """Stands in for the file's path."""

    suffix = ".mcap"

    def __init__(self, path: Path) -> None:
        self.path = path
        self.has_messages = False
        self._end = len(MAGIC)
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - len(MAGIC), 1))
            self.is_torn = file.read() != MAGIC
            if self.is_torn:
                self._walk(file)

    def _walk(self, file: io.BufferedReader) -> None:
        size = _written(file)
        while self._end + RECORD.size <= size:
            file.seek(self._end)
            kind, length = RECORD.unpack(file.read(RECORD.size))
            if kind in (0, FOOTER, DATA_END) or self._end + RECORD.size + length > size:
                return
            self._end += RECORD.size + length
            self.has_messages |= kind in MESSAGES

    def exists(self) -> bool:
        return True

    def is_dir(self) -> bool:
        return False

    def open(self, mode: str) -> Any:
        return io.BufferedReader(_Ended(self.path, self._end)) if self.is_torn else self.path.open(mode)

    def __str__(self) -> str:
        return str(self.path)


def _written(file: io.BufferedReader) -> int:
    """A power cut may leave a file longer than what was written to it, with zeros for the rest."""
    size = file.seek(0, io.SEEK_END)
    end = size
    while end:
        start = file.seek(max(end - SECTOR, 0))
        end = start + len(file.read(end - start).rstrip(b"\0"))
        if end > start:
            break
    return end if size - end >= SECTOR else size


class _Ended(io.RawIOBase):
    """The file up to `end`, and then the ending that it lacks."""

    def __init__(self, path: Path, end: int) -> None:
        self._file = io.FileIO(path)
        self._end = end

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            return self._file.seek(self._end + len(ENDING) + offset)
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        if (left := self._end - self.tell()) > 0:
            return self._file.readinto(memoryview(buffer)[:left]) or 0
        data = ENDING[-left:][: len(buffer)]
        buffer[: len(data)] = data
        self.seek(len(data), io.SEEK_CUR)
        return len(data)

    def close(self) -> None:
        self._file.close()
        super().close()
