"""The inside of a `Runner`."""

import math
import multiprocessing
import signal
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path

from fieldfleet.errors import InputError, RunError, describe, file_of
from fieldfleet.io.run import Run
from fieldfleet.mission.load import load_document
from fieldfleet.scoring.record import Record
from fieldfleet.scoring.results import Results
from fieldfleet.settings.plugins import installed
from fieldfleet.sim.limits import check_limits
from fieldfleet.sim.simulator import run_in_process
from fieldfleet.study.inputs import changes, inputs_of
from fieldfleet.study.job import Job, Parcel, Result, failure


def serve(descriptor: int) -> None:
    for group in ("estimators", "goals", "planners", "truths"):
        for point in installed(group).values():
            if point.module.startswith("fieldfleet."):  # once for all forks; a user's own are read afresh
                point.load()
    with suppress(EOFError, ConnectionError), Connection(descriptor) as owner:
        while True:
            owner.send(_in_a_fork(owner.recv(), owner))


def _in_a_fork(job: Job, owner: Connection) -> Result:
    def work() -> None:
        owner.close()
        sender.send(_attempt(job))

    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=work)
    with sender:
        process.start()
    try:
        if owner in wait([owner, receiver]):  # the owner says nothing during a job, so it has gone
            raise EOFError
        with suppress(EOFError, OSError):
            result = receiver.recv()
            process.join(1)  # for what it printed, but not for threads that it left running
            return result
        process.join()
        return failure(_death(process.exitcode or 0))
    finally:
        receiver.close()
        process.kill()
        process.join()


def _death(code: int) -> str:
    if code == -signal.SIGKILL:
        return "its process was killed, perhaps because memory ran out"
    return f"its process died ({signal.strsignal(-code) if code < 0 else f'exit code {code}'})"


def _attempt(job: Job) -> Result:
    try:
        return _simulate(job)
    except (InputError, RunError) as error:
        return failure(str(error))
    except Exception as error:
        return failure(describe(error, None))


def _simulate(job: Job) -> Result:
    document, own_metrics = job.document.open() if isinstance(job.document, Parcel) else (job.document, None)
    mission = load_document({**document, "seed": job.seed}, Path(job.path))
    if own_metrics is None and (changed := changes(job.inputs, inputs_of(document, mission))):
        raise RunError(f"{changed}: not the same for this worker as when the command started.")
    check_limits(mission)
    record = Record(mission, "sim")
    run_in_process(record, lambda: None)
    results = Results(record)
    curves = {
        quantity.name: {
            name: [value if math.isfinite(value) else None for value in series.tolist()]
            for name, series in {"time": results.times, **metrics}.items()
        }
        for quantity, metrics in zip(mission.quantities, results.metrics, strict=True)
    }
    goal = results.answers and {
        "distance": results.distance.tolist(),
        "error": [error if math.isfinite(error) else None for error in results.answers.errors],
    }
    result = {"summary": results.summary, "curves": curves, "goal": goal}
    if own_metrics:
        run = Run(results)
        result["metrics"] = {name: _measure(name, metric, run) for name, metric in own_metrics.items()}
    return result


def _measure(name: str, metric: Callable[[Run], float], run: Run) -> float:
    try:
        return float(metric(run))
    except Exception as error:
        raise RunError(f"the metric '{name}' gave no number: {describe(error, file_of(metric))}") from None
