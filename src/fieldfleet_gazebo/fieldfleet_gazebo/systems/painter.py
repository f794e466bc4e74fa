"""Paints a field on the ground of Gazebo's window, as one marker for each band of colour."""

import time
from typing import Any

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.geo.raster import Raster
from fieldfleet.report.colours import palette
from fieldfleet_gazebo import bindings
from fieldfleet_gazebo.sdf.elements import linear
from fieldfleet_gazebo.systems.strips import strips

SERVICE = "/marker_array"  # offered only while a window is open
BANDS = 32
SECONDS_PER_COAT = 1.0  # of wall time
TIMEOUT_MS = 200  # the physics waits meanwhile
TRIANGLES = ((0, 1), (2, 1), (2, 3), (0, 1), (2, 3), (0, 3))  # corners, from west, south, east, north


class Painter:
    """Sends a raster's colours to Gazebo's marker service."""

    def __init__(self, raster: Raster, height: float) -> None:
        self._raster = raster
        self._height = height
        self._node = bindings.transport.Node()
        self._low = np.inf
        self._high = -np.inf
        self._due = 0.0

    def is_ready(self) -> bool:
        if time.monotonic() < self._due:
            return False
        self._due = time.monotonic() + SECONDS_PER_COAT
        return SERVICE in self._node.service_list()

    def paint(self, values: Array) -> None:
        # The scale only ever widens, so that a fading plume is seen to fade.
        self._low = min(self._low, values.min())
        self._high = max(self._high, values.max())
        bands = np.minimum((values - self._low) / (self._high - self._low or 1.0) * BANDS, BANDS - 1) // 1
        markers = self._markers(*strips(self._raster, bands))
        reply = bindings.message("Boolean")
        self._node.request(SERVICE, markers, type(markers), reply, TIMEOUT_MS)

    def _markers(self, bands: Array, boxes: Array) -> Any:
        markers = bindings.message("Marker_V")()
        kind = bindings.message("Marker")
        colours = palette("field")
        for band in range(BANDS):
            marker = markers.marker.add(ns="fieldfleet", id=band + 1, type=kind.TRIANGLE_LIST, action=kind.ADD_MODIFY)
            glow = marker.material.emissive
            glow.r, glow.g, glow.b, glow.a = linear((colours[round((band + 0.5) * 255 / BANDS)] / 255).tolist())
            marker.material.diffuse.a = 1.0
            marker.material.ambient.a = 1.0
            # A band that has emptied keeps one triangle of no size, as a marker with no points keeps its old ones.
            for box in boxes[bands == band].tolist() or [[0.0] * 4]:
                for x, y in TRIANGLES:
                    marker.point.add(x=box[x], y=box[y], z=self._height)
        return markers
