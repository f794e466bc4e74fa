"""Runs `fieldfleet compare`, and writes its folder."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fieldfleet.chart.contours import surface
from fieldfleet.chart.picture import draw_change
from fieldfleet.cli.describe import table
from fieldfleet.cli.map_running import print_accounts
from fieldfleet.errors import InputError
from fieldfleet.geo.frame import describe_place
from fieldfleet.geo.regions import regions_above
from fieldfleet.gp.estimate import Z95
from fieldfleet.io.answers import regions_geojson
from fieldfleet.io.folder import check_run_folder, save_files
from fieldfleet.io.geotiff import check_exports, in_own_frame, write_geotiff
from fieldfleet.io.writers import Writers, text_writer
from fieldfleet.mapping.change import Change, find_change, survey_pair
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.run import check_inputs_are_safe
from fieldfleet.report.wording import with_interval


def run_compare(request: Request, out: Path, overwrite: bool) -> None:
    check_inputs_are_safe(request, out)
    check_run_folder(out, overwrite)
    if (out / "mission.yaml").exists():
        raise InputError(f"{out}: holds a run, whose summary would be replaced. Choose another folder.")
    check_exports()
    survey = survey_pair(request)
    print_accounts(survey)
    change = find_change(survey, request)
    save_files(writers := _writers(change), out)
    if "change.geojson" not in writers:
        (out / "change.geojson").unlink(missing_ok=True)  # of the comparison that this one replaces
    rows = [*_rows(change.summary), ("Files", f"{', '.join(writers)}, in {out}")]
    print("\n".join(["The comparison is done.", *table(rows)]))


def _writers(change: Change) -> Writers:
    mission = change.mission
    raster = mission.raster
    quantity = mission.quantities[0]
    significance = np.where(np.isnan(change.mean), np.nan, np.sign(change.scores) * (np.abs(change.scores) > Z95))
    bands = raster.image(np.array([change.mean, change.std, significance]))
    placed = in_own_frame(bands, raster, mission.frame.datum)
    names = ("change", "change_std", "significant")
    caption = "; ".join(f"{label} {text}" for label, text in _rows(change.summary) if label in ("Cut", "Fill"))
    regions = [
        (region, {"change": word})
        for sign, word in ((1, "increase"), (-1, "decrease"))
        for region in regions_above(raster, sign * change.scores, Z95, mission.area.shape)
    ]
    shared = shapely.union_all(regions_above(raster, np.isfinite(change.mean).astype(float), 0.5, mission.area.shape))
    reach = float(np.nanmax(np.abs(change.mean)))
    surfaces = surface(bands[0], raster, (-reach, reach)), surface(bands[1], raster)
    writers: Writers = {
        "summary.json": text_writer(lambda: json.dumps(change.summary, indent=2) + "\n"),
        "change.tif": partial(write_geotiff, placed, names, (quantity.unit, quantity.unit, "")),
        "change.png": lambda path: draw_change(path, mission, shared, *surfaces, [it for it, _ in regions], caption),
    }
    if datum := mission.frame.datum:
        writers["change.geojson"] = text_writer(lambda: regions_geojson(regions, datum))
    return writers


def _rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    unit = "m³" if summary["unit"] == "m" else f"{summary['unit']} m²".strip()

    def volume(name: str) -> str:
        return "{} ({})".format(*with_interval(summary[name], unit))

    yield "Changed", f"{summary['significant_share']:.0%} of {summary['area']:,.0f} m², at 95% confidence"
    for name in ("cut", "fill"):
        way = "a decrease" if (name == "fill") == (summary["fill_is"] == "decrease") else "an increase"
        yield name.title(), f"{volume(name)}, as {way}" if summary[name]["value"] else "none that is significant"
    yield "Net change", volume("net")
    if largest := summary["largest"]:
        yield "Main change", f"{largest['value']:+.3g} {summary['unit']}".rstrip() + f" at {describe_place(largest)}"
    yield from (("Caution", caution) for caution in summary["cautions"])
