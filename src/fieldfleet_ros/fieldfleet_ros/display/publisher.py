"""Publishes each layer of the picture while somebody watches it."""

import functools
import time
from collections.abc import Sequence

from fieldfleet_msgs.msg import Beacons
from visualization_msgs.msg import MarkerArray

from fieldfleet.errors import InputError, describe
from fieldfleet.mission import load_mission
from fieldfleet.onboard import MapFeed
from fieldfleet.truth import Truth, make_truths
from fieldfleet_ros import convert, qos
from fieldfleet_ros.display.layers import MOTION_SECONDS, Layer, make_layers
from fieldfleet_ros.display.markers import to_markers
from fieldfleet_ros.display.scene import Scene
from fieldfleet_ros.node import SteppedNode


class Display:
    """It has no inbox and no outbox, so lockstep neither counts its messages nor waits for them."""

    def __init__(self, node: SteppedNode, scene: Scene, feed: MapFeed) -> None:
        self._node = node
        self._scene = scene
        self._has_truth = node.parameter(
            "show_truth", not node.mission.is_deployed, "Draw the mission's truth, and the error."
        )
        self._feed = feed
        self._truths = functools.cache(self._make_truths)
        self._lay_out()
        self._publishers = [node.create_publisher(MarkerArray, f"view/{x.name}", qos.LATEST) for x in self._layers]
        self._pictures: dict[str, MarkerArray] = {}
        # Real robots' own topics would have to cross the radio.
        for index, robot in enumerate(() if scene.mission.is_deployed else scene.mission.robots):
            node.create_subscription(
                Beacons, f"/{robot.name}/beacons", functools.partial(self._hear, index), qos.DRIVER
            )
        # A simulated clock stands still while the run is paused.
        node.every_wall(MOTION_SECONDS / 2, self._show_what_is_due)

    def _lay_out(self) -> None:
        self._laid_out_for = self._scene.mission
        self._layers = make_layers(self._scene, self._feed.maps, self._truths)

    def _hear(self, listener: int, message: Beacons) -> None:
        self._scene.note_heard(listener, convert.from_beacons(message))

    def _show_what_is_due(self) -> None:
        if self._scene.mission is not self._laid_out_for:
            self._lay_out()
        now = self._scene.time
        for layer, publisher in zip(self._layers, self._publishers, strict=True):
            started = time.monotonic()
            watchers = publisher.get_subscription_count()
            if layer.is_due(started, now, watchers):
                if not layer.is_current(now):
                    self._pictures[layer.name] = self._draw(layer)
                publisher.publish(self._pictures[layer.name])
                layer.note_shown(started, time.monotonic(), now, watchers)

    def _draw(self, layer: Layer) -> MarkerArray:
        try:
            shapes = layer.draw()
        except Exception as error:  # estimators and truths may be the user's own, and watching must not end a run
            self._node.get_logger().error(
                f"Cannot draw {layer.name}: {describe(error, None)}", throttle_duration_sec=10
            )
            shapes = []
        return to_markers(shapes, convert.to_header(self._scene.time, self._node.origin))

    def _make_truths(self) -> Sequence[Truth | None]:
        if self._has_truth:
            try:
                return make_truths(load_mission(self._node.get_parameter("mission").value))
            except InputError as error:
                self._node.get_logger().warning(f"Drawing no truth: {error}")
        return [None] * len(self._scene.mission.quantities)
