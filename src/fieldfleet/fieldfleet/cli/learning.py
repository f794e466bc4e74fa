"""The `learn` command."""

from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from pathlib import Path

from fieldfleet.cli.describe import table
from fieldfleet.errors import blame
from fieldfleet.gp.learnt.file import check_destination, write_model
from fieldfleet.gp.learnt.model import SiteModel
from fieldfleet.learning.cross_validation import READINGS_PER_FRAME
from fieldfleet.learning.cycle import CYCLES
from fieldfleet.learning.history import History, read_history
from fieldfleet.learning.site import Skills, check_choices, learn_site
from fieldfleet.settings.schema import to_moment
from fieldfleet.settings.units import readable


def learn_model(
    fields: Sequence[Path],
    variable: str | None,
    rank: int | None,
    damping: float | None,
    until: str | None,
    out: Path,
    overwrite: bool,
) -> str:
    with blame("--until"):
        end = None if until is None else to_moment(until)
    check_choices(rank, damping)
    check_destination(out, overwrite)
    history = read_history(fields, variable, end)
    model, skills = learn_site(history, rank, damping)
    write_model(out, model, overwrite)
    better = "gp" if skills.gp.rmse + skills.gp.forecast <= skills.dmd.rmse + skills.dmd.forecast else "dmd"
    return "\n".join(
        [
            f"Learnt {model.variable} from {_extent(history)}.",
            *history.notes,
            *table(_parts(model)),
            *([f"The history holds fewer than {rank} patterns."] if len(model.dmd.prior) < (rank or 0) else []),
            f"Skill on held-out frames, with {READINGS_PER_FRAME} readings a frame at random places:",
            *table(_skills(skills, f" {model.unit}".rstrip())),
            f"Wrote {out}. In a mission: estimator: {{type: {better}, model: {out}}}",
        ]
    )


def _extent(history: History) -> str:
    text = f"{len(history.times):,} frames of {history.values.shape[1]:,} cells, {readable(history.step, 'time')} apart"
    if history.is_dated:
        unix = datetime(1970, 1, 1, tzinfo=timezone.utc)
        first, last = (unix + timedelta(seconds=time) for time in (history.times.min(), history.times.max()))
        text += f", {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"
    gaps = 1 - history.observed.mean()
    return text + (f"; {gaps:.1%} of the values were missing" if gaps else "")


def _parts(model: SiteModel) -> list[tuple[str, str]]:
    blend = model.blend
    cycles = " and ".join(name for name, period in CYCLES.items() if period in model.periods)
    return [
        ("Mean", f"each cell's own, with {f'a {cycles}' if cycles else 'no'} cycle"),
        ("dmd", f"rank {len(model.dmd.prior)}, damping {model.damping:g}"),
        (
            "gp",
            f"std {blend.std:g}, time scale {readable(blend.time_scale, 'time')}; {blend.history_share:.0%} the "
            f"history's covariance, {blend.stationary_share:.0%} stationary",
        ),
    ]


def _skills(skills: Skills, unit: str) -> list[tuple[str, str]]:
    return [
        ("No readings", f"RMSE {skills.mean_alone:.3g}{unit}"),
        *(
            (name, f"RMSE {of.rmse:.3g}{unit}, or {of.forecast:.3g} a frame ahead; coverage {of.coverage:.0%}")
            for name, of in (("dmd", skills.dmd), ("gp", skills.gp))
        ),
    ]
