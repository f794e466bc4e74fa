"""Deployed robots keep their promises under seeded faults. benchmarks/fault_schedules.py runs thousands more."""

import pytest

from fault_schedules import OLD_FAULTS, run
from fieldfleet.sim.faults import draw_schedule
from fieldfleet.sim.faults.schedule import EDITS, EventKind

SEEDS = range(1, 49)
ONCE_FAILED = {98: "a restart on a full disk", 860: "a revision on a damaged log", 1742: "garbled text in a log"}


@pytest.mark.parametrize("seed", [*SEEDS, *ONCE_FAILED])
def test_every_promise_is_kept(seed):
    outcome = run(seed)
    assert outcome.violations == []
    assert outcome.distance > 5
    assert outcome.readings > 50


def test_the_seeds_have_every_kind_of_fault():
    schedules = list(map(draw_schedule, SEEDS))
    assert {event.kind for schedule in schedules for event in schedule.events} == set(EventKind)
    assert {schedule.edit for schedule in schedules} == {None, *EDITS}


def test_a_seed_replays_exactly():
    assert run(2) == run(2) != run(3)


CAUGHT = {
    "other settings are ignored": {"separation", "pause"},
    "a log is never checked": {"lost", "maps"},
    "any fresh pose is believed": {"fence", "misplaced"},
    "no probe is frozen": {"frozen"},
    "a twin runs on": {"twin", "doubled"},
    "no robot passes a revision on": {"revision"},
    "a revision is not stored": {"revision"},
}


@pytest.mark.parametrize("old_fault", OLD_FAULTS)
def test_it_catches_an_old_fault_that_is_put_back(old_fault):
    promises = CAUGHT[old_fault]
    assert any(promises & {violation.promise for violation in run(seed, old_fault).violations} for seed in SEEDS)
