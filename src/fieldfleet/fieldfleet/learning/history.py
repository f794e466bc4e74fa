"""Reads a site's past fields, from NetCDF files or run folders, onto one grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from fieldfleet.arrays import Array, Mask, in_parts
from fieldfleet.errors import InputError, blame
from fieldfleet.geo.grid import Grid
from fieldfleet.gis.gridded import MAX_VALUES, GriddedVariable, list_fields, open_variable
from fieldfleet.learning.gaps import fill_gaps
from fieldfleet.settings.schema import MAX_MAGNITUDE

MIN_FRAMES = 15
MIN_CELLS = 4
MAX_OF_BOTH = 5000  # frames and cells; the work grows as the cube of the fewer
MIN_SEEN = 0.25  # of the frames; a cell with fewer values counts as land
MAX_ZEROS = 0.01  # of the other cells' values, if cells that are always 0 are to count as land
VALUES_AT_ONCE = 2_000_000
RUN_MAP = "map.nc"
STEP_TOLERANCE = 0.15  # of a step: enough for calendar months


@dataclass(frozen=True)
class History:
    """A site's past fields on one grid. Each source's frames are together, in order; sources may overlap in time."""

    variable: str
    unit: str
    grid: Grid
    times: Array  # since 1970 if `is_dated`
    is_dated: bool
    follows: Mask  # whether each frame but the first has the same source as the one before
    values: Array  # over (frame, cell), with the gaps filled
    observed: Mask
    error_variance: float  # of the values, where they are estimates
    notes: tuple[str, ...] = ()

    @cached_property
    def step(self) -> float:
        intervals = np.sort(np.diff(self.times)[self.follows])
        typical = intervals[len(intervals) // 2]
        return float(intervals[np.abs(intervals / typical - 1) <= STEP_TOLERANCE].mean())

    @cached_property
    def is_step(self) -> Mask:
        """Whether each frame but the first is one step after the one before."""
        return self.follows & (np.abs(np.diff(self.times) / self.step - 1) <= STEP_TOLERANCE)

    @cached_property
    def elapsed(self) -> Array:
        """A clock that never runs back, and puts the sources far apart."""
        return np.cumsum([0, *np.where(self.follows, np.diff(self.times), 1e6 * self.step)])


def read_history(paths: Sequence[Path], name: str | None, until: datetime | None) -> History:
    sources = _open_all(paths, name, until)
    subject = paths[0] if len(paths) == 1 else "the fields together"
    with blame(subject):
        _check_size(sources)
    first = sources[0]
    shape = len(first.north.values), len(first.east.values)
    grid = Grid(first.east.values, first.north.values, np.ones(shape, dtype=bool), first.in_degrees, first.datum)
    times = np.concatenate([_times(source) for source in sources])
    owners = np.repeat(np.arange(len(sources)), [len(_times(source)) for source in sources])
    values = np.empty((len(times), len(grid.centres)))
    error_variances = []
    for owner, source in enumerate(sources):
        rows = np.flatnonzero(owners == owner)
        error_variances.append(_read_into(values[rows[0] : rows[-1] + 1], source, grid))

    with blame(subject):
        notes = _blank_land(values)
        observed = np.isfinite(values)
        has_data = observed.sum(axis=0) >= max(MIN_SEEN * observed.any(axis=1).sum(), 1)
        if has_data.sum() < MIN_CELLS:
            raise InputError(
                f"has {has_data.sum()} cells with data in a quarter of the frames; {MIN_CELLS} are needed."
            )
        kept = observed[:, has_data].any(axis=1)
        values = values[np.ix_(kept, has_data)]
        observed = observed[np.ix_(kept, has_data)]
        times = times[kept]
        follows = np.diff(owners[kept]) == 0
        _check_frames(len(times))
        low = np.nanmin(values, axis=0)
        high = np.nanmax(values, axis=0)
        if (largest := max(-low.min(), high.max())) > MAX_MAGNITUDE:
            raise InputError(f"holds values as large as {largest:g}. If they mark gaps, declare that as _FillValue.")
        if (low == high).all():
            raise InputError(f"'{first.name}' never changes, so there is nothing to learn but its mean.")
        grid = replace(grid, has_data=has_data.reshape(shape))
        is_dated = first.start is not None
        variance = float(np.mean(error_variances))
        history = History(first.name, first.unit, grid, times, is_dated, follows, values, observed, variance, notes)
        if not follows.any() or history.is_step.sum() < MIN_FRAMES // 2:
            raise InputError("too few frames follow one another at an even step. Resample them to one.")
    fill_gaps(values, observed, history.elapsed)
    return history


def _blank_land(values: Array) -> tuple[str, ...]:
    """Takes cells that are always exactly 0 for land, unless the field often is: rain and ice are."""
    is_zero = values == 0
    is_known = np.isfinite(values)
    is_always = is_zero.any(axis=0) & (is_zero == is_known).all(axis=0)
    if not is_always.any() or not (elsewhere := is_known[:, ~is_always].sum()):
        return ()
    count = f"{is_always.sum():,} cells are exactly 0 in every frame"
    if is_zero[:, ~is_always].sum() > MAX_ZEROS * elsewhere:
        return (f"{count}. They are kept, as the others are often 0 too. If they are land, store them as missing.",)
    values[:, is_always] = np.nan
    return (f"{count}, and are taken for land.",)


def _open_all(paths: Sequence[Path], name: str | None, until: datetime | None) -> list[GriddedVariable]:
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a field is named twice, which would make the model look better than it is. Name each once.")
    opened = [_open(path, name, until) for path in paths]
    for source in opened[1:]:
        for trait, mine, theirs in zip(("unit", "times", "places"), _traits(source), _traits(opened[0]), strict=True):
            if mine != theirs:
                raise InputError(f"{source.path}: differs in its {trait} from {opened[0].path}: {mine}, not {theirs}.")
    if not (sources := [source for source in opened if len(_times(source))]):
        raise InputError("--until: is before the first frame. Give a later date.")
    return sorted(sources, key=lambda source: _times(source)[0])


def _traits(source: GriddedVariable) -> tuple[str, str, str]:
    places = "georeferenced" if source.in_degrees or source.datum else "plain metres"
    return f"'{source.unit}'", "dated" if source.start else "undated", places


def _open(path: Path, name: str | None, until: datetime | None) -> GriddedVariable:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder.")
    if path.is_dir() and not (path := path / RUN_MAP).exists():
        raise InputError(f"{path.parent}: is no run folder, as it has no map.nc. Name a run folder or NetCDF files.")
    if name is None:
        fields = list_fields(path)
        own = [field for field in fields if not any(field in (f"{of}_std", f"{of}_truth") for of in fields)]
        if len(own) > 1:
            raise InputError(f"{path}: holds {', '.join(own)}. Choose one with --variable.")
        name = own[0] if own else None
    source = open_variable(path, name, name or "")
    if source.time is None:
        raise InputError(f"{path}: '{source.name}' has no time axis. A model is learnt from a field at many times.")
    if until is None:
        return source
    if source.start is None:
        raise InputError(f"--until: the times in {path} have no dates. Leave it out.")
    return replace(source, time=source.time.part(slice(int(np.sum(_times(source) < until.timestamp())))))


def _times(source: GriddedVariable) -> Array:
    assert source.time
    return source.time.values + (source.start.timestamp() if source.start else 0.0)


def _check_size(sources: Sequence[GriddedVariable]) -> None:
    frames = sum(len(_times(source)) for source in sources)
    cells = max(len(source.east.values) * len(source.north.values) for source in sources)
    _check_frames(frames)
    if frames * cells > MAX_VALUES or min(frames, cells) > MAX_OF_BOTH:
        raise InputError(
            f"is too large to learn from: {frames:,} frames of {cells:,} cells. The limits are {MAX_VALUES:,} values, "
            f"and {MAX_OF_BOTH:,} of either frames or cells. Cut it to the site, coarsen it, or use --until."
        )


def _check_frames(frames: int) -> None:
    if frames < MIN_FRAMES:
        raise InputError(f"gives {frames} frames to learn from, and at least {MIN_FRAMES} are needed.")


def _read_into(values: Array, source: GriddedVariable, grid: Grid) -> float:
    """Returns the mean variance of the values' errors, if the source is a run's map."""
    _read_frames(values, source, grid)
    is_map = source.path.name == RUN_MAP and f"{source.name}_std" in list_fields(source.path)
    if not (is_map and np.isfinite(values).any()):
        return 0.0
    std = np.empty_like(values)
    _read_frames(std, replace(source, name=f"{source.name}_std"), grid)
    # Where the robots had not yet been, a map shows only its prior.
    values[std > np.nanstd(values)] = np.nan
    trusted = std[np.isfinite(values) & np.isfinite(std)]
    return float(np.mean(trusted**2)) if len(trusted) else 0.0


def _read_frames(values: Array, source: GriddedVariable, grid: Grid) -> None:
    assert source.time
    east = source.east.values
    north = source.north.values
    own = Grid(east, north, np.ones((len(north), len(east)), dtype=bool), source.in_degrees, source.datum)
    is_same = own.datum == grid.datum and np.array_equal(own.centres, grid.centres)
    if not is_same:
        located = own.from_lonlat(grid.centres) if grid.in_degrees else own.locate(grid.centres, grid.datum)
        weights = own.interpolation(located)
        beyond = own.cells_from_data(located) > 1
        weights.eliminate_zeros()
        if beyond.all():
            raise InputError(f"{source.path}: does not overlap the earliest field. All must be of one site.")
    for part in in_parts(len(values), max(VALUES_AT_ONCE // len(own.centres), 1)):
        frames = source.read(source.east, source.north, source.time.part(part)).reshape(-1, len(own.centres))
        values[part] = frames if is_same else np.where(beyond, np.nan, (weights @ frames.T).T)
