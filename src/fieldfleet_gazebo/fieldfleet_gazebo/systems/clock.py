"""A world system that publishes the simulated time no faster than the robots need it."""

import math
import time
from typing import Any

from fieldfleet_gazebo import bindings
from fieldfleet_gazebo.systems.base import keys_of, set_stamp
from fieldfleet_gazebo.topics import CLOCK

REPEAT_SECONDS = 0.5  # of wall time, while paused, for nodes that start late


class ClockSystem:
    """Publishes the simulated time once a period."""

    def configure(self, entity: int, sdf: Any, ecm: Any, events: Any) -> None:
        self._period = float(keys_of(sdf)["period"])
        self._node = bindings.transport.Node()
        self._message = bindings.message("Clock")()
        self._publisher = self._node.advertise(CLOCK, type(self._message))
        self._tick = -1
        self._published = -math.inf

    def post_update(self, info: Any, ecm: Any) -> None:
        now = info.sim_time.total_seconds()
        tick = math.floor(now / self._period + 1e-6)
        if tick != self._tick or (info.paused and time.monotonic() > self._published + REPEAT_SECONDS):
            self._tick = tick
            self._published = time.monotonic()
            set_stamp(self._message.sim, now)
            self._publisher.publish(self._message)


get_system = ClockSystem
