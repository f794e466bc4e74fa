"""Local kriging on overlapping tiles, so that the cost grows only with the area surveyed."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from fieldfleet.arrays import Array, Indices, in_parts
from fieldfleet.geo import Area
from fieldfleet.gp.kriging.exact import Kriging
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import Observations, Points, bin_labels, bin_means
from fieldfleet.gp.pooling import pool, pool_labels, pool_weights
from fieldfleet.gp.posterior import POINTS_AT_ONCE, Posterior
from fieldfleet.gp.trend import ProbeOffsets

# In length scales; set against a dense process, on drawn fields 15 length scales across.
CORE = 3.0
BLEND = 0.5
MIN_CORE_CELLS = 12
MAX_TILES_ACROSS = 2000
CHEAP_POOLS = 600
MAX_POOLS = 1500
COARSENING = 1.15
HELD_BYTES = 60e6

Key = tuple[int, int]


class TiledPosterior(Posterior):
    """Each tile is kriged from the readings in its core and a halo. A partition of unity blends them into one map."""

    def __init__(self, model: Model, area: Area, spacing: float, is_live: bool = True) -> None:
        """A live map is sharpest at the time asked for. Any other serves all times alike, from one solution."""
        super().__init__(model)
        self._area = area
        self._spacing = spacing
        self._is_live = is_live
        self._corner, far = np.reshape(area.shape.bounds, (2, 2))
        extent = far - self._corner
        unit = max(model.length_scale, MIN_CORE_CELLS / CORE * spacing, *extent / MAX_TILES_ACROSS)
        self._halo = model.kernel.tile_halo * unit
        self._blend = BLEND * unit
        is_small = area.size <= MAX_POOLS * spacing**2
        self._counts = np.where(is_small | (extent <= CORE * unit + 2 * self._halo), 1, np.ceil(extent / CORE / unit))
        self._core = extent / self._counts
        self._in_core: dict[Key, Observations] = {}
        self._pending: list[Observations] = []
        self._latest: dict[Key, Kriging] = {}  # of each tile, as of its last reading
        self._earlier: dict[Key, tuple[float, Kriging]] = {}
        self._ends: dict[Key, float] = {}
        self._shares: dict[Key, float] = {}  # of a tile's readings, in its core
        self._holding: dict[Kriging, None] = {}  # the least recently used first
        self._gram = np.zeros((1 + len(self._prior_stds),) * 2)

    def add(self, observations: Observations) -> None:
        if len(observations):
            self._pending.append(observations)

    def predict(self, points: Points) -> tuple[Array, Array]:
        mean, spread, explained = self._krige(points, with_variance=True)
        return mean, self._std(self.model.spatial.diagonal(points) - explained, spread)

    def mean(self, points: Points) -> Array:
        return self._krige(points, with_variance=False)[0]

    def covariance(self, a: Points, b: Points) -> Array:
        """Points that no tile holds both of are independent, but for the trend."""
        spread = self._krige(a, with_variance=False)[1]
        result = spread @ (spread if b is a else self._krige(b, with_variance=False)[1]).T
        of_b = {key: (members, weights) for key, members, weights in self._tiles_at(b.position)}
        for key, rows, left_weights in self._tiles_at(a.position):
            if key in of_b:
                columns, right_weights = of_b[key]
                own = self.model.spatial(a[rows], b[columns])
                if tile := self._tile(key, float(a.time)):
                    left = tile.whitened(tile.cross(a[rows]))
                    own -= left.T @ (left if b is a else tile.whitened(tile.cross(b[columns])))
                result[np.ix_(rows, columns)] += np.sqrt(np.outer(left_weights, right_weights)) * own
        return self.model.std**2 * result

    def forecast(self, observations: Observations, points: Points) -> Array:
        other = TiledPosterior(self.model, self._area, self._spacing)
        other.add(observations)
        return other.predict(points)[1]

    def _krige(self, points: Points, with_variance: bool) -> tuple[Array, Array, Array]:
        """The mean and spread of `_with_trend`, and the share of the prior's variance that is explained."""
        self._catch_up()
        kriged = np.zeros((len(points), len(self._gram)))
        explained = np.zeros(len(points))
        for key, members, weights in self._tiles_at(points.position):
            if tile := self._tile(key, float(np.ravel(points.time)[0])):
                for part in in_parts(len(members), POINTS_AT_ONCE):
                    cross = tile.cross(points[at := members[part]])
                    kriged[at] += weights[part, None] * (cross.T @ tile.weights)
                    if with_variance:
                        whitened = tile.whitened(cross)
                        explained[at] += weights[part] * np.einsum("ij,ij->j", whitened, whitened)
        return *self._with_trend(points, kriged, self._gram), explained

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
        new = Observations.concatenate(self._pending)
        self._pending = []
        for key, group in _grouped(self._home(new.position)):
            self._in_core[key] = Observations.concatenate([self._in_core.get(key, new[:0]), new[group]])
        # A halo may reach past both edges of a narrow core.
        ways = self._halo * np.array(list(itertools.product((-1, 0, 1), repeat=2)))
        for key in sorted({key for way in ways for key, _ in _grouped(self._home(new.position + way))}):
            self._earlier.pop(key, None)
            self._holding.pop(self._latest.pop(key, None), None)  # type: ignore[arg-type]
            if seen := self._seen_by(key):
                self._ends[key] = float(seen.time.max())
                self._latest[key] = self._solve(seen, self._ends[key])
                self._shares[key] = len(self._in_core.get(key, ())) / len(seen)
        # The shares keep a reading that several tiles see from counting in each.
        self._gram = np.sum([self._shares[key] * self._latest[key].gram for key in sorted(self._latest)], axis=0)

    def _home(self, xy: Array) -> Array:
        return np.clip(np.floor((xy - self._corner) / self._core), 0, self._counts - 1)

    def _seen_by(self, key: Key) -> Observations | None:
        around = [(key[0] + east, key[1] + north) for east in (-1, 0, 1) for north in (-1, 0, 1)]
        if not (cores := [self._in_core[other] for other in around if other in self._in_core]):
            return None
        near = Observations.concatenate(cores)
        is_seen = (self._home(near.position - self._halo) <= key) & (self._home(near.position + self._halo) >= key)
        return near[np.all(is_seen, axis=1)]

    def _tile(self, key: Key, time: float) -> Kriging | None:
        if key not in self._latest:
            return None
        tile = self._latest[key]
        if self._is_live and time < self._ends[key] and math.isfinite(self.model.time_scale):
            if self._earlier.get(key, (None,))[0] != time and (seen := self._seen_by(key)):
                self._earlier[key] = time, self._solve(seen, time)
            tile = self._earlier[key][1]
        return self._used(tile)

    def _solve(self, observations: Observations, time: float) -> Kriging:
        labels = self._pool_labels(observations, time if self._is_live else None)
        columns = bin_means(labels, self._columns(observations), pool_weights(observations, self.model))
        return self._used(Kriging(self.model, pool(observations, labels, self.model), columns))

    def _pool_labels(self, observations: Observations, moment: float | None) -> Indices:
        """As fine as can be afforded. A single tile that is solved only once can afford most."""
        few = MAX_POOLS if self._counts.prod() == 1 and not self._is_live else CHEAP_POOLS
        labels = pool_labels(observations, self.model, self._spacing / (2 if len(observations) > few else 16), moment)
        if labels.max() >= few:
            labels = pool_labels(observations, self.model, self._spacing, moment)
        coarseness = 1.0
        while (count := labels.max() + 1) > MAX_POOLS:
            coarseness *= max(COARSENING, (count / MAX_POOLS) ** 0.3)
            labels = pool_labels(observations, self.model, self._spacing, moment, coarseness)
        if any(isinstance(it, ProbeOffsets) and it.probability > 0.5 for it in self.model.trend.regressors):
            # Two probes at one place tell their offset best, and one pool of both would lose it.
            apart = bin_labels(np.column_stack([labels, np.unique(observations.probe, return_inverse=True)[1]]))
            return apart if apart.max() < 2 * MAX_POOLS else labels
        return labels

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
        labels = bin_labels(keys)
        for group in np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1]):
            yield (int(keys[group[0], 0]), int(keys[group[0], 1])), group
