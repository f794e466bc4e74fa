"""Routes and sensor sites as files for other programs. The extension chooses the format."""

import csv
import io
import json
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.destinations import check_file, writing_to
from fieldfleet.errors import InputError
from fieldfleet.geo import Datum
from fieldfleet.io.qgc import length_warning, qgc_plan
from fieldfleet.io.qgc_fence import fence_for
from fieldfleet.mission import Mission
from fieldfleet.mission.schema import MissionSettings
from fieldfleet.planners.itinerary import Itinerary, Stop, stops

TABLE_FORMATS = (".csv", ".geojson")
FORMATS = (*TABLE_FORMATS, ".plan")


def route_paths(mission: Mission, out: Path, formats: Sequence[str], overwrite: bool) -> list[Path]:
    """The files that `out` stands for. Fails if they cannot be made, or would replace others unasked."""
    if (kind := out.suffix.lower()) not in formats:
        raise InputError(f"{out}: the extension chooses the format, and must be {' or '.join(formats)}.")
    if kind != ".csv" and mission.frame.datum is None:
        raise InputError(
            f"{out}: needs latitude and longitude, but the mission has no datum. "
            "Add `datum: {lat: ..., lon: ...}`, or write a .csv in metres."
        )
    names = mission.driver_names
    paths = [out.with_stem(f"{out.stem}-{name}") for name in names] if kind == ".plan" and len(names) > 1 else [out]
    with writing_to(out, "Choose another name."):
        for path in paths:
            check_file(path, overwrite)
    return paths


def write_plans(
    mission: Mission, given: MissionSettings, routes: Mapping[str, Itinerary], out: Path, overwrite: bool
) -> tuple[list[Path], list[str]]:
    """Returns the files, and what their user should know before uploading them."""
    paths = route_paths(mission, out, FORMATS, overwrite)
    datum = mission.frame.datum
    assert datum
    fence = fence_for(mission, given, routes.values(), datum)
    speeds = {mate.name: mate.speed for mate in mission.team}
    plans = [
        qgc_plan(route, mission.duration, speeds[name], mission.area, fence, datum) for name, route in routes.items()
    ]
    notes = [*fence.notes, *filter(None, map(length_warning, routes, plans))]
    return _write(paths, [json.dumps(plan, indent=2) for plan in plans]), notes


def write_routes(mission: Mission, routes: Mapping[str, Itinerary], out: Path, overwrite: bool) -> list[Path]:
    paths = route_paths(mission, out, TABLE_FORMATS, overwrite)
    datum = mission.frame.datum
    visits = {name: stops(route.track(mission.duration)) for name, route in routes.items()}
    if datum and out.suffix.lower() == ".geojson":
        return _write(paths, [_geojson(mission, [_line(name, own, datum) for name, own in visits.items()])])
    return _write(paths, [_csv([{"robot": name, **s._asdict()} for name, own in visits.items() for s in own], datum)])


def write_sites(mission: Mission, sites: Array, errors: Sequence[float], out: Path, overwrite: bool) -> list[Path]:
    """`errors` are the RMSE to expect from the sites up to each."""
    paths = route_paths(mission, out, TABLE_FORMATS, overwrite)
    datum = mission.frame.datum
    pairs = enumerate(zip(sites.tolist(), errors, strict=True), 1)
    rows = [{"site": number, "x": x, "y": y, "rmse": error} for number, ((x, y), error) in pairs]
    if datum and out.suffix.lower() == ".geojson":
        places = zip(_lonlat(datum, sites), rows, strict=True)
        return _write(paths, [_geojson(mission, [_feature("Point", place, row) for place, row in places])])
    return _write(paths, [_csv(rows, datum)])


def _line(name: str, visits: list[Stop], datum: Datum) -> dict[str, Any]:
    time, x, y, hold, speed = np.round(visits, 6).T
    places = np.array(_lonlat(datum, np.column_stack([x, y])))
    places[:, 0] = np.unwrap(places[:, 0], period=360)  # or a line across the date line is drawn round the world
    properties = {"robot": name, "time": time.tolist(), "hold": hold.tolist(), "speed": speed.tolist()}
    if len(places) == 1:
        return _feature("Point", places[0].tolist(), properties)
    return _feature("LineString", places.tolist(), properties)


def _feature(kind: str, coordinates: object, properties: Mapping[str, object]) -> dict[str, Any]:
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


def _geojson(mission: Mission, features: list[dict[str, Any]]) -> str:
    return json.dumps({"type": "FeatureCollection", "name": mission.name, "features": features})


def _csv(rows: list[dict[str, Any]], datum: Datum | None) -> str:
    places = _lonlat(datum, np.array([(row["x"], row["y"]) for row in rows])) if datum else [[]] * len(rows)
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow([*rows[0], *(("lat", "lon") if datum else ())])
    for row, lonlat in zip(rows, places, strict=True):
        writer.writerow([*(round(v, 6) if isinstance(v, float) else v for v in row.values()), *lonlat[::-1]])
    return text.getvalue().rstrip()


def _lonlat(datum: Datum, xy: Array) -> list[list[float]]:
    return datum.to_lonlat(xy).round(8).tolist()


def _write(paths: list[Path], texts: list[str]) -> list[Path]:
    with writing_to(paths[0], "Choose another name."):
        paths[0].parent.mkdir(parents=True, exist_ok=True)
        # Written aside first, so that a full disk cannot leave one robot with a new route and another with an old.
        with tempfile.TemporaryDirectory(dir=paths[0].parent, prefix=".writing-") as draft:
            for path, text in zip(paths, texts, strict=True):
                Path(draft, path.name).write_text(text + "\n", encoding="utf-8")
            for path in paths:
                Path(draft, path.name).replace(path)
    return paths
