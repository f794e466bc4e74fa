"""A study's variants and seeds, all checked before anything runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from fieldfleet.errors import InputError, blame
from fieldfleet.mission import Mission
from fieldfleet.mission.document import locate, overridden, parse_assignments, read_document
from fieldfleet.mission.load import load_document
from fieldfleet.mission.schema import Block
from fieldfleet.sim.limits import check_limits, simulation_memory
from fieldfleet.study.inputs import Inputs, changes, inputs_of
from fieldfleet.study.job import Job
from fieldfleet.study.overrides import Axis, as_text, combinations, dotted

MAX_RUNS = 100_000


@dataclass(frozen=True)
class Variant:
    """One version of the mission under study."""

    name: str
    overrides: Block  # without those of `--set`
    document: Block
    inputs: Inputs


@dataclass(frozen=True)
class StudyDesign:
    """Every run that a study calls for: each variant on each seed."""

    path: Path
    variants: list[Variant]  # the baseline first
    seeds: range
    memory: int  # bytes, for the largest run
    notes: list[str]

    def job(self, variant: Variant, seed: int) -> Job:
        return Job(str(self.path), variant.document, variant.inputs, seed)


def design_study(
    name: str, assignments: Sequence[str], varied: Sequence[str], file: Path | None, seeds: int
) -> StudyDesign:
    shared = parse_assignments(assignments)
    chosen = combinations(file, varied)
    with blame(name):
        path = locate(name).absolute()
        document = read_document(path, {})  # a fault in the file itself is no variant's
    return design_variants(path, document, chosen, seeds, shared, name)


def design_variants(
    path: Path, base: Block, chosen: Axis, seeds: int, shared: Block | None = None, name: str = "the mission"
) -> StudyDesign:
    if (runs := len(chosen) * seeds) > MAX_RUNS:
        raise InputError(f"this makes {runs:,} runs, and a study takes up to {MAX_RUNS:,}. Use fewer seeds.")
    variants = []
    missions = []
    for label, overrides in chosen.items():
        with blame(f"{name}, in the variant '{label}'" if overrides else name):
            document = overridden(base, {**(shared or {}), **overrides})
            missions.append(mission := load_document(document, path))
            check_limits(mission)
            variants.append(Variant(label, overrides, document, inputs_of(document, mission)))
    notes = dict.fromkeys([*(note for mission in missions for note in mission.notes), *_drifts(variants, missions)])
    first = missions[0].seed
    return StudyDesign(path, variants, range(first, first + seeds), max(map(simulation_memory, missions)), list(notes))


def _drifts(variants: Sequence[Variant], missions: Sequence[Mission]) -> Iterator[str]:
    """A truth takes what it leaves out from the estimator, so tuning the one can change the other unasked."""
    for variant, mission in zip(variants, missions, strict=True):
        asked = {part for key, _ in dotted({**variants[0].overrides, **variant.overrides}) for part in key.split(".")}
        drift = changes(_truths(missions[0]), _truths(mission))
        if drift and "estimator" in asked and "truth" not in asked:
            yield f"The variants meet different fields, as the truth copies the estimator. To stop that, set {drift}."


def _truths(mission: Mission) -> Inputs:
    several = len(mission.quantities) > 1
    return {
        (f"quantities.{quantity.name}." if several else "") + f"truth.{key}": as_text(value)
        for quantity in mission.quantities
        if quantity.truth
        for key, value in quantity.truth.dump().items()
    }
