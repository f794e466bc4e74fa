"""Runs `fieldfleet map`, and says what it read, dropped and made."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fieldfleet.cli.describe import area_size, describe_fit, describe_layers, table
from fieldfleet.errors import InputError
from fieldfleet.io.folder import check_run_folder
from fieldfleet.io.geotiff import check_exports
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.run import MappedRun, checked_survey
from fieldfleet.mapping.survey import Survey
from fieldfleet.readers.reading import source_of
from fieldfleet.report.wording import describe_answer, plain, with_interval


def run_map(request: Request, out: Path, overwrite: bool) -> None:
    check_inputs_are_safe(request, out)
    check_run_folder(out, overwrite)
    check_exports()
    survey = checked_survey(request)
    print_accounts(survey)
    run = MappedRun(survey, request)
    run.save(out, overwrite)

    mission = survey.mission
    quantities = run.summary["quantities"]
    rows = [("Area", f"{area_size(mission.area)}, in cells of {mission.raster.resolution:g} m")]
    for quantity, (name, figures) in zip(mission.quantities, quantities.items(), strict=True):
        if quantity.estimator.name == "plume":
            rows.append((name, "the map is the mean plume of the source, in the last wind"))
            continue
        rows += [
            ("" if index else name, line) for index, line in enumerate(_of_quantity(figures, run.summary["answer"]))
        ]
    rows += describe_answer(run.summary["answer"])
    unplaced = "" if mission.frame.datum else "; in the log's own metres, and so with no GeoJSON or KMZ"
    exports = [name for name in run.exports if ".chart." not in name]
    rows += [("Chart", f"{out / name}.chart.pdf, and .png") for name in quantities]
    rows += [("Exports", ", ".join(exports) + unplaced), ("Report", str(out / "report.html"))]
    print("\n".join(["The map is done.", *table(rows)]))


def print_accounts(survey: Survey) -> None:
    for heading, account in survey.accounts:
        print("\n".join([heading, *table(account)]))
    print("".join(f"{note}\n" for note in survey.notes), end="", flush=True)


def check_inputs_are_safe(request: Request, out: Path) -> None:
    """--overwrite must not replace what the map is made from."""
    given = [
        *map(source_of, request.logs + request.tracks),
        request.area,
        request.sensors,
        request.chart.backdrop,
        *(own.water_level for own in request.corrections if isinstance(own.water_level, Path)),
        request.shore if isinstance(request.shore, Path) else None,
        *(Path(layer["path"]) for layer in request.layers),
        Path(request.mission) if request.mission else None,
    ]
    for path in filter(None, given):
        is_ours = path.suffix in (".geojson", ".tif", ".kmz", ".gpkg") or path.stem in (
            "map",
            "readings",
            "rejected",
            "tracks",
            "mission",
            "fitted",
        )
        if out.resolve() in (path.resolve(), path.resolve().parent if is_ours else None):
            raise InputError(f"{out}: writing there could replace {path}, which is being read. Choose another folder.")


def _of_quantity(figures: dict[str, Any], answer: dict[str, Any] | None) -> Iterator[str]:
    unit = f" {figures['unit']}".rstrip()
    if (volume := figures["volume"]) and not (answer and answer["type"] == "total"):
        amount, interval = with_interval(volume, "m³")
        below = "" if volume["water_level"] is None else f" below a level of {plain(volume['water_level'], 7)}{unit}"
        yield f"volume {amount}{below}" + f" ({interval})" * bool(interval)
    if check := figures["cross_validation"]:
        line = f"RMSE {check['rmse']:.3g}{unit} on {check['stretches']} held-out blocks"
        if check["coverage95"] is not None:
            line += f"; the 95% interval covers {check['coverage95']:.0%} of their readings"
        yield line
    else:
        yield "too few readings to cross-validate"
    if figures["claimed_rmse"] is not None:
        yield f"claimed RMSE {figures['claimed_rmse']:.3g}{unit} over the whole area"
    if figures["fitted"]:
        yield from describe_fit(figures["fitted"], figures["parameters"])
    yield from describe_layers(figures["layers"])
    yield from figures["cautions"]
    if places := figures["next_places"]:
        form, kind = (
            ("{lat:.6f}, {lon:.6f}", "latitude, longitude") if "lat" in places[0] else ("{x:.5g}, {y:.5g}", "x, y")
        )
        yield f"more data would help most at ({kind}):"
        yield from (f"  {rank}  {form.format(**place)}" for rank, place in enumerate(places, 1))
