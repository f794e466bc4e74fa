"""What the systems share: reading their SDF, and stamps."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fieldfleet.errors import InputError, RunError

ERROR_MARK = "fieldfleet plugin error:"


def keys_of(sdf: Any) -> dict[str, str]:
    """A plugin's child elements as text, so that the mission's own parser checks them."""
    found = {}
    child = sdf.get_first_element()
    while child is not None:
        found[child.get_name()] = sdf.get_string(child.get_name())
        child = child.get_next_element("")
    del found["module_name"]
    return found


@contextmanager
def reporting(system: str) -> Iterator[None]:
    """Gazebo logs a system's exception and carries on without it. This makes the log's line a plain, findable one."""
    try:
        yield
    except (InputError, RunError) as error:
        raise RuntimeError(f"{ERROR_MARK} {system}: {error}") from None


def set_stamp(stamp: Any, time: float) -> None:
    stamp.sec, stamp.nsec = divmod(1000 * round(time * 1e6), 10**9)
