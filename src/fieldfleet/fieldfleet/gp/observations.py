"""Readings with named columns, and the one way in which anything is sorted into cells."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fieldfleet.arrays import Array, Indices, Mask

Selection = Indices | Mask | slice


@dataclass(frozen=True, eq=False)
class Points:
    """Places and times at which a covariance is evaluated. Leading axes, if any, are batches."""

    position: Array  # (..., n, d), in metres
    time: Array | float = 0.0  # (..., n), or one for all; in seconds

    def __len__(self) -> int:
        return len(self.position)

    def __getitem__(self, chosen: Selection) -> "Points":
        return Points(self.position[chosen], self.time[chosen] if isinstance(self.time, np.ndarray) else self.time)


@dataclass(frozen=True, eq=False, kw_only=True)
class Observations(Points):
    """Points at which a value was read. Each further column has the shape (n,)."""

    time: Array
    value: Array
    variance: Array  # of the value's noise
    probe: Array  # a number for each instrument

    def __getitem__(self, chosen: Selection) -> "Observations":
        return Observations(**{name: column[chosen] for name, column in vars(self).items()})

    @classmethod
    def concatenate(cls, parts: Iterable["Observations"]) -> "Observations":
        columns = [vars(part) for part in parts]
        return cls(**{name: np.concatenate([part[name] for part in columns]) for name in columns[0]})

    @classmethod
    def planned(cls, position: Array, time: Array, variance: float) -> "Observations":
        """Readings yet to be taken. A posterior's variance does not depend on their values."""
        zeros = np.zeros(len(time))
        return cls(position, time=time, value=zeros, variance=zeros + variance, probe=zeros)

    def to_table(self) -> Array:
        """A row for each, for storage."""
        return np.column_stack([self.time, self.value, self.variance, self.probe, self.position])

    @classmethod
    def from_table(cls, table: Array) -> "Observations":
        time, value, variance, probe = table.T[:4]
        return cls(table[:, 4:], time=time, value=value, variance=variance, probe=probe)


def bin_indices(coordinates: Array, width: Array | float) -> Indices:
    """The cell of each row, as whole numbers. Cells are centred on multiples of `width`."""
    return np.floor(coordinates / width + 0.5).astype(np.intp)


def bin_labels(coordinates: Array, width: Array | float = 1.0) -> Indices:
    """For (n, d) coordinates, (n,) labels that number the occupied cells from 0, in lexicographic order."""
    labels = np.zeros(len(coordinates), np.intp)
    for column in bin_indices(coordinates, width).T if len(coordinates) else ():
        size = int(np.ptp(column)) + 1
        if (int(labels.max()) + 1) * size > np.iinfo(np.intp).max:
            labels, column = (np.unique(key, return_inverse=True)[1] for key in (labels, column))
            size = len(column)
        labels = labels * size + (column - column.min())
    return np.unique(labels, return_inverse=True)[1]


def bin_means(labels: Indices, columns: Array, weights: Array | None = None) -> Array:
    """The (weighted) mean of each of the (n, k) columns in each bin."""
    sums = [np.bincount(labels, column if weights is None else weights * column) for column in columns.T]
    return np.column_stack(sums) / np.bincount(labels, weights)[:, None]


def first_in_bins(labels: Indices) -> Indices:
    return np.unique(labels, return_index=True)[1]
