"""Shapes to RViz's markers."""

import functools
from collections import Counter
from collections.abc import Iterable

import numpy as np
from geometry_msgs.msg import Point, Vector3
from matplotlib.colors import to_rgb
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from fieldfleet.arrays import Array
from fieldfleet_ros.display.shapes import LETTER_WIDTH, ColouredCells, Shape, Triangles, in_ascii, rectangle

DECIMALS = 7  # of a metre


def to_markers(shapes: Iterable[Shape], header: Header) -> MarkerArray:
    """A whole picture that replaces the last, so a late joiner needs no other message."""
    markers = [Marker(header=header, action=Marker.DELETEALL)]
    counts: Counter[str] = Counter()
    for shape in shapes:
        if isinstance(shape, Triangles) and not len(shape.corners):
            continue  # an error to RViz
        marker = Marker(header=header, ns=shape.group, id=counts[shape.group], color=_colour(1.0, 1.0, 1.0))
        counts[shape.group] += 1
        marker.pose.position.z = shape.z
        if isinstance(shape, ColouredCells):
            # Not a list of cubes, whose edges RViz darkens.
            corners = shape.centres[:, None, None] + rectangle((0, 0), shape.size)
            _fill(marker, corners, [_colour(*rgb) for rgb in (shape.colours / 255).repeat(2, axis=0).tolist()])
        elif isinstance(shape, Triangles):
            _fill(marker, shape.corners, [_colour(*to_rgb(shape.colour))] * len(shape.corners))
        else:
            marker.type = Marker.TEXT_VIEW_FACING
            marker.text = in_ascii(shape.words)
            marker.pose.position.x, marker.pose.position.y = shape.centre
            # x is the width of a space, which RViz does not otherwise scale with the letters.
            marker.scale = Vector3(x=LETTER_WIDTH * shape.height, z=shape.height)
        markers.append(marker)
    return MarkerArray(markers=markers)


def _fill(marker: Marker, corners: Array, colours: list[ColorRGBA]) -> None:
    """With a colour for each face, RViz does not shade them."""
    # Neighbours share their corners, which closes any seam between them, and a Point is slow to make.
    distinct, order = np.unique((corners.reshape(-1, 2) @ [1, 1j]).round(DECIMALS), return_inverse=True)
    points = [Point(x=place.real, y=place.imag) for place in distinct.tolist()]
    marker.type = Marker.TRIANGLE_LIST
    marker.scale = Vector3(x=1.0, y=1.0, z=1.0)
    marker.points = [points[index] for index in order.tolist()]
    marker.colors = colours


@functools.cache
def _colour(red: float, green: float, blue: float) -> ColorRGBA:
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)
