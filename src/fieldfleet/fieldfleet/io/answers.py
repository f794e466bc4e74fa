"""The files of a goal's answer."""

import json
from collections.abc import Iterable
from typing import Any

import shapely
from shapely.geometry.polygon import orient

from fieldfleet.geo import Datum
from fieldfleet.io.tables import write_csv
from fieldfleet.io.writers import Writers, text_writer
from fieldfleet.scoring.results import Results


def answer_writers(results: Results) -> Writers:
    if not (answers := results.answers):
        return {}
    name = results.mission.steering.name
    writers: Writers = {}
    if answers.probabilities and (datum := results.mission.frame.datum):
        writers[f"{name}.answer.geojson"] = text_writer(
            lambda: regions_geojson(((it, {}) for it in answers.regions), datum)
        )
    if (levels := answers.levels) is not None:
        writers[f"{name}.levels.csv"] = lambda path: write_csv(path, ["level", "area", "volume"], levels.tolist())
    return writers


def regions_geojson(regions: Iterable[tuple[shapely.Polygon, dict[str, Any]]], datum: Datum) -> str:
    """Each gets its `area` in square metres, beside its own properties."""
    features = [
        {
            "type": "Feature",
            "properties": {"area": region.area, **properties},
            "geometry": shapely.transform(orient(region), lambda xy: datum.to_lonlat(xy).round(8)).__geo_interface__,
        }
        for region, properties in regions
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"
