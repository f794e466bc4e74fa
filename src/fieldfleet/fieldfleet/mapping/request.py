"""What `fieldfleet map` was asked to do."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from fieldfleet.chart.options import ChartOptions
from fieldfleet.mapping.corrections import Corrections
from fieldfleet.mission.document import locate, read_document
from fieldfleet.tables.choices import Choices


@dataclass(frozen=True)
class Request:
    """The flags of `fieldfleet map`, checked."""

    logs: tuple[Path, ...]
    choices: Choices = field(default_factory=Choices)
    renamed: frozenset[str] = frozenset()  # the keys of `choices.variables` that are the user's own names
    tracks: tuple[Path, ...] = ()
    clock_offsets: tuple[float, ...] = ()  # added to the tracks' times
    max_gap: float | None = None
    response_time: float | None = None
    latency: float | None = None
    noise_std: float | None = None
    corrections: tuple[Corrections, ...] = ()  # one for each log, if any
    keep_strays: bool = False
    keep_spikes: bool = False
    static: bool = False
    log_transform: bool = False
    shore: Path | Literal["area"] | None = None
    layers: tuple[dict[str, Any], ...] = ()  # as in a mission, with absolute paths
    walls: bool | None = None
    goal: dict[str, Any] | None = None  # as in a mission; empty for none
    wind: dict[str, Any] | None = None  # as in a mission
    wind_columns: tuple[str, ...] = ()  # of its speed, and of where it blows from
    sensors: Path | None = None
    period: tuple[float, float] | None = None  # seconds since 1970
    area: Path | None = None
    mission: str | None = None
    read_mission: tuple[Path, dict[str, Any]] | None = None  # its path and keys, if no file is to be opened for them
    resolution: float | None = None
    chart: ChartOptions = field(default_factory=ChartOptions)

    def mission_as_read(self) -> tuple[Path, dict[str, Any]]:
        """The path that the mission's own paths count from, and its keys."""
        if self.read_mission or not self.mission:
            return self.read_mission or (Path("mission.yaml"), {})
        return (path := locate(self.mission)), read_document(path, {})
