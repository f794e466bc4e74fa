"""Serves the nodes' parameters from a thread of their own.

rclpy rebuilds an executor's wait set for every callback, and each node has six parameter services. Apart, they cost
nothing until somebody asks, and `ros2 param` is answered even while a planner is busy.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future


class _OneThreadGroup(ReentrantCallbackGroup):
    """Its members stay out of the wait set of any executor on another thread."""

    thread: int | None = None

    def can_execute(self, entity: object) -> bool:
        return threading.get_ident() == self.thread


class _ParameterServices:
    """What an executor takes for one node, since a real node can belong to only one executor."""

    subscriptions = ()
    timers = ()
    clients = ()
    guards = ()
    waitables = ()

    def __init__(self, nodes: Sequence[Node], group: _OneThreadGroup) -> None:
        self.services = [
            service
            for node in nodes
            for service in node.services
            if service.srv_type.__module__.startswith("rcl_interfaces.")
        ]
        for service in self.services:
            service.callback_group = group


@contextmanager
def parameter_thread(nodes: Sequence[Node]) -> Iterator[None]:
    """The nodes must outlive this block."""
    group = _OneThreadGroup()
    executor = SingleThreadedExecutor()
    executor.add_node(_ParameterServices(nodes, group))
    ending = Future()

    def serve() -> None:
        group.thread = threading.get_ident()
        executor.spin_until_future_complete(ending)

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield
    finally:
        ending.set_result(None)
        thread.join()
        executor.shutdown()
