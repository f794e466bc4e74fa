"""Proper orthogonal decomposition: the patterns that hold most of some frames' variance."""

from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from fieldfleet.arrays import Array, Indices, fixed_signs, in_parts

NEGLIGIBLE = 1e-12  # of the leading pattern's variance
CELLS_AT_ONCE = 4096


def contiguous_blocks(count: int, blocks: int) -> list[Indices]:
    return np.array_split(np.arange(count), min(blocks, count))


class Pod:
    """Proper orthogonal decomposition, or empirical orthogonal functions (EOFs): the leading V of X = U S V'.

    The frames X are (time, cell). It solves the eigenproblem of the smaller Gram matrix, X'X or XX' (the method of
    snapshots), which all refits share.
    """

    def __init__(self, frames: Array) -> None:
        self._frames = frames
        self._is_wide = len(frames) <= frames.shape[1]

    @cached_property
    def _gram(self) -> Array:
        return self._frames @ self._frames.T if self._is_wide else self._frames.T @ self._frames

    def patterns(self, rank: int, without: Indices | None = None) -> Array:
        """Orthonormal columns, the strongest first; fewer than `rank` if the frames span fewer."""
        left_out = np.zeros(0, dtype=int) if without is None else without
        if not self._is_wide:
            held_out = self._frames[left_out]
            return fixed_signs(_leading(self._gram - held_out.T @ held_out, rank)[1])
        kept = np.setdiff1d(np.arange(len(self._frames)), left_out)
        eigenvalues, vectors = _leading(self._gram[np.ix_(kept, kept)], rank)
        mixtures = np.zeros((len(self._frames), len(eigenvalues)))
        mixtures[kept] = vectors / np.sqrt(eigenvalues)
        return fixed_signs(self._frames.T @ mixtures)

    def residual(self, rank: int, held_out_blocks: int) -> Array:
        """Each cell's mean square beyond the patterns, which are refitted without each block of frames in turn."""
        count, cells = self._frames.shape
        total = np.zeros(cells)
        for block in contiguous_blocks(count, held_out_blocks or 1):
            patterns = self.patterns(rank, block if held_out_blocks else None)
            frames = self._frames[block[0] : block[-1] + 1]
            weights = frames @ patterns
            for part in in_parts(cells, CELLS_AT_ONCE):
                total[part] += np.sum((frames[:, part] - weights @ patterns[part].T) ** 2, axis=0)
        return total / count


def _leading(gram: Array, rank: int) -> tuple[Array, Array]:
    size = len(gram)
    eigenvalues, vectors = eigh(gram, subset_by_index=(max(size - rank, 0), size - 1))
    strong = np.flatnonzero(eigenvalues > NEGLIGIBLE * max(eigenvalues[-1], 0))[::-1]
    return eigenvalues[strong], vectors[:, strong]
