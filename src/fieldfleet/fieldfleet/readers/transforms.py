"""A bag's tf: the links between its frames, over the whole recording."""

from array import array
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from fieldfleet.arrays import Array, nearest_indices
from fieldfleet.errors import blame
from fieldfleet.readers.bag_files import Bag
from fieldfleet.tables.limits import check_rows

BASES = ("base_link", "base_footprint")
LINK_LIFE = 5.0  # seconds; a localiser that has died leaves only odometry, which drifts


def is_map_frame(frame: str) -> bool:
    return frame.rpartition("/")[2].lower() in ("map", "world", "earth", "utm")


def tf_topics(bag: Bag, topic: str) -> tuple[str, ...]:
    """Those of the namespaces that hold `topic`, outermost first. Robots with a tf each use the same frames' names."""
    every = [name for name, kind in bag.topics.items() if kind.lower().endswith("/tfmessage")]
    spaces = {name: f"/{name.strip('/')}".rpartition("/")[0] for name in every if name not in bag.unreadable}
    own = [name for name, space in spaces.items() if f"/{topic.strip('/')}".startswith(f"{space}/")]
    return tuple(sorted(own or (spaces if len(set(spaces.values())) == 1 else []), key=lambda name: len(spaces[name])))


@dataclass(frozen=True)
class FrameLink:
    """Where a frame was in its parent."""

    parent: str
    child: str
    rows: Array  # when it was recorded, its stamp, its translation and its quaternion
    is_moving: bool

    @property
    def received(self) -> Array:
        return self.rows[:, 0]

    @property
    def stamps(self) -> Array:
        return self.rows[:, 1]

    def apply(self, xyz: Array, seconds: Array, own_seconds: Array | None) -> Array:
        """From the child's frame to the parent's, at each of `seconds`. NaN where the link is not known."""
        if own_seconds is None:
            return np.asarray(Rotation.from_quat(self.rows[-1, 5:]).apply(xyz) + self.rows[-1, 2:5])
        known, first = np.unique(own_seconds[np.isfinite(own_seconds)], return_index=True)
        rows = self.rows[np.isfinite(own_seconds)][first, 2:]
        # A quaternion and its negative are one rotation, and only the nearer gives the short way round.
        flips = np.cumsum(np.sum(rows[1:, 3:] * rows[:-1, 3:], axis=1) < 0)
        rows[1:, 3:] *= (-1.0) ** flips[:, None]
        now = np.column_stack([np.interp(np.nan_to_num(seconds), known, column) for column in rows.T])
        age = np.abs(seconds - known[nearest_indices(known, seconds)])
        life = max(LINK_LIFE, float(np.median(np.diff(known, prepend=known[0]))))
        return np.where((age <= life)[:, None], Rotation.from_quat(now[:, 3:]).apply(xyz) + now[:, :3], np.nan)

    def __str__(self) -> str:
        return f"{self.child} in {self.parent}"


class Transforms:
    """The tree of frames that some tf topics describe."""

    def __init__(self, bag: Bag, topics: tuple[str, ...]) -> None:
        check_rows(sum(map(bag.count, topics)), "messages on tf")
        self._links: dict[str, FrameLink] = {}  # by child
        for topic in topics:
            # If a frame changes its parent, the one that it had for longest counts.
            for link in sorted(_links(bag, topic), key=lambda link: len(link.rows)):
                self._links[link.child] = link

    def chain(self, frame: str) -> list[FrameLink]:
        """From `frame` up to the map's, or else as far as links go."""
        chain: list[FrameLink] = []
        seen = set()
        while frame in self._links and frame not in seen and frame.rpartition("/")[2] != "map":
            seen.add(frame)
            chain.append(self._links[frame])
            frame = chain[-1].parent
        return chain

    def is_on_map(self, frame: str) -> bool:
        return is_map_frame(chain[-1].parent if (chain := self.chain(frame)) else frame)

    def moving_frames(self) -> list[str]:
        return [frame for frame in self._links if any(link.is_moving for link in self.chain(frame))]

    def is_carried(self, frame: str) -> bool:
        """Whether it goes with a robot. A driver may name `odom` as its probe's frame, which a localiser moves too."""
        above = {link.parent for base in self.bases() for link in self.chain(base)}
        return frame in self.moving_frames() and frame not in above

    def bases(self) -> list[str]:
        """The frames that may be a robot's own: by their usual names, or else the last of each chain that moves."""
        frames = self.moving_frames()
        for base in BASES:
            if found := [frame for frame in frames if frame.endswith(base)]:
                return found
        moving = [link for link in self._links.values() if link.is_moving]
        above = {upper.child for link in moving for upper in self.chain(link.parent)}
        return [link.child for link in moving if link.child in frames and link.child not in above]


def _links(bag: Bag, topic: str) -> list[FrameLink]:
    found: defaultdict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))
    with blame(topic):
        for received, message in bag.messages(topic):
            for each in message.transforms:
                stamp = each.header.stamp
                shift = each.transform.translation
                turn = each.transform.rotation
                own = found[each.header.frame_id.strip("/"), each.child_frame_id.strip("/")]
                own.extend((received, stamp.sec + 1e-9 * stamp.nanosec))
                own.extend((shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w))
    links = []
    for (parent, child), numbers in found.items():
        rows = np.reshape(numbers, (-1, 9))
        rows = rows[np.isfinite(rows).all(axis=1) & (np.abs(rows[:, 5:]).max(axis=1) > 0.1)]  # as tf2 ignores others
        if len(rows):
            links.append(FrameLink(parent, child, rows, len(rows) > 1 and not topic.endswith("_static")))
    return links
