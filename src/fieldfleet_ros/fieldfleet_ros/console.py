"""The operator's short commands: start, pause, home and doctor. None needs a station."""

import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import rclpy
import shapely
from fieldfleet_msgs.msg import Envelope
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from fieldfleet.destinations import nearest_existing
from fieldfleet.errors import InputError, blame
from fieldfleet.messages import MODE_AFTER, CommandKind, Pose
from fieldfleet.mission import Mission
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.mission.logs import usual_log
from fieldfleet.station.commander import Commander
from fieldfleet_ros import convert, qos
from fieldfleet_ros.drivers.drives import make_drive
from fieldfleet_ros.drivers.senses import Senses
from fieldfleet_ros.findings import Finding, Level, of_counts, of_state, of_team
from fieldfleet_ros.node import TEAM_TOPIC, SteppedNode

REFUSAL_SECONDS = 2.0  # a robot that has heard a command, and is still in its old mode this much later, has refused it
LEAST_LISTENING = 3.0
LEAST_FREE_BYTES = 200e6


class ConsoleNode(SteppedNode):
    def __init__(self, mission: Mission, namespace: str, sim_time: bool) -> None:
        overrides = [Parameter("mission", value="given"), Parameter("use_sim_time", value=sim_time)]
        name = f"console_{secrets.token_hex(3)}"
        super().__init__(name, lambda _: mission, namespace=namespace, parameter_overrides=overrides)
        self.commander = Commander(mission)
        self.answered: dict[int, float] = {}  # when each robot was found to have heard
        self._team = self.inbox(Envelope, TEAM_TOPIC, qos.RADIO)
        self._radio = self.outbox(Envelope, TEAM_TOPIC, qos.RADIO)

    def step(self, now: float) -> None:
        dealings = self.commander.step(now, map(convert.from_envelope, self._team.take()))
        for envelope in dealings.envelopes:
            self._radio.send(convert.to_envelope(envelope))
        self.answered |= {command.robot: now for command in dealings.answered}

    def listen(self, seconds: float, is_done: Callable[[], bool]) -> None:
        executor, deadline = SingleThreadedExecutor(), time.monotonic() + seconds
        executor.add_node(self)
        while time.monotonic() < deadline and not is_done():
            executor.spin_once(0.05)
            self.step(self.now)
        executor.remove_node(self)

    def dropped(self) -> list[Finding]:
        counts = self.commander.link.dropped
        return [of_counts("team messages", "dropped", counts, {})] if counts else []


def give_order(path: str, order: str, names: Sequence[str], wait: float) -> bool:
    """Prints what became of each robot. True if all did as they were told."""
    mission, kind = load_for_hardware(path), CommandKind[order.upper()]
    with blame(path):
        robots = sorted(set(map(mission.robot_index, names))) or [i for i, r in enumerate(mission.robots) if r.drives]
        if not robots or not all(mission.robots[robot].drives for robot in robots):
            raise InputError(f"a robot with drive: {{type: none}} only senses, and takes no '{order}'.")

    with _console(mission, "/station", sim_time=False) as node:
        peers, outcomes = node.commander.roster.peers, dict[int, Finding]()

        def note_outcomes() -> bool:
            for robot, answered in node.answered.items():
                pulse, waited = peers[robot].pulse, peers[robot].heard_at - answered
                has_obeyed = pulse.mode in MODE_AFTER[kind]
                if robot not in outcomes and waited > (0 if has_obeyed else REFUSAL_SECONDS):
                    state = of_state(mission.network.name(robot), pulse.mode, pulse.faults)
                    refusal = state._replace(level=Level.ERROR, text=f"refused; it is {state.text}")
                    outcomes[robot] = state._replace(level=min(state.level, Level.WARN)) if has_obeyed else refusal
                    _show([outcomes[robot]])
            return len(outcomes) == len(robots)

        node.commander.order(node.now, kind, robots)
        node.listen(wait, note_outcomes)
        for robot in (robot for robot in robots if robot not in outcomes):
            text = "did not confirm it" if robot in peers else "has not been heard"
            outcomes[robot] = Finding(Level.ERROR, mission.network.name(robot), text)
            _show([outcomes[robot]])
        _show(node.dropped())
    return all(outcome.level < Level.ERROR for outcome in outcomes.values())


def examine(path: str, name: str | None, wait: float, sim_time: bool) -> bool:
    """Prints a line for each check. True if none found anything. It publishes nothing to a vehicle or the team."""
    mission = load_for_hardware(path)
    with blame(path):
        index = None if name is None else mission.robot_index(name)
    others = [robot for robot in range(len(mission.robots)) if robot != index]

    with _console(mission, f"/{name or 'station'}", sim_time) as node:
        own = _RobotCheck(node, index) if index is not None else None
        began, findings, next_look = time.monotonic(), list[Finding](), 0.0

        def look() -> bool:
            nonlocal findings, next_look
            if time.monotonic() >= next_look:
                next_look = time.monotonic() + 0.2
                team = of_team(mission.network, node.commander.roster, node.now, others)
                findings = [*(own.findings() if own else []), *team, *node.dropped()]
            return time.monotonic() - began > LEAST_LISTENING and not any(finding.level for finding in findings)

        node.listen(wait, look)
    _show(findings)
    return not any(finding.level for finding in findings)


class _RobotCheck:
    def __init__(self, node: ConsoleNode, index: int) -> None:
        self._mission, self._index = node.mission, index
        self._pose: Pose | None = None
        self._senses = Senses(node, node.mission, index, lambda pose: setattr(self, "_pose", pose))
        self._drive = make_drive(node, node.mission.robots[index])

    def findings(self) -> list[Finding]:
        self._senses.take()
        self._drive.poll()
        return [*self._senses.findings(), *self._position(), *self._drive.findings(), self._disk()]

    def _position(self) -> list[Finding]:
        if not self._pose:
            return []
        outside, place = self._mission.area.fence.distance(shapely.Point(self._pose.xy)), "at [{:.1f}, {:.1f}]"
        place = place.format(*self._pose.xy)
        if outside:
            return [Finding(Level.ERROR, "start", "is outside the fence", f"{place}, {outside:,.1f} m from it")]
        return [Finding(Level.OK, "start", "is inside the fence", place)]

    def _disk(self) -> Finding:
        folder = nearest_existing(usual_log(self._mission, self._index).parent)
        free = shutil.disk_usage(folder).free
        if not os.access(folder, os.W_OK):
            return Finding(Level.ERROR, "disk", f"{folder} cannot be written")
        level, text = (Level.WARN, "is nearly full") if free < LEAST_FREE_BYTES else (Level.OK, "has room for the log")
        return Finding(level, "disk", f"{folder} {text}", f"{free / 1e6:,.0f} MB free")


@contextmanager
def _console(mission: Mission, namespace: str, sim_time: bool) -> Iterator[ConsoleNode]:
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield ConsoleNode(mission, namespace, sim_time)
    finally:
        rclpy.shutdown()


def _show(findings: Sequence[Finding]) -> None:
    for finding in findings:
        print(f"{finding.level.name.lower():<5}  {finding}", flush=True)
