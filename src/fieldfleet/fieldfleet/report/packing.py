"""Maps and outlines as JSON, for the report and the console."""

import base64
from typing import Any

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.geo.roadmap import pieces

LEVELS = 65535


def rings(geometry: shapely.Geometry) -> list[Any]:
    return [np.round(ring.coords, 3).tolist() for part in pieces(geometry) for ring in (part.exterior, *part.interiors)]


def packed(frames: Array) -> list[dict[str, Any]]:
    """Each frame as 16-bit steps between its own extremes. The top step stands for no value."""
    packed = []
    for frame in frames:
        known = np.isfinite(frame)
        low, high = (frame[known].min(), frame[known].max()) if known.any() else (0.0, 0.0)
        step = (high - low) / (LEVELS - 1) or 1.0
        levels = np.where(known, np.round((frame - low) / step), LEVELS).astype("<u2")
        packed.append({"low": float(low), "step": float(step), "levels": base64.b64encode(levels.tobytes()).decode()})
    return packed
