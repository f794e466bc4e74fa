"""At the end of a rehearsal, asks each robot for its own map: the evidence that they agree."""

import time
from typing import Any

from fieldfleet_msgs.srv import Query

from fieldfleet.errors import RunError
from fieldfleet_ros.node import SteppedNode


class FinalMaps:
    """Calls each robot's `query` service once for each quantity."""

    def __init__(self, node: SteppedNode, timeout: float) -> None:
        self._mission = node.mission
        self._timeout = timeout
        self._deadline: float | None = None
        self._clients = {name: node.create_client(Query, f"/{name}/query") for name in node.mission.robot_names}
        self._calls: dict[tuple[str, str], Any] = {}

    def poll(self) -> dict[str, list[list[float]]] | None:
        """Every robot's map of each quantity, once all have come. Raises `RunError` if one takes too long."""
        self._deadline = self._deadline or time.monotonic() + self._timeout
        quantities = self._mission.quantity_names
        silent = [name for name in self._clients for quantity in quantities if not self._ask(name, quantity)]
        if not silent:
            return {
                quantity: [self._calls[name, quantity].result().mean.tolist() for name in self._clients]
                for quantity in quantities
            }
        if time.monotonic() > self._deadline:
            raise RunError(f"the station waited {self._timeout:g} s for the final map of {silent[0]}")
        return None

    def _ask(self, name: str, quantity: str) -> bool:
        """True once it has answered."""
        if (name, quantity) not in self._calls:
            if not self._clients[name].service_is_ready():
                return False
            x, y = self._mission.raster.points.T.tolist()
            request = Query.Request(quantity=quantity, time=self._mission.duration, x=x, y=y)
            self._calls[name, quantity] = self._clients[name].call_async(request)
        return self._calls[name, quantity].done()
