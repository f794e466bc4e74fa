"""Merges readings that were taken so close in space and time that one can stand for them all."""

import math

import numpy as np

from fieldfleet.arrays import Array, Indices
from fieldfleet.estimators.kernels import Scales

FIRST_SPAN = 1e-4  # time scales; each older span is longer by `SPAN_GROWTH`
SPAN_GROWTH = 1.4
CELL_GROWTH = 0.15  # length scales for each time scale of age: an old reading tells only of broad features


def pool_labels(ages: Array, xy: Array, cell: float, scales: Scales, coarseness: float = 1.0) -> Indices:
    """The pool of each reading, numbered from 0. No pool is narrower than `cell`. A later reading's age is negative."""
    growth = SPAN_GROWTH**coarseness
    spans = np.floor(np.log1p(np.abs(ages) / scales.time / FIRST_SPAN) / math.log(growth))
    widening = coarseness * CELL_GROWTH * scales.length * FIRST_SPAN * (growth**spans - 1)
    widths = coarseness * np.clip(widening, cell, max(scales.length, cell))
    return group_labels(np.sign(ages) * spans, *np.floor(xy / widths[:, None] + 0.5).T)


def group_labels(*keys: Array) -> Indices:
    """Equal for the rows whose keys, which are whole numbers, are all equal."""
    columns = [(key - key.min()).astype(np.intp) for key in keys]
    return np.unique(np.ravel_multi_index(columns, [column.max() + 1 for column in columns]), return_inverse=True)[1]


def pool_means(labels: Indices, *columns: Array) -> Array:
    """A row for each pool."""
    return np.column_stack([np.bincount(labels, column) for column in columns]) / np.bincount(labels)[:, None]
