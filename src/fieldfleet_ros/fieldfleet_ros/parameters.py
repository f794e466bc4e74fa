"""Paths and the console's options, as ROS parameters."""

from pathlib import Path
from typing import Any

from fieldfleet.errors import InputError
from fieldfleet.settings.text import printable
from fieldfleet.station.console.options import LOOPBACK, ConsoleOptions
from fieldfleet_ros.node import SteppedNode

USUAL = -1


def console_parameters(options: ConsoleOptions) -> dict[str, Any]:
    parameters = {"port": USUAL if options.port is None else options.port, "listen": options.listen}
    return parameters | ({"backdrop": path_parameter(options.backdrop)} if options.backdrop else {})


def console_options(node: SteppedNode) -> ConsoleOptions:
    port = node.parameter("port", USUAL, "The console's port. With -1 it is 8470, or else any that is free.")
    listen = node.parameter("listen", LOOPBACK, "The address at which it serves the console.")
    backdrop = node.parameter("backdrop", "", "A GeoTIFF to show under the console's map.")
    return ConsoleOptions(None if port == USUAL else port, listen, Path(backdrop) if backdrop else None)


def path_parameter(path: Path) -> str:
    text = str(path.expanduser().absolute())
    if printable(text) != text:
        raise InputError(f"{printable(text)}: ROS takes only paths in printable UTF-8. Rename it.")
    return text
