"""Finds room for names, which in a formation would cover each other and the robots."""

import numpy as np

from fieldfleet.arrays import Array, directions

SIDES = directions(np.pi / 2 + np.pi / 4 * np.array([0, 4, 6, 2, 7, 1, 5, 3]))  # the best first
RINGS = 4


def place_tags(anchors: Array, sizes: Array, clearance: float) -> Array:
    """The centre of each tag: the nearest place to its anchor that is clear of all anchors and of earlier tags."""
    centres = list(anchors)
    extents = [np.full(2, 2 * clearance)] * len(anchors)
    for anchor, size in zip(anchors, sizes, strict=True):
        reaches = 1.5 * clearance + size / 2 + size[1] * np.arange(RINGS)[:, None, None]
        options = (anchor + SIDES * reaches).reshape(-1, 2)
        overlaps = (np.abs(options[:, None] - centres) < (size + np.array(extents)) / 2).all(axis=2)
        centres.append(options[np.argmin(overlaps.sum(axis=1))])
        extents.append(size)
    return np.reshape(centres[len(anchors) :], (-1, 2))
