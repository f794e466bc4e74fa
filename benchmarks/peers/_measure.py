"""What the sections share."""

import multiprocessing
import re
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

MISSIONS = Path(__file__).parents[1] / "missions"
T = TypeVar("T")


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    def line(cells: Sequence[object]) -> str:
        return f"| {' | '.join(f'{cell:.3g}' if isinstance(cell, float) else str(cell) for cell in cells)} |"

    print("", line(heads), "|" + "---|" * len(heads), *map(line, rows), "", sep="\n")


def versions(*packages: str) -> str:
    return ", ".join(f"{package} {version(package)}" for package in packages)


def timed(work: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """The result, and the seconds of CPU that it took."""
    started = time.process_time()
    return work(*arguments), time.process_time() - started


def apart(work: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """The result from a new process, and that process's peak memory in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


def _with_peak(work: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    result = work(*arguments)
    # Not getrusage, whose peak starts from the parent's.
    return result, int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
