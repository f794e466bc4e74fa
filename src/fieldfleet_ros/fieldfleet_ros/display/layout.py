"""Where things go and how large they are. All follows from the area, so a room and a sea look alike."""

import numpy as np

from fieldfleet.geo import Area


class DisplayLayout:
    """The picture's bounds, and the sizes of its lines, letters and robots, in metres."""

    def __init__(self, area: Area) -> None:
        self.west, self.south, self.east, self.north = area.shape.bounds
        self.size: float = max(self.east - self.west, self.north - self.south)
        self.line = self.size / 300
        self.letter = self.size / 45
        self.robot = self.size / 85
        # RViz's top view looks down from 500 m, and tells heights apart to about a centimetre.
        self.lift = float(np.clip(self.size / 5000, 0.02, 1.0))
        self.legend_size = np.array([0.28, 0.6]) * self.size
        self.legend_centre = np.array([self.east + 0.18 * self.size, (self.south + self.north) / 2])

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """West, south, east and north of all that is drawn."""
        x, y = self.legend_centre.tolist()
        width, height = self.legend_size.tolist()
        margin = 3.5 * self.letter
        south = min(self.south - margin, y - height / 2)
        north = max(self.north + margin, y + height / 2)
        return self.west - margin, south, x + width / 2, north
