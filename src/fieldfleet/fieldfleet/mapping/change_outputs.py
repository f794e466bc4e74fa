"""The change between two surveys, as files and in words."""

import json
from collections.abc import Iterator
from functools import partial

import numpy as np
import shapely

from fieldfleet.arrays import Z95
from fieldfleet.chart.contours import surface
from fieldfleet.chart.picture import draw_change
from fieldfleet.geo.frame import describe_place
from fieldfleet.geo.projection import Projection
from fieldfleet.geo.regions import regions_above
from fieldfleet.io.answers import regions_geojson
from fieldfleet.io.geotiff import in_own_frame, reprojected, write_geotiff
from fieldfleet.io.writers import Writers, text_writer
from fieldfleet.mapping.change import Change
from fieldfleet.report.wording import with_interval
from fieldfleet.settings.units import metres_in


def change_writers(change: Change, projection: Projection | None) -> Writers:
    mission = change.mission
    raster = mission.raster
    quantity = mission.quantities[0]
    bands = raster.image(np.array([change.mean, change.std]))
    names = ("change", "change_std", "significant")
    caption = "\n".join(f"{label}: {text}." for label, text in _volumes(change))
    regions = [
        (region, {"change": word})
        for sign, word in ((1, "increase"), (-1, "decrease"))
        for region in regions_above(raster, sign * change.scores, Z95, mission.area.shape)
    ]
    shared = shapely.union_all(regions_above(raster, np.isfinite(change.mean).astype(float), 0.5, mission.area.shape))
    placed = in_own_frame(bands, raster, mission.frame.datum)
    if projection:
        placed = reprojected(bands, raster, shared, projection, raster.resolution)
    # Judged after resampling, which would otherwise blend its three values.
    mean, std = placed.bands
    placed = placed._replace(bands=np.array([mean, std, np.sign(mean) * (np.abs(mean) > Z95 * std) + 0.0]))
    outlines = [region for region, _ in regions]
    reach = float(np.nanmax(np.abs(change.mean)))
    surfaces = surface(bands[0], raster, (-reach, reach)), surface(bands[1], raster)
    writers: Writers = {
        "summary.json": text_writer(lambda: json.dumps(change.summary, indent=2) + "\n"),
        "change.tif": partial(write_geotiff, placed, names, (quantity.unit, quantity.unit, "")),
        "change.png": lambda path: draw_change(path, mission, shared, *surfaces, outlines, change.deeper, caption),
    }
    if datum := mission.frame.datum:
        writers["change.geojson"] = text_writer(lambda: regions_geojson(regions, datum))
    return writers


def describe_change(change: Change) -> Iterator[tuple[str, str]]:
    summary = change.summary
    yield "Changed", f"{summary['significant_share']:.0%} of {summary['area']:,.0f} m², at 95% confidence"
    yield from _volumes(change)
    if largest := summary["largest"]:
        size = f"{abs(largest['value']):.3g} {summary['unit']}".rstrip()
        yield "Main change", f"{size} {_way(change, largest['value'])} at {describe_place(largest)}"
    yield from (("Caution", caution) for caution in summary["cautions"])


def _volumes(change: Change) -> Iterator[tuple[str, str]]:
    summary = change.summary
    metres = metres_in(summary["unit"])
    unit = "m³" if metres else f"{summary['unit']} m²".strip()
    filling = -1 if summary["fill_is"] == "decrease" else 1

    def volume(name: str, sign: int = 1) -> str:
        value, *ends = (sign * (metres or 1) * summary[name][key] for key in ("value", "low", "high"))
        return "{} ({})".format(*with_interval({"value": value, "low": min(ends), "high": max(ends)}, unit))

    for name, sign in (("cut", -filling), ("fill", filling)):
        where = f"where {'the water' if change.deeper else summary['quantity']} is now {_way(change, sign)}"
        yield name.title(), f"{volume(name)}, {where}" if summary[name]["value"] else "none that is significant"
    sign = 1 if summary["net"]["value"] > 0 else -1
    yield "Net fill" if sign == filling else "Net cut", f"{volume('net', sign)}, over all the area compared"


def _way(change: Change, amount: float) -> str:
    if change.deeper:
        return "deeper" if amount * change.deeper > 0 else "shallower"
    return "higher" if amount > 0 else "lower"
