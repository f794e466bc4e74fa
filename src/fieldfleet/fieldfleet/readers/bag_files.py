"""Opens a bag of any storage, with the message types that it or the user supplies."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fieldfleet.errors import InputError, blame, needing
from fieldfleet.readers.torn_mcap import MAGIC, McapFile
from fieldfleet.settings.text import read_text

NOT_NUMBERS = ("string", "wstring")
NOT_MEASURED = ("header", "layout")


class Bag:
    """An open ROS 1 or ROS 2 bag."""

    def __init__(self, reader: Any, damage: list[str]) -> None:
        self._reader = reader
        self.damage = damage
        self.kind = "ROS 2 bag" if reader.is2 else "ROS 1 bag"
        self.topics: dict[str, str] = {c.topic: c.msgtype for c in reader.connections if c.msgcount}
        self.unreadable = [topic for topic, kind in self.topics.items() if kind not in reader.typestore.fielddefs]

    def count(self, topic: str) -> int:
        return sum(connection.msgcount for connection in self._connections(topic))

    def numbers(self, topic: str) -> list[str]:
        """The paths of its fields that hold one number."""
        return list(self._paths(self.topics[topic], depth=4))

    def messages(self, topic: str) -> Iterator[tuple[float, Any]]:
        if topic in self.unreadable:
            raise InputError(
                f"the bag does not define its type, {self.topics[topic]}. "
                "Give the folder of the package that holds its .msg files, with --types."
            )
        with _reading(self._reader.is2):
            for connection, nanoseconds, data in self._reader.messages(self._connections(topic)):
                yield nanoseconds / 1e9, self._reader.deserialize(data, connection.msgtype)

    def _connections(self, topic: str) -> list[Any]:
        return [connection for connection in self._reader.connections if connection.topic == topic]

    def _paths(self, kind: str, depth: int) -> Iterator[str]:
        for name, (node, detail) in self._reader.typestore.fielddefs.get(kind, ((), ()))[1]:
            if node.name == "BASE" and detail[0] not in NOT_NUMBERS:
                yield name
            elif node.name == "NAME" and name not in NOT_MEASURED and depth:
                yield from (f"{name}.{path}" for path in self._paths(detail, depth - 1))


def storage_files(folder: Path) -> list[Path]:
    """The parts of one ROS 2 recording, in order. A recorder writes its metadata.yaml only when it stops."""
    files = [path for path in folder.glob("*") if path.suffix in (".mcap", ".db3") and path.stat().st_size]
    is_one = len({re.sub(r"_\d+$", "", path.stem) for path in files}) == 1
    return sorted(files, key=lambda path: (len(path.name), path.name)) if is_one else []


@contextmanager
def open_bag(path: Path, type_folders: Sequence[Path]) -> Iterator[Bag]:
    given = _given_types(type_folders)
    damage: list[str] = []
    try:
        reader = _open([path], damage)
    except InputError:
        if not (path.is_dir() and (files := storage_files(path))):
            raise
        why = "does not fit its files" if (path / "metadata.yaml").exists() else "is missing"
        damage.append(f"its metadata.yaml {why}, so {', '.join(file.name for file in files)} was read without it")
        reader = _open(files, damage)
    try:
        with _reading(reader.is2):
            reader.typestore.register({kind: d for kind, d in given.items() if kind not in reader.typestore.fielddefs})
        yield Bag(reader, damage)
    finally:
        reader.close()


def _open(paths: list[Path], damage: list[str]) -> Any:
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    files: list[Any] = [McapFile(path) if _starts_with(path, MAGIC) else path for path in paths]
    torn = [file for file in files if isinstance(file, McapFile) and file.is_torn]
    damage += [f"{file.path.name} is cut short, and was read up to its last whole chunk" for file in torn]
    if not (files := [file for file in files if file not in torn or file.has_messages]):
        raise InputError("is a bag that was cut short before its first whole chunk, so it holds no messages.")
    with _reading(not _starts_with(paths[0], b"#ROSBAG")):
        reader: Any = AnyReader(files, default_typestore=get_typestore(Stores.ROS2_HUMBLE))
        reader.open()
    for file, part in zip(files, reader.readers, strict=True):
        if file in torn:  # with no index, rosbags otherwise refuses messages that are out of order
            part.storage.messages = part.storage.messages_scan
    return reader


def _starts_with(path: Path, magic: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(magic)) == magic


def _given_types(folders: Sequence[Path]) -> dict[str, Any]:
    with needing("rosbags", "a bag"):
        from rosbags.typesys import TypesysError, get_types_from_msg

    types: dict[str, Any] = {}
    for folder in folders:
        if not (files := [folder] if folder.is_file() else sorted(folder.rglob("*.msg"))):
            raise InputError(f"--types {folder}: holds no .msg files. Name the folder of a message package.")
        for file in files:
            place = file.resolve().parent
            package = place.parent.name if place.name == "msg" else place.name
            with blame(file):
                try:
                    types |= get_types_from_msg(read_text(file), f"{package}/msg/{file.stem}")
                except TypesysError:
                    raise InputError("is not a ROS message definition.") from None
    return types


@contextmanager
def _reading(is_ros2: bool) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # damage surfaces as any error of any of the storages and compressors
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        tools = "`mcap recover`, or sqlite3's `.recover`" if is_ros2 else "`rosbag reindex`"
        raise InputError(
            f"cannot be read as a bag ({cause}). If it is a damaged one, repair it with {tools}."
        ) from None
