"""Land that a gridded file stores as zero, where it should have no value."""

import numpy as np

from fieldfleet.arrays import Array

MIN_SHARE = 0.005  # of the cells
MEND = "If that is land, declare 0 as the file's value for no data"


def share_of_land_as_zero(values: Array) -> float:
    """The share that is exactly 0, if the rest keep well away from it. Depth runs down to zero, and rain often is."""
    known = values[np.isfinite(values)]
    rest = known[known != 0]
    if not len(rest) or (share := 1 - len(rest) / len(known)) < MIN_SHARE:
        return 0.0
    # Not the very least, as values next to land are blended with it. In an image of a few classes, zero is one.
    low, middle, high = np.quantile(np.abs(rest), [0.2, 0.5, 0.8])
    is_apart = middle > 2 * (high - low) > 0 and len(np.unique(rest)) > 10
    return share if is_apart else 0.0
