"""Opens a bag of any storage, with the message types that it or the user supplies."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fieldfleet.errors import InputError, blame, needing
from fieldfleet.settings.text import read_text

NOT_NUMBERS = ("string", "wstring")
NOT_MEASURED = ("header", "layout")


class Bag:
    """An open ROS 1 or ROS 2 bag."""

    def __init__(self, reader: Any) -> None:
        self._reader = reader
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
        with _reading():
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


@contextmanager
def open_bag(path: Path, type_folders: Sequence[Path]) -> Iterator[Bag]:
    with needing("rosbags", "a bag"):
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    given = _given_types(type_folders)
    with _reading():
        reader = AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE))
        reader.open()
    try:
        with _reading():
            reader.typestore.register({kind: d for kind, d in given.items() if kind not in reader.typestore.fielddefs})
        yield Bag(reader)
    finally:
        reader.close()


def _given_types(folders: Sequence[Path]) -> dict[str, Any]:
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
def _reading() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # damage surfaces as any error of any of the storages and compressors
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"cannot be read as a bag ({cause}). If its recording was cut short, mend it with `rosbag reindex`, "
            "`ros2 bag reindex` or `mcap recover`."
        ) from None
