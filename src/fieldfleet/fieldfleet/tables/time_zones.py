"""Time zones, as a cell or a column's name gives them."""

import math
import re
from typing import NamedTuple

from fieldfleet.tables.times import HOUR, UTC

# Only those that the tz database gives to one zone, or nearly: CST, IST and AST are left out.
ZONES = {
    "z": 0, "ut": 0, "utc": 0, "gmt": 0, "zulu": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1,
    "mesz": 2, "eet": 2, "eest": 3, "sast": 2, "msk": 3, "wib": 7, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "awst": 8,
    "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "ndt": -2.5, "nst": -3.5, "brt": -3,
    "adt": -3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8,
    "hst": -10,
}  # fmt: skip
_OFFSET = re.compile(  # after UTC or GMT; or in four figures; or with nothing else beside it
    r"(?:utc|gmt|\s(?=.\d\d:?\d\d)|(?:^|[(\[])(?=[-+][\d:.]+ ?h?(?:$|[)\]])))"
    r"\s*([-+])\s*(\d\d?)(?::?(\d\d)|([.,]\d+))?(?!\d)"
)
_WORD = re.compile(r"[A-Z]{2,}(?![a-z])|[A-Z]?[a-z]+|(?<![^(\[])Z(?![^)\]])")
_NOT_KNOWN = re.compile(
    r"(?<![A-Za-z])(?:[A-Z][SD]T(?:[/_][A-Z]{3})?|LT)(?![A-Za-z])"  # LST/LDT, CST
    r"|(?<=[(\[])(?!GPST)[A-Z]{2,4}T(?=[)\]])"
    r"|(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/]+"
    r"|(?i:lo[ck]al|ortszeit)"
)


class TimeZone(NamedTuple):
    """What some text says of a zone."""

    ahead: float = math.nan  # of UTC, in seconds, if that is known
    name: str = ""  # empty if it names none

    @property
    def of_times(self) -> str:
        """The `zone` of `Times` that have been read in this one."""
        return self.name if math.isnan(self.ahead) else UTC

    @property
    def remarks(self) -> list[str]:
        if math.isnan(self.ahead):
            return [f"the time zone '{self.name}' is not known" if self.name else "no time zone given"]
        return [f"read as UTC{self.ahead / HOUR:+g}"] * bool(self.ahead)


def zone_in(text: str) -> TimeZone:
    text = text.replace("\N{MINUS SIGN}", "-")
    if match := _OFFSET.search(text.lower()):
        sign, hours, minutes, fraction = match.groups()
        ahead = HOUR * float(hours + (fraction or "").replace(",", ".")) + 60 * int(minutes or 0)
        return TimeZone(ahead if sign == "+" else -ahead, match[0])
    words = _WORD.findall(re.sub("(?i)utc|gmt", r" \g<0> ", text))
    # Unless it is in capitals, west is a direction.
    known = {ZONES[word.lower()]: word for word in words if word.lower() in ZONES and word not in ("west", "West", "z")}
    if len(known) > 1:  # as in GMT/BST, which changes with the season
        return TimeZone(name="/".join(known.values()))
    if known:
        hours_ahead, name = known.popitem()
        return TimeZone(HOUR * hours_ahead, name)
    return TimeZone(name=match[0] if (match := _NOT_KNOWN.search(text)) else "")
