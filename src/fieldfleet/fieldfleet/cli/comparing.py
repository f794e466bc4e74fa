"""Runs `fieldfleet compare`, and writes its folder."""

from pathlib import Path

from fieldfleet.cli.describe import table
from fieldfleet.cli.map_running import print_accounts
from fieldfleet.errors import InputError
from fieldfleet.io.folder import check_run_folder, save_files
from fieldfleet.io.geotiff import check_exports
from fieldfleet.mapping.change import find_change, survey_pair
from fieldfleet.mapping.change_outputs import change_writers, describe_change
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.run import check_inputs_are_safe


def run_compare(request: Request, out: Path, overwrite: bool) -> None:
    check_inputs_are_safe(request, out)
    check_run_folder(out, overwrite)
    if (out / "mission.yaml").exists():
        raise InputError(f"{out}: holds a run, whose summary would be replaced. Choose another folder.")
    check_exports()
    survey = survey_pair(request)
    if projection := request.chart.projection(survey.mission.frame.datum):
        survey.notes.extend(filter(None, [projection.caution]))
    print_accounts(survey)
    change = find_change(survey, request)
    save_files(writers := change_writers(change, projection), out)
    if "change.geojson" not in writers:
        (out / "change.geojson").unlink(missing_ok=True)  # of the comparison that this one replaces
    rows = [*describe_change(change), ("Files", f"{', '.join(writers)}, in {out}")]
    print("\n".join(["The comparison is done.", *table(rows)]))
