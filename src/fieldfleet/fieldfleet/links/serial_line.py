"""Opens the serial port of a transparent radio."""

import errno
import glob
import os

from fieldfleet.errors import InputError, needing
from fieldfleet.links.ports import StreamPort


def open_serial(pattern: str, baud: int) -> StreamPort:
    """Raises `InputError`."""
    with needing("pyserial", "A serial link"):
        from serial import Serial
        from serial.tools.list_ports import comports

    paths = sorted(glob.glob(pattern))  # noqa: PTH207
    if not paths:
        others = ", ".join(sorted(port.device for port in comports())) or "none"
        raise InputError(f"{pattern} does not exist. Plug the radio in, or correct link.port. Ports here: {others}.")
    if len(paths) > 1:
        raise InputError(f"{pattern} matches {' and '.join(paths)}. Make link.port name only the radio.")
    try:
        return StreamPort(Serial(paths[0], baud, timeout=0, exclusive=True))
    except Exception as error:  # pyserial lets through termios.error, OverflowError and more
        raise InputError(f"{paths[0]} {_cause(error, baud)}.") from None


def _cause(error: Exception, baud: int) -> str:
    number = getattr(error, "errno", None)
    if number == errno.EACCES:
        return (
            "may not be opened by this user. Join its group, usually with `sudo adduser $USER dialout`, and log in "
            "again"
        )
    if number in (errno.EWOULDBLOCK, errno.EBUSY):
        return "is in use by another program. End that program, or correct link.port"
    return (
        f"cannot be opened: {os.strerror(number)}"
        if number
        else f"is not a serial port that takes {baud} baud. Check link.port and link.baud"
    )
