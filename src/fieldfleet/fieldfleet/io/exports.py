"""Each quantity's final map as clients and GIS tools take it: a chart, GeoTIFF, contours and KMZ."""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from fieldfleet.chart.contours import Surface, contour_lines, field_surface, surface
from fieldfleet.chart.options import ChartOptions
from fieldfleet.chart.page import save_picture
from fieldfleet.chart.picture import Moment, draw_picture, draw_source
from fieldfleet.chart.sheet import draw_chart
from fieldfleet.io.contour_files import contours_geojson, write_geopackage
from fieldfleet.io.geotiff import in_own_frame, reprojected, write_geotiff
from fieldfleet.io.kmz import write_kmz
from fieldfleet.io.writers import Writers, text_writer
from fieldfleet.report.final_map import FinalMap
from fieldfleet.scoring.results import Results
from fieldfleet.scoring.source import SourceSeries

AS_SURVEYED = ".as-surveyed"  # no quantity's name has a dot


def export_writers(results: Results, options: ChartOptions) -> Writers:
    writers: Writers = {}
    for index, series in enumerate(results.maps):
        final = FinalMap.of(results, index)
        own = options.of_quantity(index)
        writers |= _chart_writers(final, own)
        maps = {final.quantity: (final, Moment.END)}
        if surveyed := series.as_surveyed:
            mean, std = results.mission.raster.image(np.stack([surveyed.mean, surveyed.std]))
            maps[final.quantity + AS_SURVEYED] = replace(final, mean=mean, std=std), Moment.SURVEYED
        for stem, (shown, moment) in maps.items():
            writers |= {stem + ending: writer for ending, writer in _gis_writers(shown, own).items()}
            writers[f"{stem}.png"] = partial(_write_picture, results, index, shown, moment)
    return writers


def _chart_writers(final: FinalMap, options: ChartOptions) -> Writers:
    chart = cache(partial(draw_chart, final, options))
    return {f"{final.quantity}.chart.{kind}": lambda path: save_picture(chart(), path) for kind in ("png", "pdf")}


def _gis_writers(final: FinalMap, options: ChartOptions) -> Writers:
    """By the ends of their names."""
    datum = final.datum
    projection = options.projection(datum)
    field = cache(partial(field_surface, final, options.interval))
    lines = cache(lambda: contour_lines(field(), final.shape))
    name = final.quantity
    unit = final.figures["unit"]

    def geotiff(path: Path) -> None:
        bands = np.stack([final.mean, final.std])
        placed = in_own_frame(bands, final, datum)
        if projection:
            placed = reprojected(bands, final, final.shape, projection, final.resolution)
        write_geotiff(placed, (name, f"{name}_std"), (unit, unit), path)

    writers: Writers = {".tif": geotiff}
    if datum:
        writers[".geojson"] = text_writer(lambda: contours_geojson(lines(), datum, name, unit))
        writers[".kmz"] = lambda path: write_kmz(final, field(), lines(), path)
    if projection:
        writers[".gpkg"] = lambda path: write_geopackage(lines(), projection, name, unit, path)
    return writers


def _write_picture(results: Results, index: int, final: FinalMap, moment: Moment, path: Path) -> None:
    if isinstance(answers := results.maps[index].answers, SourceSeries) and answers.posterior:
        x, y, density, _ = answers.posterior.density
        top = float(np.nanquantile(final.mean, 0.995))  # a source's own cells would leave the rest one colour
        mean = surface(np.minimum(final.mean, top), final)
        draw_source(path, final, mean, Surface(x, y, density / density.max(), np.linspace(0, 1, 11)))
        return
    surveyed = results.maps[index].as_surveyed
    forgotten = None
    if surveyed and moment is Moment.END:
        forgotten = surface(results.mission.raster.image(surveyed.is_forgotten.astype(float)), final)
    draw_picture(path, final, moment, forgotten)
