"""Keeps a basis's values at points that are asked about again and again: a map's cells, a planner's targets."""

from collections import deque
from collections.abc import Callable

from fieldfleet.arrays import Array

MAX_SETS = 16
MAX_BYTES = 40e6


class Memo:
    """A set earns its place by coming back. Until then it is kept only while it is the newest, as most never do."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self._function = function
        self._kept: dict[bytes, Array] = {}
        self._seen: deque[int] = deque(maxlen=4 * MAX_SETS)
        self._on_trial = b""

    def __call__(self, xy: Array) -> Array:
        key = xy.tobytes()
        values = self._kept.pop(key, None)
        if values is None:
            self._kept.pop(self._on_trial, None)
            self._on_trial = b"" if hash(key) in self._seen else key
            self._seen.append(hash(key))
            values = self._function(xy)
        self._kept[key] = values
        while len(self._kept) > MAX_SETS or sum(kept.nbytes for kept in self._kept.values()) > MAX_BYTES:
            del self._kept[next(iter(self._kept))]
        return values
