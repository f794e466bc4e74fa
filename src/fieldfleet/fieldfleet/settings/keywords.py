"""Words a message about flags for a user of the library, who has keywords instead."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from fieldfleet.errors import InputError

_NUMBER = r"[-+]?\d+(?:\.\d+)?"
_VALUE = (  # what follows a flag, if it is its value and not the rest of the sentence
    rf"'[^']*'|{_NUMBER}[a-z]*(?!\w)|[A-Z]{{2,}}(?:[=:]\w+)?(?![a-z])|A,B,\.\.\.|\w+=\w+"
    r"|(?:none|[dmy]{3}|comma|point|degrees|metres|m|ft|utm|area)\b"
)
_FLAG = re.compile(rf"(?<![\w/-])--([a-z]+(?:-[a-z]+)*)(?: ({_VALUE})|(:))?")


def with_keywords(text: str, options: Collection[str], switches: Collection[str] = ()) -> str:
    """`--unit m` becomes `unit='m'`, and `--bed-level`, if it is among the switches, `bed_level=True`."""

    def keyword(match: re.Match[str]) -> str:
        flag, value, colon = match.groups()
        name = flag.replace("-", "_")
        is_off = name.startswith("no_") and name[3:] in switches
        if name not in (*options, *switches) and not is_off:
            return match[0]
        if colon:  # it heads the message, or else a list of its values follows
            return f"{name}:" if text[: match.start()][-2:] in ("", ": ") else f"{name}= one of"
        if is_off or name in switches:
            return f"{name.removeprefix('no_')}={not is_off}" + f" {value}" * bool(value)
        is_literal = not value or re.fullmatch(rf"'.*'|{_NUMBER}", value)
        return f"{name}={value or ''}" if is_literal else f"{name}='{value}'"

    return _FLAG.sub(keyword, text)


@contextmanager
def speaking_of_keywords(options: Collection[str], switches: Collection[str] = ()) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(with_keywords(str(error), options, switches)) from None
