"""A search for a source over a run: the wind, the 95% region, what to beware of, and the miss."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from fieldfleet.arrays import Array, Point, norms
from fieldfleet.estimators import Belief
from fieldfleet.geo.frame import describe_place
from fieldfleet.geo.regions import filled_contours
from fieldfleet.plume.posterior import SourcePosterior
from fieldfleet.plume.wind import as_direction
from fieldfleet.scoring.answers import AnswerSeries
from fieldfleet.settings.units import readable

MAY_BE_OUTSIDE = 0.1
NONE_FOUND = "No source was found. One may still lie where no reading was taken downwind of it, or be too weak."
UNEXPLAINED = (
    "There is gas, but no steady source explains it. Check the wind's direction, which is where it blows from, "
    "and the background."
)
NO_RATE = "No gas was read far enough downwind of the source to give its rate."
MIN_UNEXPLAINED = 10  # hits


def source_region(posterior: SourcePosterior) -> list[shapely.Polygon]:
    """It holds the source with a chance of 95%, and may reach beyond the area."""
    return filled_contours(*posterior.density) if posterior.is_detected else []


@dataclass
class SourceSeries(AnswerSeries):
    """`true_source` is the simulated one's place and rate."""

    true_source: tuple[Point, float] | None = None
    winds: list[Array] = field(default_factory=list)
    posterior: SourcePosterior | None = None

    def note_frame(self, belief: Belief, truth: Array | None) -> None:
        super().note_frame(belief, None)
        self.winds.append(belief.wind)
        if self.true_source and self.true_source[1]:
            # Before it is found, the miss is that of the best guess, so that every run of a study has one.
            self.errors[-1] = math.dist(belief.source.posterior.place, self.true_source[0])

    def conclude(self, belief: Belief) -> None:
        super().conclude(belief)
        self.posterior = belief.source.posterior

    @property
    def probability_label(self) -> str:
        return "of the source's place, relative to the likeliest"

    @property
    def regions(self) -> list[shapely.Polygon]:
        return source_region(self.posterior) if self.posterior else []

    def summary(self, ended_early: float | None) -> dict[str, Any]:
        found = super().summary(ended_early)
        if not (posterior := self.posterior):
            return found
        regions = self.regions
        winds = posterior.blocks.wind
        found |= {
            "is_found": posterior.is_detected,
            "radius": posterior.radius if regions else None,
            "region": [np.round(region.exterior.coords, 3).tolist() for region in regions],
            "is_single": posterior.is_single if regions else None,
            "chance_outside": posterior.chance_outside if regions else None,
            "wind": {"speed": float(norms(winds).mean()), "from": as_direction(winds.mean(axis=0))}
            if len(winds)
            else None,
            "truth": None,
        }
        if self.true_source:
            place, rate = self.true_source
            is_held = any(shapely.intersects_xy(region, *place) for region in regions)
            found["truth"] = {"x": place[0], "y": place[1], "rate": rate, "is_in_region": is_held}
        found["notes"] = self._cautions(posterior) + found["notes"]
        return found

    def _state(self, tolerance: float) -> str:
        if math.isinf(self.doubt):
            return "no single source is placed, so stop_within is not met."
        side = "within" if self.doubt <= tolerance else "over"
        radius = readable(self.doubt, "length")
        return f"the 95% region's radius is {radius}, which is {side} the stop_within limit of {tolerance:g} m."

    def _cautions(self, posterior: SourcePosterior) -> list[str]:
        cautions = []
        if share := posterior.windless / max(posterior.windless + len(posterior.blocks.xy), 1):
            cautions.append(f"{max(share, 0.01):.0%} of the readings have no wind, and were left out.")
        if share := posterior.blocks.faulty / max(posterior.blocks.faulty + len(posterior.blocks.xy), 1):
            cautions.append(
                f"{max(share, 0.01):.0%} of the readings are far below the background level, and were left out."
            )
        if not posterior.is_detected:
            return [*cautions, UNEXPLAINED if posterior.blocks.is_hit.sum() >= MIN_UNEXPLAINED else NONE_FOUND]
        if not posterior.is_single:
            places = [self.mission.frame.locate(place) for place in posterior.two_sources.places]
            cautions.append(
                "One source does not explain the readings, so do not rely on this place and rate. Two fit better, near "
                f"{' and '.join(map(describe_place, places))}. A wall or a wrong wind can look the same."
            )
        elif (is_stray := posterior.is_stray).any():
            strongest = posterior.blocks.xy[np.argmax(posterior.blocks.excess * is_stray)]
            cautions.append(
                f"This source does not explain {is_stray.sum()} of the {posterior.blocks.is_hit.sum()} whiffs, such as "
                f"one at {describe_place(self.mission.frame.locate(strongest))}. There may be another upwind of there."
            )
        if posterior.chance_outside > MAY_BE_OUTSIDE:
            cautions.append(
                "The source may lie outside the area, and further upwind than the region shows. Extend the area there."
            )
        return cautions + [NO_RATE] * math.isnan(self.answer.value)
