"""The operator's short commands: start, pause, home, update, status and doctor. None needs a station."""

import time
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress

from fieldfleet.cli.extras import load_extra
from fieldfleet.errors import InputError, blame
from fieldfleet.findings import Finding, Level, of_counts, of_state
from fieldfleet.geo.frame import describe_place
from fieldfleet.links import open_transport
from fieldfleet.messages import SAFETY_COMMANDS, STATION, CommandKind
from fieldfleet.mission import Mission
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.mission.stopping import load_to_stop
from fieldfleet.robot import make_consensus
from fieldfleet.settings.units import readable
from fieldfleet.station.commander import Commander
from fieldfleet.station.connection import Connection
from fieldfleet.station.desk import Desk
from fieldfleet.station.orders import OrderInProgress
from fieldfleet.station.proposals import of_file
from fieldfleet.station.team_view import RobotState
from fieldfleet.station.updating import UpdateInProgress
from fieldfleet.team.health import of_revision, of_team
from fieldfleet.team.link import Link

MIN_LISTENING = 3.0
SECONDS_PER_LOOK = 0.2


def connect(mission: Mission, robot: int | None = None, sim_time: bool = False) -> closing[Connection]:
    """With a `robot`, its drivers are checked too."""
    if mission.link.type == "ros":
        subject = "link: {type: ros}, the default"
    elif robot is not None or sim_time:
        subject = "--sim-time" if robot is None else "checking a robot's drivers"
    else:
        return closing(Connection(mission, open_transport(mission, STATION)))
    return closing(load_extra("hardware", "connection", subject)(mission, robot, sim_time))


def give_order(path: str, word: str, names: Sequence[str], wait: float) -> bool:
    """Prints what became of each robot. True if all did as they were told."""
    kind = CommandKind[word.upper()]
    mission = _load_for(kind, path)
    with blame(path):
        order = OrderInProgress(mission, kind, names, wait, in_background=True)
    return see_through(mission, order, wait)


def _load_for(kind: CommandKind, path: str) -> Mission:
    """A mistake in a file that is being edited must not keep anybody from stopping the robots."""
    try:
        return load_for_hardware(path)
    except InputError as error:
        if kind in SAFETY_COMMANDS:
            with suppress(InputError):
                mission = load_to_stop(path)
                show([Finding(Level.WARN, "the mission", f"has a mistake, and only its link is used. {error}")])
                return mission
        raise


def send_update(path: str, wait: float) -> bool:
    """Prints who has the edited mission. True if all do."""
    mission = load_for_hardware(path)
    with blame(path):
        return see_through(mission, UpdateInProgress(mission, wait), wait)


def see_through(mission: Mission, order: OrderInProgress | UpdateInProgress, wait: float) -> bool:
    """Prints each outcome as it becomes known. True if none is an error."""
    link = order.commander.link
    shown = 0

    def show_news() -> None:
        nonlocal shown
        show(order.outcomes[shown:])
        shown = len(order.outcomes)

    with connect(mission) as connection:

        def step() -> bool:
            connection.transport.send(order.step(connection.now, link.unpack(connection.transport.receive())))
            show_news()
            return order.is_done

        connection.listen(wait, step)
    order.give_up()
    show_news()
    show(_dropped(link))
    return all(outcome.level < Level.ERROR for outcome in order.outcomes)


def examine(path: str, name: str | None, wait: float, sim_time: bool) -> bool:
    """Prints a line for each check. True if none found anything. It commands neither a vehicle nor the team."""
    mission = load_for_hardware(path)
    with blame(path):
        index = None if name is None else mission.robot_index(name)
    commander = Commander(mission)
    findings = list[Finding]()
    next_look = 0.0

    with connect(mission, index, sim_time) as connection:
        began = time.monotonic()

        def look() -> bool:
            nonlocal findings, next_look
            heard = commander.link.unpack(connection.transport.receive())
            connection.transport.send(commander.step(connection.now, heard).envelopes)
            if time.monotonic() >= next_look:
                next_look = time.monotonic() + SECONDS_PER_LOOK
                # The robot itself need not be running yet. If it is, it is heard like the others.
                expected = [other for other in commander.mission.robot_names if other != name]
                team = of_team(commander.roster, connection.now, expected)
                findings = [*connection.findings(), *team, *_dropped(commander.link)]
            return time.monotonic() - began > MIN_LISTENING and not any(finding.level for finding in findings)

        connection.listen(wait, look)
    if commander.revisions.held.number:
        findings += [of_revision(commander.mission.revision, commander.refusal), *of_file(mission, commander.mission)]
    show(findings)
    return not any(finding.level for finding in findings)


def show_status(path: str, wait: float) -> bool:
    """Prints the team's state. True if every robot was heard, and none has an error."""
    mission = load_for_hardware(path)
    desk = Desk(mission)
    # Only to place beacons and readings. What it would send is dropped, or the team would repeat its whole history.
    listener = make_consensus(mission, STATION)

    with connect(mission) as connection:
        began = time.monotonic()

        def step() -> bool:
            heard = desk.commander.link.unpack(connection.transport.receive())
            orders = desk.step(connection.now, heard)
            connection.transport.send(orders.envelopes)
            traffic = listener.step(desk.now, [], orders.admitted, are_authentic=True)
            desk.team.see(traffic.beacons, traffic.readings)
            has_heard_all = desk.commander.roster.peers.keys() >= set(desk.mission.robot_names)
            return has_heard_all and time.monotonic() - began > MIN_LISTENING

        connection.listen(wait, step)
    robots = [_of_robot(desk.mission, robot) for robot in desk.team.robots(desk.now)]
    findings = [*robots, *desk.team.cautions(desk.now), *_dropped(desk.commander.link)]
    if (left := desk.team.time_left(desk.now)) is not None:
        revision = f"revision {number}" if (number := desk.mission.revision.number) else ""
        findings.insert(0, Finding(Level.OK, mission.name, f"{readable(left // 1, 'time')} left to survey", revision))
    show(findings)
    return all(finding.level < Level.ERROR for finding in findings)


def show(findings: Iterable[Finding]) -> None:
    for finding in findings:
        print(f"{finding.level.name.lower():<5}  {finding}", flush=True)


def _of_robot(mission: Mission, robot: RobotState) -> Finding:
    if robot.mode is None:
        return Finding(Level.ERROR, robot.name, "has not been heard")
    figures = [f"at {describe_place(mission.frame.locate(robot.pose.xy))}"] if robot.pose else []
    for reading in robot.readings:
        quantity = mission.quantities[reading.quantity]
        figures.append(f"{quantity.name} {reading.value:.4g} {quantity.unit}".rstrip())
    figures += [] if robot.charge is None else [f"battery {robot.charge}%"]
    return of_state(robot.name, robot.mode, robot.faults, "; ".join([*figures, f"heard {robot.age:.1f} s ago"]))


def _dropped(link: Link) -> list[Finding]:
    return [of_counts("team messages", "dropped", link.dropped, {})] if link.dropped else []
