"""The errors a user is meant to read."""

import difflib
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FunctionType


class InputError(ValueError):
    """A mistake in a mission, file or argument. The message names the cause and the mend."""


class RunError(RuntimeError):
    """A run that started could not go on."""


@contextmanager
def blame(place: object) -> Iterator[None]:
    """Put a file's or a key's name in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__


@contextmanager
def reading_file() -> Iterator[None]:
    """Turns an `OSError` raised inside into an `InputError`, for `blame` to put the path in front of."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None


def check_size(size: int, limit: int, mend: str) -> None:
    """Of a file, in bytes."""
    if size > limit:
        raise InputError(f"holds {size / 1e6:,.0f} MB, and the limit for its kind is {limit / 1e6:,.0f} MB. {mend}")


@contextmanager
def needing(package: str, purpose: str) -> Iterator[None]:
    """Round the import of a library that robots do without, and that a colcon build does not bring."""
    try:
        yield
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the Python package {package} ({error}). Run `pip install {package} --upgrade`. "
            "Outside a virtual environment, Ubuntu 24.04 and later also want `--user --break-system-packages`."
        ) from None


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence offering the nearest known word, or all of them when none is near."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    return f"choose from {', '.join(choices)}." if choices else "there are none to choose from."


def describe(error: BaseException, in_file: str | None) -> str:
    """One line for an exception in a user's own code, with the last line it reached in their file."""
    cause = f"{type(error).__name__}: {error}"
    if not (frames := [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == in_file]):
        return cause
    if not Path(frames[-1].filename).is_file():  # a notebook gives each cell the name of a file that is not there
        return f"{cause} (in {frames[-1].name}, line {frames[-1].lineno} of its cell)"
    return f"{cause} ({in_file}, line {frames[-1].lineno})"


def file_of(code: object) -> str | None:
    """Where a class or a function was written. A notebook's has no module file, nor has a script's in a worker."""
    if file := getattr(sys.modules.get(getattr(code, "__module__", "")), "__file__", None):
        return str(file)
    parts = vars(code).values() if isinstance(code, type) else [code]
    return next((part.__code__.co_filename for part in parts if isinstance(part, FunctionType)), None)


@contextmanager
def calling(plugin: type, occasion: str) -> Iterator[None]:
    """Turn whatever goes wrong in a planner or a truth, which may be the user's own, into a one-line `RunError`."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise RunError(f"{plugin.__name__} failed {occasion}: {describe(error, file_of(plugin))}") from error
