"""`fieldfleet study` as a function, with the user's own classes and metrics."""

import numbers
import warnings
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fieldfleet.errors import InputError, RunError, needing
from fieldfleet.io.run import Run
from fieldfleet.mission import Mission, load_mission
from fieldfleet.study.comparison import Comparison
from fieldfleet.study.design import design_variants
from fieldfleet.study.job import Job, Parcel, Result
from fieldfleet.study.overrides import named_blocks
from fieldfleet.study.pools import fitting_workers, run_locally
from fieldfleet.study.tables import COLUMNS, differences_table, runs_table

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Study:
    """The tables that a study's folder has as `runs.csv` and `differences.csv`."""

    runs: "pandas.DataFrame"
    differences: "pandas.DataFrame"


def run_study(
    mission: Mission | str | Path | Mapping[str, Any],
    variants: Mapping[str, Mapping[str, Any]],
    seeds: int = 10,
    metrics: Mapping[str, Callable[[Run], float]] | None = None,
    workers: int | None = None,
) -> Study:
    """Run each variant on the same seeds, and compare it with the first.

    `variants` are overrides by name: `{"lanes": {"planner.type": "lawnmower"}, "mine": {"planner": MyPlanner}}`.
    Each of the `metrics` is given every finished run, and returns a number.
    """
    with needing("pandas", "run_study"):
        import pandas
    for name, count in (("seeds", seeds), ("workers", 1 if workers is None else workers)):
        if not isinstance(count, numbers.Integral) or count < 1:
            mend = " They run on from the mission's `seed`, so set that to choose the first." * (name == "seeds")
            raise InputError(f"{name}: expected how many, from 1 up, not {count!r}.{mend}")
    metrics = {} if metrics is None else metrics
    if not (isinstance(metrics, Mapping) and all(map(callable, metrics.values()))):
        raise InputError("metrics: expected functions by name, such as {'worst': lambda run: ...}.")
    if taken := [name for name in metrics if name in COLUMNS]:
        raise InputError(f"metrics: '{taken[0]}' is a column of the study's own. Choose another name.")
    source = (mission if isinstance(mission, Mission) else load_mission(mission)).source
    design = design_variants(source.path, source.document, named_blocks(variants), int(seeds))
    for note in design.notes:
        warnings.warn(note, stacklevel=2)

    jobs: dict[tuple[str, int], Job] = {}
    for variant in design.variants:
        parcel = Parcel.of(variant.document, metrics)
        jobs |= {(variant.name, seed): replace(design.job(variant, seed), document=parcel) for seed in design.seeds}
    done = {}
    with closing(run_locally(list(jobs.values()), workers or fitting_workers(design.memory))) as finished:
        for job, result in finished:
            if "error" in result:
                name = next(name for (name, _), own in jobs.items() if own is job)
                raise RunError(f"{name}, seed {job.seed}: {result['error']}")
            done[id(job)] = result
    results: dict[str, list[Result | None]] = {
        name: [done[id(jobs[name, seed])] for seed in design.seeds] for name, _ in jobs
    }
    comparison = Comparison(design.seeds, results, tuple(metrics))
    tables = runs_table(design, comparison), differences_table(comparison)
    runs, differences = (pandas.DataFrame(list(rows), columns=header) for header, rows in tables)
    return Study(runs.drop(columns="error"), differences)
