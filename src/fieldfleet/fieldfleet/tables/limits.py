"""How much `fieldfleet map` reads. Each limit is checked before the work that it guards."""

from pathlib import Path

from fieldfleet.errors import InputError

MAX_ROWS = 5_000_000
MAX_TEXT_BYTES = 1_000_000_000
MAX_AUTOPILOT_BYTES = 1_000_000_000
MAX_GPX_BYTES = 200_000_000
MAX_WORKBOOK_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_COLUMNS = 5000
MAX_LINE = 1_000_000  # characters


def check_rows(count: int, what: str = "rows") -> None:
    if count > MAX_ROWS:
        raise InputError(f"has over {MAX_ROWS:,} {what}, which is the limit. Thin it, or map it in parts.")


def check_lines(path: Path) -> None:
    feeds = 0
    returns = 0
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            feeds += block.count(b"\n")
            returns += block.count(b"\r")
            check_rows((feeds or returns) - 1)
