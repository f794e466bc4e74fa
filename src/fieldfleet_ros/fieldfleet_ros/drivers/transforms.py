"""Where the robot's frame is in another, from the newest transform of each link between them."""

from typing import Any, NamedTuple

import numpy as np
from transforms3d.quaternions import quat2mat

from fieldfleet.errors import InputError

LINK_LIFE_SECONDS = 5.0  # a localiser that has died leaves only odometry, which drifts


class _Link(NamedTuple):
    parent: str
    transform: Any
    heard_at: float | None  # None if it is static


class TransformTree:
    """The newest transform of each frame from its parent."""

    def __init__(self, fixed_frame: str, base_frame: str) -> None:
        self._fixed = fixed_frame
        self._base = base_frame
        self._links: dict[str, _Link] = {}  # by child

    def add(self, transforms: list[Any], now: float | None) -> Any:
        """`now` is None for static ones. Returns the header of the moving link nearest the base, if it was one."""
        children = {stamped.child_frame_id.removeprefix("/"): stamped for stamped in transforms}
        for child, stamped in children.items():
            self._links[child] = _Link(stamped.header.frame_id.removeprefix("/"), stamped.transform, now)
        # Localisers date their own link into the future, so only the odometry's tells the time.
        moving = next((child for child in self._chain() if self._links[child].heard_at is not None), None)
        return children[moving].header if moving in children else None

    def pose(self, now: float) -> tuple[float, float, float]:
        """x, y and heading. Raises `InputError` if the frames are not joined."""
        chain = self._chain()
        if not chain or self._links[chain[-1]].parent != self._fixed:
            frames = ", ".join(sorted({*self._links, *(link.parent for link in self._links.values())})[:12])
            raise InputError(f"no transform joins '{self._fixed}' to '{self._base}'. It has {frames or 'no frames'}")
        place = np.zeros(3)
        forward = np.array([1.0, 0.0, 0.0])
        for child in chain:
            parent, transform, heard_at = self._links[child]
            if heard_at is not None and now - heard_at > LINK_LIFE_SECONDS:
                raise InputError(f"the transform from '{parent}' to '{child}' has stopped")
            turn = transform.rotation
            shift = transform.translation
            rotation = quat2mat([turn.w, turn.x, turn.y, turn.z])
            place = rotation @ place + (shift.x, shift.y, shift.z)
            forward = rotation @ forward
        return float(place[0]), float(place[1]), float(np.arctan2(forward[1], forward[0]))

    def _chain(self) -> list[str]:
        """The children, from the base upwards."""
        chain = []
        frame = self._base
        while frame != self._fixed and frame in self._links and frame not in chain:
            chain.append(frame)
            frame = self._links[frame].parent
        return chain
