"""One run of a study, as it travels to a worker and back."""

from dataclasses import dataclass
from typing import Any

Result = dict[str, Any]  # `summary`, `curves` and `goal`, or else `error`


@dataclass(frozen=True)
class Job:
    """One variant on one seed."""

    path: str  # of the mission file, which gives the folder for relative paths but is not read again
    document: dict[str, Any]
    inputs: dict[str, str]
    seed: int


def failure(cause: str) -> Result:
    return {"error": " ".join(cause.split())}
