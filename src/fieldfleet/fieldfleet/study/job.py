"""One run of a study, as it travels to a worker and back."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fieldfleet.errors import InputError, needing

Result = dict[str, Any]  # `summary`, `curves`, `goal` and any `metrics`, or else `error`


@dataclass(frozen=True)
class Parcel:
    """A mission with the user's metrics. Classes and functions from a notebook have no file, so they go by value."""

    pickled: bytes

    @classmethod
    def of(cls, document: dict[str, Any], metrics: Mapping[str, Any]) -> "Parcel":
        with needing("cloudpickle", "run_study"):
            import cloudpickle
        try:
            return cls(cloudpickle.dumps((document, dict(metrics))))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"a class or a metric uses what cannot be sent to a worker ({error}).") from None

    def open(self) -> tuple[dict[str, Any], dict[str, Any]]:
        document, metrics = pickle.loads(self.pickled)
        return document, metrics


@dataclass(frozen=True)
class Job:
    """One variant on one seed."""

    path: str  # of the mission file, which gives the folder for relative paths but is not read again
    document: dict[str, Any] | Parcel
    inputs: dict[str, str]
    seed: int


def failure(cause: str) -> Result:
    return {"error": " ".join(cause.split())}
