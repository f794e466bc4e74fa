"""The `ros` back end: starts the graph without `launch`, watches it, and ends all of it together."""

import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing, suppress

from domain_coordinator import domain_id

from fieldfleet.errors import RunError
from fieldfleet.scoring.record import Record
from fieldfleet.station.console.options import ConsoleOptions
from fieldfleet_ros.graph import Process, ProcessGraph
from fieldfleet_ros.parent import discard_output, is_orphaned

POLL_SECONDS = 0.1
GRACE_SECONDS = 6.0


def run_on_ros(record: Record, on_progress: Callable[[], None], watch: ConsoleOptions | None = None) -> None:
    with closing(ProcessGraph(record, watch)) as graph:
        supervise(graph, on_progress)


def supervise(graph: ProcessGraph, on_progress: Callable[[], None]) -> None:
    with ExitStack() as stack:
        domain = os.environ.get("ROS_DOMAIN_ID") or str(stack.enter_context(domain_id()))
        environment = {**os.environ, **graph.environment, "ROS_DOMAIN_ID": domain}
        children: list[subprocess.Popen[bytes]] = []
        stack.callback(_end, children)
        children += (start(process, environment) for process in graph.processes)

        while all(child.poll() is None for child in children):
            time.sleep(POLL_SECONDS)
            graph.journal.catch_up()
            if is_orphaned():
                discard_output()
                raise KeyboardInterrupt
            on_progress()
        on_progress()
        process, child = next(
            pair for pair in zip(graph.processes, children, strict=True) if pair[1].poll() is not None
        )
        if cause := graph.explain_exit(process, child.returncode):
            raise RunError(cause)


def start(process: Process, environment: dict[str, str]) -> subprocess.Popen[bytes]:
    # In a session of its own, so that Ctrl-C reaches only the process that ends them all in good order.
    return subprocess.Popen(process.command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True)


def _end(children: Iterable[subprocess.Popen[bytes]]) -> None:
    deadline = time.monotonic() + GRACE_SECONDS
    try:
        for child in children:
            child.send_signal(signal.SIGINT)
        for child in children:
            with suppress(subprocess.TimeoutExpired):
                child.wait(max(deadline - time.monotonic(), 0))
    finally:
        for child in children:
            child.kill()
            child.wait()
