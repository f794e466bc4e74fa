"""Each quantity's final map as GIS tools and reports take it: GeoTIFF, GeoJSON contours and a picture."""

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import contourpy
import numpy as np
import shapely
from matplotlib.ticker import MaxNLocator

from fieldfleet.arrays import Array
from fieldfleet.errors import needing
from fieldfleet.geo import Datum
from fieldfleet.geo.raster import Raster
from fieldfleet.geo.regions import past_the_edge
from fieldfleet.io.picture import Moment, Surface, draw_picture, draw_source
from fieldfleet.io.writers import Writers, text_writer
from fieldfleet.mission import Mission
from fieldfleet.scoring.results import Results
from fieldfleet.scoring.source import SourceSeries

CONTOURS = 12
AS_SURVEYED = ".as-surveyed"  # no quantity's name has a dot


def check_exports() -> None:
    with needing("rasterio", "GeoTIFF"):
        import rasterio  # noqa: F401


def export_writers(results: Results) -> Writers:
    writers: Writers = {}
    image = results.mission.raster.image
    for index, (quantity, series) in enumerate(zip(results.mission.quantities, results.maps, strict=True)):
        surveyed = series.as_surveyed
        final = image(np.stack([series.mean[-1], series.std[-1]]))
        maps = [(quantity.name, final, Moment.END)]
        if surveyed:
            maps.append((quantity.name + AS_SURVEYED, image(np.stack([surveyed.mean, surveyed.std])), Moment.SURVEYED))
        names = quantity.name, f"{quantity.name}_std"
        for stem, bands, moment in maps:
            writers[f"{stem}.tif"] = partial(write_geotiff, results.mission, bands, names, (quantity.unit,) * 2)
            if datum := results.mission.frame.datum:  # GeoJSON is always in degrees
                writers[f"{stem}.geojson"] = text_writer(partial(_geojson, results, index, bands[0], datum))
            writers[f"{stem}.png"] = partial(_write_picture, results, index, bands, moment)
    return writers


def _write_picture(results: Results, index: int, bands: Array, moment: Moment, path: Path) -> None:
    raster = results.mission.raster
    mean, std = (surface(image, raster) for image in bands)
    if isinstance(answers := results.maps[index].answers, SourceSeries) and answers.posterior:
        x, y, density, _ = answers.posterior.density
        top = float(np.nanquantile(bands[0], 0.995))  # a source's own cells would leave the rest one colour
        mean = surface(np.minimum(bands[0], top), raster)
        draw_source(path, results, mean, Surface(x, y, density / density.max(), np.linspace(0, 1, 11)))
        return
    surveyed = results.maps[index].as_surveyed
    forgotten = None
    if surveyed and moment is Moment.END:
        forgotten = surface(raster.image(surveyed.is_forgotten.astype(float)), raster)
    draw_picture(path, results, index, mean, std, moment, forgotten)


def _geojson(results: Results, index: int, image: Array, datum: Datum) -> str:
    mission = results.mission
    quantity = mission.quantities[index]
    features = _contours(
        surface(image, mission.raster), mission.area.shape, datum, {"quantity": quantity.name, "unit": quantity.unit}
    )
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def write_geotiff(mission: Mission, bands: Array, names: Sequence[str], units: Sequence[str], path: Path) -> None:
    import rasterio

    raster = mission.raster
    datum = mission.frame.datum
    size = raster.resolution
    profile = {
        "driver": "GTiff", "count": len(bands), "height": len(raster.y), "width": len(raster.x), "nodata": np.nan,
        # Single precision opens everywhere, but would step a field such as 50,000 nT with changes of 0.01.
        "dtype": "float32" if np.nanstd(bands[0]) > 1e-4 * np.nanmax(np.abs(bands[0])) else "float64",
        "crs": datum and datum.projection.crs.to_wkt(), "compress": "deflate",
        "transform": rasterio.Affine(size, 0, raster.x[0] - size / 2, 0, -size, raster.y[-1] + size / 2),
    }  # fmt: skip
    with rasterio.MemoryFile() as memory:
        with memory.open(**profile) as file:
            file.write(bands[:, ::-1])
            file.descriptions = tuple(names)
            file.units = tuple(units)
        path.write_bytes(memory.read())


def surface(image: Array, raster: Raster, span: tuple[float, float] | None = None) -> Surface:
    """With round levels over its own values, or over the `span`."""
    known = image[np.isfinite(image)]
    low, high = span or ((known.min(), known.max()) if len(known) else (0.0, 1.0))
    spare = max(1e-9 * abs(high), 1e-12) if high > low else max(0.01 * abs(high), 1e-6)
    levels = np.asarray(MaxNLocator(CONTOURS, steps=[1, 2, 2.5, 5, 10]).tick_values(low - spare, high + spare))
    return Surface(*past_the_edge(raster, image), levels)


def _contours(surface: Surface, shape: shapely.Polygon, datum: Datum, properties: dict[str, str]) -> list[Any]:
    generator = contourpy.contour_generator(surface.x, surface.y, surface.values, line_type="Separate")
    features = []
    for level in surface.levels.tolist():
        inside = shapely.get_parts(shapely.MultiLineString(list(generator.lines(level))).intersection(shape))
        merged = shapely.line_merge(shapely.MultiLineString([part for part in inside if part.length]))
        lines = [datum.to_lonlat(np.array(part.coords)).round(8) for part in shapely.get_parts(merged)]
        # A line is broken at the date line, or it would be drawn round the globe.
        parts = [part for line in lines for part in np.split(line, 1 + np.flatnonzero(abs(np.diff(line[:, 0])) > 180))]
        if coordinates := [part.tolist() for part in parts if len(part) > 1]:
            geometry = {"type": "MultiLineString", "coordinates": coordinates}
            own = {"value": float(f"{level:.12g}"), **properties}
            features.append({"type": "Feature", "properties": own, "geometry": geometry})
    return features
