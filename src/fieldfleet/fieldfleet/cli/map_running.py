"""Runs `fieldfleet map`, and says what it read, dropped and made."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fieldfleet.cli.describe import area_size, describe_fit, describe_layers, table
from fieldfleet.geo.frame import describe_place
from fieldfleet.io.folder import check_run_folder
from fieldfleet.io.geotiff import check_exports
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.run import MappedRun, check_inputs_are_safe, checked_survey, with_earlier_options
from fieldfleet.mapping.survey import Survey
from fieldfleet.report.wording import describe_answer, describe_volume


def run_map(request: Request, out: Path, overwrite: bool) -> None:
    check_inputs_are_safe(request, out)
    check_run_folder(out, overwrite)
    check_exports()
    survey = checked_survey(request := with_earlier_options(request))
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
    exports = [name for name in run.summary["exports"] if ".chart." not in name]
    rows += [("Chart", f"{out / name}.chart.pdf, and .png") for name in quantities]
    rows += [("Exports", ", ".join(exports) + unplaced), ("Report", str(out / "report.html"))]
    print("\n".join(["The map is done.", *table(rows)]))


def print_accounts(survey: Survey) -> None:
    for heading, account in survey.accounts:
        print("\n".join([heading, *table(account)]))
    print("".join(f"{note}\n" for note in survey.notes), end="", flush=True)


def _of_quantity(figures: dict[str, Any], answer: dict[str, Any] | None) -> Iterator[str]:
    unit = f" {figures['unit']}".rstrip()
    if figures["volume"] and not (answer and answer["type"] == "total"):
        label, amount, interval = describe_volume(figures)
        yield f"{label.lower()} {amount}" + f" ({interval})" * bool(interval)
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
        yield "more data would help most at" + (" (latitude, longitude):" if "lat" in places[0] else ":")
        yield from (f"  {rank}  {describe_place(place)}" for rank, place in enumerate(places, 1))
