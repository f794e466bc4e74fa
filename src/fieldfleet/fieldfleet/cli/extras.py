"""Finds what the ROS 2 packages add to the command. The core never imports them itself."""

from typing import Any

from fieldfleet.errors import InputError
from fieldfleet.settings.plugins import installed


def has_extra(group: str, name: str) -> bool:
    try:
        return bool(load_extra(group, name, name))
    except InputError:
        return False


def load_extra(group: str, name: str, subject: str) -> Any:
    if name not in installed(group):
        raise InputError(
            f"{subject}: the ROS 2 packages are not in this environment. In a checkout, run `make setup` and "
            "then `. install/env.sh`; or build the workspace with colcon and source it."
        )
    try:
        return installed(group)[name].load()
    except ImportError as error:
        raise InputError(f"{subject}: cannot start ({error}). Source the workspace first.") from None
