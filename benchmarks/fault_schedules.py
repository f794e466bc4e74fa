"""Deployed robots under seeded faults, for docs/validation.md.

python benchmarks/fault_schedules.py 1-2000           # each must pass
python benchmarks/fault_schedules.py 17 --show        # replays one, and prints its schedule
python benchmarks/fault_schedules.py 1-100 --put-back # each old fault must be caught

The logs go to TMPDIR. On a RAM disk, such as /dev/shm, it runs faster.
"""

import argparse
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest import mock

from fieldfleet.messages import STATION
from fieldfleet.mission import logs
from fieldfleet.sensing.frozen import FrozenGate
from fieldfleet.sensing.poses import PoseVerdict, PoseWatchdog
from fieldfleet.sim.faults import draw_schedule, run_schedule
from fieldfleet.sim.faults.invariants import Violation
from fieldfleet.sim.faults.trial import Outcome
from fieldfleet.storage import log
from fieldfleet.team.link import Link
from fieldfleet.team.revisions import RevisionExchange
from fieldfleet.team.twins import TwinGuard

_admit = Link.admit
_take_due = RevisionExchange.take_due


def _admit_only_equals(link: Link, *arguments):
    return [envelope for envelope in _admit(link, *arguments) if link._network.shares_map_with(envelope)]


def _only_from_the_station(exchange: RevisionExchange, now: float):
    return _take_due(exchange, now) if exchange._member == STATION else []


# Each takes out one defence.
OLD_FAULTS = {
    "other settings are ignored": partial(mock.patch.object, Link, "admit", _admit_only_equals),
    "a log is never checked": partial(
        mock.patch.multiple, log, check_integrity=mock.DEFAULT, is_damage=lambda _: False
    ),
    "any fresh pose is believed": partial(mock.patch.object, PoseWatchdog, "check", lambda *_: PoseVerdict.BELIEVED),
    "no probe is frozen": partial(mock.patch.object, FrozenGate, "is_frozen", lambda *_: False),
    "a twin runs on": partial(mock.patch.object, TwinGuard, "hear", lambda *_: False),
    "no robot passes a revision on": partial(mock.patch.object, RevisionExchange, "take_due", _only_from_the_station),
    "a revision is not stored": partial(mock.patch.object, logs, "revisions_in", lambda _: {}),
}


def run(seed: int, old_fault: str | None = None) -> Outcome:
    with tempfile.TemporaryDirectory() as folder, OLD_FAULTS[old_fault]() if old_fault else nullcontext():
        try:
            return run_schedule(draw_schedule(seed), Path(folder))
        except Exception as error:
            return Outcome([Violation("crash", f"{type(error).__name__}: {error}")], 0.0, 0, 0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("seeds", help="such as 17 or 1-2000")
    parser.add_argument("--show", action="store_true", help="print each schedule, and stop at a crash")
    parser.add_argument("--put-back", action="store_true", help="run once without each defence")
    parser.add_argument("--workers", type=int, help="default: one for each core")
    options = parser.parse_args()
    first, _, last = options.seeds.partition("-")
    seeds = range(int(first), int(last or first) + 1)
    if options.show:
        for schedule in map(draw_schedule, seeds):
            print(*vars(schedule).items(), *schedule.events, sep="\n")
            with tempfile.TemporaryDirectory() as folder:
                print(run_schedule(schedule, Path(folder)))
        return 0

    with ProcessPoolExecutor(options.workers) as pool:
        if options.put_back:
            caught = []
            for name in OLD_FAULTS:
                outcomes = list(pool.map(partial(run, old_fault=name), seeds))
                caught.append([seed for seed, outcome in zip(seeds, outcomes, strict=True) if outcome.violations])
                promises = Counter(violation.promise for outcome in outcomes for violation in outcome.violations)
                print(f"{name}: {len(caught[-1])} of {len(seeds)} fail, first {caught[-1][:5]}: {dict(promises)}")
            return int(not all(caught))
        outcomes = []
        for seed, outcome in zip(seeds, pool.map(run, seeds), strict=True):
            outcomes.append(outcome)
            for violation in outcome.violations:
                print(f"{seed}: {violation.promise}: {violation.text}", flush=True)
    failed = sum(bool(outcome.violations) for outcome in outcomes)
    schedules = [draw_schedule(seed) for seed in seeds]
    print(dict(Counter(event.kind.name.lower() for schedule in schedules for event in schedule.events)))
    print(f"{sum(bool(schedule.edit) for schedule in schedules)} with unequal missions")
    print(f"{sum(bool(outcome.revision) for outcome in outcomes)} ended under a revision")
    print(f"{sum(o.distance for o in outcomes) / 1000:.1f} km driven, {sum(o.readings for o in outcomes):,} readings")
    print(f"{len(seeds) - failed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
