"""`report.html`: one page that holds its own data, style and script, and so opens offline."""

import base64
import html
import json
import string
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.geo.area import polygon
from fieldfleet.report.colours import PALETTES, palette, robot_colour
from fieldfleet.report.facts import cautions, fitted_settings, main_facts, other_facts, provisos
from fieldfleet.report.final_map import FinalMap, start_of, zone_after_times
from fieldfleet.report.packing import packed, rings
from fieldfleet.report.thinning import spots
from fieldfleet.report.wording import plain_date, plain_duration
from fieldfleet.scoring.maps import MapSeries
from fieldfleet.scoring.results import Results
from fieldfleet.scoring.source import SourceSeries

ASSETS = Path(__file__).parent / "assets"
SCRIPTS = ("format.js", "maps.js", "charts.js", "page.js")
MAX_TRACK_POINTS = 3000
MAX_CELLS_ACROSS = 300
MAX_CURVES = 200


def render_report(results: Results) -> str:
    def asset(name: str) -> str:
        return (ASSETS / name).read_text(encoding="utf-8")

    return string.Template(asset("page.html")).substitute(
        title=html.escape(results.mission.name),
        mission=html.escape(results.mission.to_yaml()),
        # With no "<" in it, nothing that a user wrote can end the script element.
        data=json.dumps(_page_data(results), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=asset("page.css"),
        script="\n".join(map(asset, SCRIPTS)),
    )


def _page_data(results: Results) -> dict[str, Any]:
    mission = results.mission
    raster = mission.raster
    datum = results.mission.frame.datum
    # A very fine map is thinned for the page. map.nc keeps all of it.
    every = -(-int(np.sqrt(raster.inside.size)) // MAX_CELLS_ACROSS)
    shown = np.zeros_like(raster.inside)
    shown[::every, ::every] = True
    inside = raster.inside[::every, ::every]
    cells = shown[raster.inside]
    finals = [FinalMap.of(results, index) for index in range(len(results.maps))]
    return {
        "summary": results.summary,
        "clocks": _clocks(results),
        "span": "" if results.summary["duration"] is None else plain_duration(results.summary["duration"]),
        "datum": datum and [datum.lat, datum.lon],
        "overheard": results.record.overheard,
        "planner": mission.planner.name.rpartition(":")[2],
        "times": results.times.tolist(),
        "moments": results.moments.tolist(),
        "sources": [results.record.source(time) for time in results.times.tolist()],
        "grid": {
            "x": raster.x[0],
            "y": raster.y[0],
            "cell": raster.resolution * every,
            "rows": inside.shape[0],
            "columns": inside.shape[1],
            "inside": base64.b64encode(inside.astype("u1").tobytes()).decode(),
        },
        "bounds": mission.area.shape.bounds,
        "outline": rings(mission.area.shape),
        "keepOut": rings(_closed_ground(results)),
        "robots": [
            {"name": robot.name, "stretches": stretches}
            for robot, stretches in zip(mission.robots, _tracks(results), strict=True)
        ],
        "quantities": [
            {
                "name": quantity.name,
                "unit": final.unit,
                "palette": final.palette,
                "facts": {"main": main_facts(final), "other": other_facts(final), "fitted": fitted_settings(final)},
                "cautions": cautions(final),
                "provisos": " ".join(provisos(final)),
                "estimator": quantity.estimator.name.rpartition(":")[2],
                "parameters": _parameter_curves(series),
                "lacking": [np.flatnonzero(state.lacking).tolist() for state in series.excitation],
                "layers": {
                    name: packed(frames[:, cells])
                    for name, frames in (("mean", series.mean), ("std", series.std), ("truth", series.truth))
                    if frames is not None
                },
                "metrics": {name: np.where(np.isfinite(v), v, None).tolist() for name, v in metrics.items()},  # type: ignore[call-overload]
            }
            for quantity, series, metrics, final in zip(
                mission.quantities, results.maps, results.metrics, finals, strict=True
            )
        ],
        "answer": (answers := results.answers)
        and {
            "probability": packed(np.array(answers.probabilities)[:, cells]) if answers.probabilities else None,
            "label": answers.probability_label,
            "winds": [list(map(_short, wind)) for wind in answers.winds] if isinstance(answers, SourceSeries) else [],
            "regions": [ring for region in answers.regions for ring in rings(region)],
            "levels": None if answers.levels is None else answers.levels.tolist(),
        },
        "palettes": {role: palette(role).tolist() for role in (*PALETTES, *(final.palette for final in finals))},
        "robotColours": [robot_colour(index) for index in range(len(mission.robots))],
    }


def _closed_ground(results: Results) -> shapely.Geometry:
    """A rehearsal is scored on the mission as it began, so what was drawn since is added here."""
    area = results.mission.area
    open_ground = area.fence
    if revisions := results.record.revisions:
        drawing = revisions[max(revisions)].drawing
        open_ground = open_ground.difference(shapely.union_all([polygon(ring) for ring in drawing.keep_outs]))
        open_ground = open_ground.intersection(polygon(drawing.fence)) if drawing.fence else open_ground
    return area.shape.difference(open_ground)


def _clocks(results: Results) -> list[str]:
    """Each frame's time."""
    if not (start := start_of(results.mission.document, results.summary)):
        return [plain_duration(time) for time in results.times.tolist()]
    moments = [start + timedelta(seconds=time) for time in results.times.tolist()]
    zone = zone_after_times(results.summary)
    if moments[-1].date() == start.date():
        return [f"{moment:%H:%M:%S}{zone}" for moment in moments]
    return [f"{plain_date(moment)}, {moment:%H:%M}{zone}" for moment in moments]


def _parameter_curves(series: MapSeries) -> list[dict[str, Any]]:
    names = [] if series.fitted else list(series.parameters[-1])  # fitted settings share no axis
    return [
        {
            "name": name,
            "truth": series.true_parameters.get(name),
            **{key: [_short(getattr(at[name], key)) for at in series.parameters] for key in ("value", "low", "high")},
        }
        for name in names[:: 1 + (len(names) - 1) // MAX_CURVES or 1]
    ]


def _short(value: float) -> float | None:
    return float(f"{value:.6g}") if np.isfinite(value) else None


def _tracks(results: Results) -> list[Any]:
    if results.record.backend != "map":
        return [_stretches(track, results.record.max_gap) for track in results.tracks]
    return [[rows.round(3).tolist()] * bool(len(rows)) for rows in spots(results.tracks, results.mission.area.shape)]


def _stretches(track: Array, max_gap: float) -> list[list[list[float]]]:
    """The track thinned, and split where the robot went unheard."""
    if not len(track):
        return []
    gaps_passed = np.cumsum(np.diff(track[:, 0], prepend=track[0, 0]) > max_gap)
    kept = np.unique(np.linspace(0, len(track) - 1, MAX_TRACK_POINTS).round().astype(int))
    return [part.tolist() for part in np.split(track[kept].round(3), 1 + np.flatnonzero(np.diff(gaps_passed[kept])))]
