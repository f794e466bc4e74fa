"""Where a study's jobs run. Each pool yields every job with its result, as they finish."""

import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import wait
from typing import Any

from fieldfleet.errors import InputError, RunError, describe, needing
from fieldfleet.sim.limits import memory_present
from fieldfleet.study.job import Job, Result, failure
from fieldfleet.study.runner import Runner

Finished = Generator[tuple[Job, Result], None, None]
CONNECT_SECONDS = 10
PROCESS_BYTES = 200_000_000  # a run's own, besides its maps
_of_thread = threading.local()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fitting_workers(memory: int) -> int:
    """For runs whose maps take so many bytes."""
    return max(1, int(min(cores(), memory_present() / (memory + PROCESS_BYTES))))


def run_locally(jobs: Sequence[Job], workers: int) -> Finished:
    waiting = deque(jobs)
    busy = dict[Runner, Job]()
    with ExitStack() as stack:
        idle = [Runner() for _ in jobs[:workers]]
        for runner in idle:
            stack.callback(runner.close)
        while waiting or busy:
            while waiting and idle:
                runner = idle.pop()
                busy[runner] = waiting.popleft()
                runner.start(busy[runner])
            ready = wait([runner.connection for runner in busy])
            for runner in [runner for runner in busy if runner.connection in ready]:
                idle.append(runner)
                yield busy.pop(runner), runner.result()


@contextmanager
def connect(address: str, tell: Callable[[str], None]) -> Iterator[Any]:
    with needing("distributed", "--scheduler"):
        from distributed import Client
        from distributed.comm import get_address_host_port
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # pages of traceback for a lost scheduler
    try:
        get_address_host_port(address)  # a client given a malformed address hangs as it closes
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--scheduler: cannot reach '{address}' ({error}). Give the address that `dask scheduler` prints."
        ) from None
    with client:
        if not client.nthreads():
            tell(f"The cluster has no workers yet. Waiting for one: dask worker {address}")
        yield client


def run_on_cluster(jobs: Sequence[Job], client: Any) -> Finished:
    from distributed import as_completed

    # Each is wrapped, or Dask would look through the mission for tasks of its own.
    futures = client.map(_run_on_worker, [_Opaque(job) for job in jobs], key="fieldfleet", pure=False)
    sent = dict(zip(futures, jobs, strict=True))
    for future in as_completed(futures, loop=client.loop):
        if future.cancelled():
            raise RunError("the Dask scheduler was lost, or cancelled the runs. Give the same command to carry on.")
        try:
            result = future.result()
        except Exception as error:  # such as a worker that died each time it was given this job
            result = failure(describe(error, None))
        future.release()
        yield sent.pop(future), result


class _Opaque:
    def __init__(self, job: Job) -> None:
        self.job = job


def _run_on_worker(wrapped: _Opaque) -> Result:
    if not hasattr(_of_thread, "runner"):
        _of_thread.runner = Runner()
    _of_thread.runner.start(wrapped.job)
    return _of_thread.runner.result()
