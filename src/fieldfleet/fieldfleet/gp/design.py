"""Experimental design: how much further readings would lower a map's variance."""

import numpy as np

from fieldfleet.arrays import Array, Indices

MIN_PLACE_NOISE = 1e-3  # of the map's mean variance


class Design:
    """Weighted A-optimal design, or integrated variance reduction.

    Readings S lower the targets' weighted summed variance by trace(W C_tS (C_SS + R)^-1 C_St), whatever their values.
    """

    def __init__(self, among: Array, towards: Array, noise: Array | float, weights: Array | float = 1.0) -> None:
        """`among` is the candidates' (c, c) covariance, and `towards` their (c, t) covariance with the targets."""
        self._among = among + noise * np.eye(len(among))
        self._towards = towards * np.sqrt(weights)

    def variance_reduction(self, sequences: Indices) -> Array:
        """For (s, k) sequences of candidates: what the first one, two, ... k of each would gain."""
        roots = np.linalg.cholesky(self._among[sequences[:, :, None], sequences[:, None]])
        # Row k of the triangular solve is what reading k adds to those before it, so one solve rates every length.
        return np.sum((np.linalg.inv(roots) @ self._towards[sequences]) ** 2, axis=2).cumsum(axis=1)

    def condition(self, taken: Indices) -> None:
        """Counts these candidates as read. They cannot be rated again."""
        whiten = np.linalg.inv(np.linalg.cholesky(self._among[np.ix_(taken, taken)]))
        known = whiten @ self._among[taken]
        self._towards -= known.T @ (whiten @ self._towards[taken])
        self._among -= known.T @ known


def best_places(covariance: Array, candidates: Indices, count: int) -> list[int]:
    """Greedily, the points of a map at which a reading would take most from its summed variance."""
    design = Design(covariance, covariance, MIN_PLACE_NOISE * covariance.diagonal().mean() + 1e-300)
    chosen: list[int] = []
    for _ in range(min(count, len(candidates))):
        remaining = np.setdiff1d(candidates, chosen)
        chosen.append(int(remaining[np.argmax(design.variance_reduction(remaining[:, None]))]))
        design.condition(np.array(chosen[-1:]))
    return chosen
