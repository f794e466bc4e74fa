"""A Gaussian process without nodes, on overlapping tiles, so that its cost grows only with the area surveyed."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from fieldfleet.arrays import Array, Indices, in_parts
from fieldfleet.estimators.filtering import MIN_MEAN_PRECISION, POINTS_AT_ONCE
from fieldfleet.estimators.gp.kriging import MAX_POOLS, Kriging, pooled
from fieldfleet.estimators.gp.settings import GaussianProcessSettings
from fieldfleet.estimators.pooling import group_labels
from fieldfleet.geo import Area

CORE = 3.0
BLEND = 0.5  # length scales
HALO = {"matern12": 1.0, "matern32": 1.0, "matern52": 1.25, "gaussian": 2.0}
MIN_CORE_CELLS = 12
MAX_TILES_ACROSS = 2000
HELD_BYTES = 60e6
NO_ROWS = np.empty((0, 5))

Key = tuple[int, int]


class TiledField:
    """Each tile sees the readings in its core and a halo. Neighbours blend across their edge, and share one mean."""

    def __init__(self, settings: GaussianProcessSettings, area: Area, is_live: bool = True) -> None:
        """A live map is sharpest at the time asked for. Any other serves all times alike, from one solution."""
        self._settings = settings
        self._area = area
        self._is_live = is_live
        self._corner, far = np.reshape(area.shape.bounds, (2, 2))
        extent = far - self._corner
        unit = max(settings.length_scale, MIN_CORE_CELLS / CORE * settings.spacing, *extent / MAX_TILES_ACROSS)
        self._halo = HALO[settings.kernel] * unit
        self._blend = BLEND * unit
        is_small = area.size <= MAX_POOLS * settings.spacing**2
        self._counts = np.where(is_small | (extent <= CORE * unit + 2 * self._halo), 1, np.ceil(extent / CORE / unit))
        self._core = extent / self._counts
        self._rows: dict[Key, Array] = {}  # in each core
        self._pending: list[Array] = []
        self._latest: dict[Key, Kriging] = {}  # of each tile, as of its last reading
        self._earlier: dict[Key, tuple[float, Kriging]] = {}
        self._ends: dict[Key, float] = {}
        self._shares: dict[Key, float] = {}  # of a tile's readings, in its core
        self._holding: dict[Kriging, None] = {}  # the least recently used first
        self._level = settings.mean
        self._shift = 0.0
        self._mean_variance = 0.0 if settings.mean is not None else 1 / MIN_MEAN_PRECISION

    def add(self, rows: Array) -> None:
        if len(rows):
            self._pending.append(rows)

    def predict(self, xy: Array, time: Array | float) -> tuple[Array, Array]:
        mean, explained, unexplained = self._draw(xy, time, with_variance=True)
        variance = np.maximum(1 - explained, 0) + self._mean_variance * unexplained**2
        return mean, self._settings.std * np.sqrt(variance)

    def mean(self, xy: Array, time: float) -> Array:
        return self._draw(xy, time, with_variance=False)[0]

    def covariance(self, a: Array, b: Array, time: float) -> Array:
        """Points that no tile holds both of are independent, but for the mean."""
        self._catch_up()
        result = np.zeros((len(a), len(b)))
        doubts = [np.ones(len(a)), np.ones(len(b))]
        of_b = {key: (members, weights) for key, members, weights in self._tiles_at(b)}
        of_a = of_b if a is b else {key: (members, weights) for key, members, weights in self._tiles_at(a)}
        for key in sorted(of_a.keys() | of_b.keys()):
            tile = self._tile(key, time)
            seen = []
            for points, held, doubt in list(zip((a, b), (of_a, of_b), doubts, strict=True))[: 1 if a is b else 2]:
                members, weights = held.get(key, (np.empty(0, np.intp), np.empty(0)))
                cross = tile.cross(points[members], time) if tile else np.empty((0, len(members)))
                if tile:
                    doubt[members] -= weights * (tile.weights[:, 1] @ cross)
                seen.append((members, np.sqrt(weights), tile.whitened(cross) if tile else cross))
            rows, left_weights, left = seen[0]
            columns, right_weights, right = seen[-1]
            own = self._settings.correlation(a[rows], b[columns]) - left.T @ right
            result[np.ix_(rows, columns)] += left_weights[:, None] * own * right_weights
        result += self._mean_variance * np.outer(doubts[0], doubts[0 if a is b else 1])
        return self._settings.std**2 * result

    def forecast(self, rows: Array, xy: Array, time: float) -> Array:
        other = TiledField(self._settings, self._area)
        other.add(rows)
        return other.predict(xy, time)[1]

    def unresolved(self, xy: Array) -> Array:
        return np.zeros(len(xy))

    def _draw(self, xy: Array, time: Array | float, with_variance: bool) -> tuple[Array, Array, Array]:
        """The mean; the share of the prior's variance that is explained; and that of the mean which is not."""
        self._catch_up()
        sums = np.zeros((len(xy), 3))
        times = np.broadcast_to(time, len(xy))
        for key, members, weights in self._tiles_at(xy):
            if tile := self._tile(key, float(times[0])):
                for part in in_parts(len(members), POINTS_AT_ONCE):
                    at = members[part]
                    cross = tile.cross(xy[at], times[at] if np.ndim(time) else time)
                    sums[at, :2] += weights[part, None] * (cross.T @ tile.weights)
                    if with_variance:
                        whitened = tile.whitened(cross)
                        sums[at, 2] += weights[part] * np.einsum("ij,ij->j", whitened, whitened)
        unexplained = 1 - sums[:, 1]
        return (self._level or 0.0) + sums[:, 0] + self._shift * unexplained, sums[:, 2], unexplained

    def _tiles_at(self, xy: Array) -> Iterator[tuple[Key, Indices, Array]]:
        """The points that each tile speaks for, and its weights there, which sum to one over the tiles."""
        place = (xy - self._corner) / self._core
        edge = np.clip(np.round(place), 1, np.maximum(self._counts - 1, 1))
        ramp = np.where(self._counts > 1, np.clip((place - edge) * self._core / (2 * self._blend) + 0.5, 0, 1), 0)
        beyond = ramp**2 * (3 - 2 * ramp)
        sides = np.array(list(itertools.product((0, 1), repeat=2)))[:, None]
        weights = np.where(sides, beyond, 1 - beyond).prod(axis=2)
        side, point = np.nonzero(weights)
        for key, group in _grouped((edge - 1 + sides)[side, point]):
            yield key, point[group], weights[side[group], point[group]]

    def _catch_up(self) -> None:
        if not self._pending:
            return
        rows = np.vstack(self._pending)
        self._pending = []
        if self._level is None:  # any will do; one near the values loses fewest digits
            self._level = float(rows[0, 3])
        for key, group in _grouped(self._home(rows[:, 1:3])):
            self._rows[key] = np.vstack([self._rows.get(key, NO_ROWS), rows[group]])
        # A halo may reach past both edges of a narrow core.
        ways = self._halo * np.array(list(itertools.product((-1, 0, 1), repeat=2)))
        reached = {key for way in ways for key, _ in _grouped(self._home(rows[:, 1:3] + way))}
        for key in sorted(reached):
            seen = self._seen_by(key)
            self._earlier.pop(key, None)
            self._holding.pop(self._latest.pop(key, None), None)  # type: ignore[arg-type]
            if len(seen):
                self._ends[key] = float(seen[:, 0].max())
                self._latest[key] = self._solve(seen, self._ends[key])
                self._shares[key] = len(self._rows.get(key, NO_ROWS)) / len(seen)
        if self._settings.mean is None:
            # Generalised least squares. The shares keep a reading that several tiles see from counting in each.
            total, precision = sum(self._shares[key] * self._latest[key].sums for key in sorted(self._latest))  # type: ignore[misc]
            self._shift = total / precision
            self._mean_variance = 1 / max(precision, MIN_MEAN_PRECISION)

    def _home(self, xy: Array) -> Array:
        return np.clip(np.floor((xy - self._corner) / self._core), 0, self._counts - 1)

    def _seen_by(self, key: Key) -> Array:
        around = [(key[0] + east, key[1] + north) for east in (-1, 0, 1) for north in (-1, 0, 1)]
        rows = np.vstack([self._rows.get(other, NO_ROWS) for other in around])
        is_seen = (self._home(rows[:, 1:3] - self._halo) <= key) & (self._home(rows[:, 1:3] + self._halo) >= key)
        return rows[is_seen.all(axis=1)]

    def _tile(self, key: Key, time: float) -> Kriging | None:
        if key not in self._latest:
            return None
        tile = self._latest[key]
        if self._is_live and time < self._ends[key] and math.isfinite(self._settings.time_scale):
            if self._earlier.get(key, (None,))[0] != time:
                self._earlier[key] = time, self._solve(self._seen_by(key), time)
            tile = self._earlier[key][1]
        return self._used(tile)

    def _solve(self, rows: Array, moment: float) -> Kriging:
        pools = pooled(
            rows,
            self._settings,
            moment if self._is_live else None,
            is_patient=self._counts.prod() == 1 and not self._is_live,
        )
        return self._used(Kriging(pools, self._settings, self._level or 0.0))

    def _used(self, tile: Kriging) -> Kriging:
        self._holding.pop(tile, None)
        while sum(other.held_bytes for other in self._holding) > HELD_BYTES:
            self._holding.pop(oldest := next(iter(self._holding)))
            oldest.let_go()
        self._holding[tile] = None
        return tile


def _grouped(keys: Array) -> Iterator[tuple[Key, Indices]]:
    """Each different row of whole numbers, and where it occurs."""
    if len(keys):
        labels = group_labels(*keys.T)
        for group in np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1]):
            yield (int(keys[group[0], 0]), int(keys[group[0], 1])), group
