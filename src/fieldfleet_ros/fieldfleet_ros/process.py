"""Runs nodes as one process, until a signal, a failure or the end of their work."""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from fieldfleet.errors import InputError, RunError, describe
from fieldfleet.onboard import MAX_CLOCK_STEP
from fieldfleet_ros.lockstep import LockstepFollower
from fieldfleet_ros.node import WALL_LEAD_NS, SteppedNode, ThreadGroup
from fieldfleet_ros.parameter_thread import parameter_thread
from fieldfleet_ros.parent import discard_output, is_orphaned

POLL_SECONDS = 0.2
# rclpy gives up the interpreter many times for each message. Behind a busy planner, each wait is this long.
SWITCH_SECONDS = 0.0002
FAILURE_FILE = "FIELDFLEET_FAILURE_FILE"  # an environment variable: where whoever started us looks for the cause


def run_nodes(build: Callable[[], Sequence[SteppedNode]], leads: bool = False) -> None:
    """The process that `leads` is the simulated world: it sends the ticks that the others follow."""
    gc.freeze()  # the libraries stay, and a sweep through them would hold up every thread
    stop = threading.Event()

    def on_signal(number: int, _: object) -> None:
        if number == signal.SIGHUP:
            discard_output()
        stop.set()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # leave nohup's choice alone
            signal.signal(number, on_signal)
    # Our own handlers leave the context alive, so a pilot can still publish its stop.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    nodes: Sequence[SteppedNode] = ()
    try:
        with exit_on_error():
            nodes = build()
            with parameter_thread(nodes):
                if nodes[0].lockstep:
                    if not leads:
                        LockstepFollower(nodes)
                    _spin(nodes, stop)  # the world waits for every role, so threads would gain nothing
                else:
                    _run_free(nodes, stop)
    finally:
        if is_orphaned():
            discard_output()
        for node in nodes:
            node.destroy_node()
        rclpy.shutdown()
    if any(node.will_restart for node in nodes):
        os.execv(sys.executable, sys.orig_argv)


@contextmanager
def exit_on_error() -> Iterator[None]:
    """With one line and no traceback, if the error is one that a user is meant to read."""
    try:
        yield
    except (InputError, RunError) as error:
        _report(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)


def _run_free(nodes: Sequence[SteppedNode], stop: threading.Event) -> None:
    sys.setswitchinterval(SWITCH_SECONDS)
    for node in nodes:
        node.run_free()
    if nodes[0].mission.is_deployed and not nodes[0].is_simulated:
        min(nodes, key=lambda node: node.thread_group).every(
            POLL_SECONDS, lambda: _restart_if_clock_was_set(nodes, stop)
        )
    # The most urgent group gets the main thread, which alone handles signals.
    first, *others = filter(None, ([node for node in nodes if node.thread_group == group] for group in ThreadGroup))
    with ThreadPoolExecutor(len(ThreadGroup)) as pool:
        threads = [pool.submit(_spin, group, stop, _is_dispensable(group[0])) for group in others]
        _spin(first, stop)
        for thread in threads:
            thread.result()


def _is_dispensable(node: SteppedNode) -> bool:
    """A real robot whose planner or estimator has failed must still sense, share, stop and come home."""
    return node.mission.is_deployed and node.thread_group == ThreadGroup.COMPUTE


def _restart_if_clock_was_set(nodes: Sequence[SteppedNode], stop: threading.Event) -> None:
    """A computer with no clock battery learns the time late. Starting afresh from the log puts every role right."""
    jump = (time.time_ns() - time.monotonic_ns() - WALL_LEAD_NS) / 1e9
    if abs(jump) > MAX_CLOCK_STEP and not stop.is_set():
        nodes[0].get_logger().warning(f"The computer's clock has jumped by {jump:+,.1f} s, so this process restarts.")
        for node in nodes:
            node.will_restart = True
        stop.set()


def _spin(nodes: Sequence[SteppedNode], stop: threading.Event, is_dispensable: bool = False) -> None:
    executor = SingleThreadedExecutor()
    for node in nodes:
        executor.add_node(node)
    try:
        while not (stop.is_set() or any(node.done for node in nodes) or is_orphaned()):
            executor.spin_once(POLL_SECONDS)
    except Exception as error:
        if not is_dispensable:
            raise
        nodes[0].get_logger().fatal(
            f"The estimator or the planner has failed, so there are no new maps or routes until this process is "
            f"restarted. It still stores readings and obeys commands. The cause: {describe(error, None)}"
        )
        stop.wait()
    finally:
        stop.set()
        for node in nodes:
            node.stop()  # at once, for another thread may be deep in a computation
        executor.shutdown()


def _report(cause: str) -> None:
    if path := os.environ.get(FAILURE_FILE):
        with Path(path).open("a", encoding="utf-8") as file:
            print(cause, file=file)
    else:
        print(f"error: {cause}", file=sys.stderr)
