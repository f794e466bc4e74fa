"""Who may use the console: where it listens, its token, and what keeps other pages out."""

import hmac
import ipaddress
import os
import re
import secrets
import socket
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from fieldfleet.errors import InputError
from fieldfleet.station.console.options import ConsoleOptions

USUAL_PORT = 8470
TOKEN_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none that a person typing it would mistake for another
TOKEN_LENGTH = 16


def open_socket(options: ConsoleOptions) -> socket.socket:
    family = socket.AF_INET6 if ":" in options.listen else socket.AF_INET
    if options.port is None:
        with suppress(OSError, TypeError):
            return socket.create_server((options.listen, USUAL_PORT), family=family)
    try:
        return socket.create_server((options.listen, options.port or 0), family=family)
    except (OSError, TypeError) as error:  # a name that cannot be encoded is a TypeError
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no computer has that name"
        raise InputError(
            f"the console cannot listen on {options.listen}, port {options.port or USUAL_PORT} ({cause}). "
            "Give --listen an address of this computer, and --port a free port."
        ) from None


def address_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    if ipaddress.ip_address(host).is_unspecified:
        host = socket.gethostname()
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


def kept_token(path: Path | None) -> str:
    """It is kept in a file, if one is named, so that a phone can still pause the team after the station restarts."""
    with suppress(OSError, UnicodeError):
        if path and re.fullmatch(f"[{TOKEN_LETTERS}]{{{TOKEN_LENGTH}}}", kept := path.read_text("ascii").strip()):
            return kept
    token = "".join(secrets.choice(TOKEN_LETTERS) for _ in range(TOKEN_LENGTH))
    if path:
        with suppress(OSError), open(path, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            print(token, file=file)
    return token


def has_token(headers: Mapping[str, str], token: str) -> bool:
    """It is never a cookie, which a browser would add to another page's request."""
    given = headers.get("Authorization", "")
    return given.isascii() and hmac.compare_digest(given, f"Bearer {token}")


def refusal(headers: Mapping[str, str], listen: str) -> str | None:
    """Why a request cannot be from the console's own page."""
    host = headers.get("Host", "")
    if not _is_this_computer(host, listen):
        return "Open the console by this computer's IP address, as in the link that the station printed."
    if headers.get("Origin", f"http://{host}") != f"http://{host}":
        return "Another page may not use the console."
    return None


def _is_this_computer(host: str, listen: str) -> bool:
    """Any other name may be a stranger's, pointed here by DNS rebinding. A number cannot be."""
    own = socket.gethostname().lower()
    with suppress(ValueError):
        name = urlsplit(f"//{host}").hostname or ""
        return name in ("localhost", own, f"{own}.local", listen.lower()) or bool(ipaddress.ip_address(name))
    return False
