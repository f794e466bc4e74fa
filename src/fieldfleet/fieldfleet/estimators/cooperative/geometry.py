"""What the robots' places let the filter see."""

import numpy as np

from fieldfleet.arrays import Array, norms

MIN_ROBOTS = 4
MIN_ASPECT = 0.1  # across, over along
MAX_IMBALANCE = 0.3
MIDDLE = 0.35  # of the radius


def radius(xy: Array) -> float:
    return float(norms(xy - xy.mean(axis=0)).max())


def is_collinear(xy: Array) -> bool:
    if len(xy) < 3:
        return True
    along, across = np.linalg.svd(xy - xy.mean(axis=0), compute_uv=False)
    return bool(across <= MIN_ASPECT * along)


def is_balanced(xy: Array) -> bool:
    """Whether it is near enough a ring of four or more. Fewer cannot tell the gradient from the curvature."""
    offsets = (xy - xy.mean(axis=0)) @ [1, 1j]
    return all(abs(np.sum(offsets**n)) < MAX_IMBALANCE * np.sum(np.abs(offsets) ** n) for n in (2, 3))


def has_middle(xy: Array) -> bool:
    """Robots on one circle cannot tell the value at its centre from the Laplacian."""
    return bool(norms(xy - xy.mean(axis=0)).min() < MIDDLE * radius(xy))
