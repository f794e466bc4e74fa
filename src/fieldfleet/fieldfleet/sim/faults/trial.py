"""Steps the robots, the radio and the operator through one schedule."""

import zlib
from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fieldfleet.errors import InputError
from fieldfleet.messages import CommandKind, Envelope, Fault, Mode
from fieldfleet.mission import Mission
from fieldfleet.sim.faults.host import UNIX, Host, HostProcess, load_copy
from fieldfleet.sim.faults.invariants import InvariantMonitor, Violation
from fieldfleet.sim.faults.operator import WAIT, DrawingInProgress, OperatorProcess
from fieldfleet.sim.faults.schedule import (
    DURATION,
    FIRST_FAULT,
    Event,
    EventKind,
    FaultSchedule,
    MissionCopy,
    drawn_keep_out,
    updated,
)
from fieldfleet.station.orders import OrderInProgress
from fieldfleet.station.updating import UpdateInProgress
from fieldfleet.team import wire

STEP = 0.2
SETTLING_STEP = 1.0
MAX_SETTLING = 90.0
ORDERS = {EventKind.PAUSE: CommandKind.PAUSE, EventKind.HOME: CommandKind.HOME, EventKind.START: CommandKind.START}


class Outcome(NamedTuple):
    """What one trial found."""

    violations: list[Violation]
    distance: float  # metres, of all robots
    readings: int
    fingerprint: int  # of every packet sent
    revision: int = 0  # the highest in force at the end


class _Packet(NamedTuple):
    arrival: float
    envelope: Envelope
    sender: tuple[Host, HostProcess] | None  # none for the operator
    listener: tuple[Host, HostProcess] | OperatorProcess


def run_schedule(schedule: FaultSchedule, folder: Path) -> Outcome:
    """`folder` takes the logs."""
    trial = _Trial(schedule, folder)
    try:
        trial.survey()
        trial.settle()
        trial.monitor.conclude()
    finally:
        for process in (process for host in trial.hosts for process in host.processes):
            process.robot.consensus.close()
    readings = len(set().union(*(host.on_disk for host in trial.hosts)))
    revision = max(host.mission.revision.number for host in trial.hosts)
    return Outcome(
        list(trial.monitor.violations.values()), trial.monitor.distance, readings, trial.fingerprint, revision
    )


class _Trial:
    def __init__(self, schedule: FaultSchedule, folder: Path) -> None:
        self._schedule = schedule
        self._rng, *streams = np.random.default_rng([schedule.seed, 1]).spawn(1 + len(schedule.copies))
        parts = zip(schedule.copies, schedule.starts, streams, strict=True)
        self.hosts = [Host(copy, start, folder, rng) for copy, start, rng in parts]
        self.monitor = InvariantMonitor(self.hosts)
        self.fingerprint = 0
        self._file = self.hosts[0].file  # the operator's
        self._time = 0.0
        self._loss = 0.0  # none until the team has set off, and once it has stopped
        self._consoles: list[OperatorProcess] = []
        self._in_flight: list[_Packet] = []

    def survey(self) -> None:
        # Missions that differ are started apart, as from two banks of a lake.
        starters = [self.hosts[0], self.hosts[-1]] if self._schedule.edit else [self.hosts[0]]
        self._consoles = [self._order(host, host.file, CommandKind.START, []) for host in starters]
        events = deque(self._schedule.events)
        while self._time < DURATION:
            self._loss = self._schedule.loss * (self._time >= FIRST_FAULT)
            while events and events[0].time <= self._time:
                self._happen(events.popleft())
            self._accept_poses()
            self._step(STEP)

    def settle(self) -> None:
        """Mends everything, and lets the robots catch up. Then each restarts, and so maps from its log."""
        self._loss = 0.0
        self._give(CommandKind.PAUSE, [])
        for host in self.hosts:
            host.heal(self._time)
        while any(host.mode in (None, Mode.SURVEYING, Mode.RETURNING) for host in self.hosts) and self._consoles:
            self._step(STEP)
        for _ in range(round(2 / STEP)):
            self._step(STEP)
        self._consoles = [console for console in self._consoles if console.kind]
        self.monitor.check_live_maps()
        for host in self.hosts:
            host.kill(self._time, 0.0)
        began = self._time
        while self._time - began < MAX_SETTLING and (self._time - began < 6 or not self._have_caught_up()):
            self._step(SETTLING_STEP)
        self._step(SETTLING_STEP)

    def _have_caught_up(self) -> bool:
        counts: dict[tuple[int, int], set[int]] = {}
        for host in self.hosts:
            network = host.mission.network
            store = host.process and host.process.robot.consensus.store
            counts.setdefault((network.run, network.settings), set()).add(store.ledger.count if store else -1)
        revisions = {
            (host.mission.network.run, host.process.robot.consensus.revisions.held)
            for host in self.hosts
            if host.process
        }
        return all(len(held) == 1 for held in counts.values()) and len(revisions) == len({run for run, _ in counts})

    def _happen(self, event: Event) -> None:
        if event.kind in ORDERS:
            self._give(ORDERS[event.kind], [])
            return
        if event.kind in (EventKind.DRAW, EventKind.UPDATE):
            self._revise(event)
            return
        host = self.hosts[event.robot]
        if event.kind == EventKind.DAMAGED_PAGE:
            self.monitor.note_damage(host)
        host.suffer(self._time, event)

    def _accept_poses(self) -> None:
        """An operator who sees that a robot's pose is right, though the robot distrusts it, starts it by name."""
        for host in self.hosts if not self._consoles else ():
            progress = host.process and host.process.robot.progress
            is_right = not any(host.suffers(kind, self._time) for kind in (EventKind.POSE_JUMP, EventKind.LOST_FIX))
            is_suspect = progress and progress.faults & Fault.POSE_JUMP and host.mode == Mode.PAUSED
            if is_suspect and is_right and not self._schedule.edit and self._is_quiet_ahead(host):
                self._give(CommandKind.START, [host.name])

    def _is_quiet_ahead(self, host: Host) -> bool:
        jumps = (event for event in self._schedule.events if event.kind == EventKind.POSE_JUMP)
        return not any(self.hosts[event.robot] is host and event.time > self._time for event in jumps)

    def _give(self, kind: CommandKind, names: list[str]) -> None:
        self._consoles = [
            *(console for console in self._consoles if not console.kind),
            self._order(self.hosts[0], self._file, kind, names),
        ]
        # What is still on the air would come after this order, and muddle which one a robot is under.
        self._in_flight = [packet for packet in self._in_flight if packet.sender]
        if kind != CommandKind.PAUSE:
            self.monitor.note_release(host for host in self.hosts if not names or host.name in names)

    def _order(self, host: Host, file: Mission, kind: CommandKind, names: list[str]) -> OperatorProcess:
        return OperatorProcess(host, OrderInProgress(file, kind, names, WAIT), kind, self._time)

    def _revise(self, event: Event) -> None:
        source = self._file.source
        order: UpdateInProgress | DrawingInProgress
        if event.kind == EventKind.UPDATE:
            self._file = load_copy(MissionCopy("operator", updated(source.document, event.draw)), source.path.parent)
            order = UpdateInProgress(self._file, WAIT)
        else:
            order = DrawingInProgress(self._file, drawn_keep_out(source.document, event.draw))
        self._consoles.append(OperatorProcess(self.hosts[0], order, None, self._time))

    def _step(self, dt: float) -> None:
        self._deliver()
        self.monitor.watch(self._time)
        for host in self.hosts:
            output = host.step(self._time, dt)
            for process, reading in output.taken:
                self.monitor.note_reading(host, process, reading)
            for process, envelope in output.envelopes:
                self._send(envelope, host, process)
        for console in list(self._consoles):
            self._step_console(console)
        self._time = round(self._time + dt, 6)

    def _step_console(self, console: OperatorProcess) -> None:
        heard = console.inbox
        console.inbox = []
        try:
            envelopes = console.order.step(UNIX + self._time, heard)
        except InputError:  # an update that another has overtaken
            self._consoles.remove(console)
            return
        for envelope in envelopes:
            if console.has_heard_edit and any(command.kind == CommandKind.START for command in envelope.commands):
                self.monitor.fail("start", f"it was sent at {self._time:.1f} s, though {self._schedule.edit} differs")
            self._send(envelope, console.host, None)
        refusals = [found.text for found in console.order.outcomes if found.subject.endswith("'s mission")]
        if (
            refusals
            and self._file is self.hosts[0].file
            and not any(f" {self._schedule.edit}" in text for text in refusals)
        ):
            self.monitor.fail("start", f"it does not name {self._schedule.edit}: {refusals[0]}")
        if console.order.is_done or self._time > console.ends:
            self._consoles.remove(console)

    def _send(self, envelope: Envelope, host: Host, process: HostProcess | None) -> None:
        """The operator stands on the bank of `host`."""
        self.fingerprint = zlib.crc32(wire.encode(envelope), self.fingerprint)
        sender = (host, process) if process else None
        is_cut_off = bool(process) and host.suffers(EventKind.PARTITION, self._time)
        listeners: list[tuple[tuple[Host, HostProcess] | OperatorProcess, Host, bool]]
        listeners = [(console, console.host, False) for console in self._consoles if process]
        for other in self.hosts:
            is_deaf = other.suffers(EventKind.PARTITION, self._time)
            listeners += [((other, each), other, is_deaf) for each in other.processes if each is not process]
        for listener, other, is_deaf in listeners:
            if process and other is host and not isinstance(listener, OperatorProcess):  # on one computer
                self._in_flight.append(_Packet(self._time, envelope, sender, listener))
            elif not (is_cut_off or is_deaf or self._are_apart(host, other) or self._rng.random() < self._loss):
                delay = self._rng.uniform(0, self._schedule.max_delay)
                self._in_flight.append(_Packet(self._time + delay, envelope, sender, listener))

    def _are_apart(self, host: Host, other: Host) -> bool:
        is_early = bool(self._schedule.edit) and self._time < FIRST_FAULT - 2
        return is_early and (host is self.hosts[-1]) != (other is self.hosts[-1])

    def _deliver(self) -> None:
        due = [packet for packet in self._in_flight if packet.arrival <= self._time]
        self._in_flight = [packet for packet in self._in_flight if packet.arrival > self._time]
        for _, envelope, sender, listener in due:
            if isinstance(listener, OperatorProcess):
                self._tell_operator(listener, envelope, sender)
                continue
            host, process = listener
            process.inbox.append(wire.encode(envelope))
            if process is host.process and sender and envelope.beacon:
                self.monitor.note_beacon(self._time, host, sender[0])
            is_pause = any((c.kind, c.boot) == (CommandKind.PAUSE, process.boot) for c in envelope.commands)
            if is_pause and not sender and process is host.process:
                self.monitor.note_pause_heard(self._time, host)

    def _tell_operator(
        self, console: OperatorProcess, envelope: Envelope, sender: tuple[Host, HostProcess] | None
    ) -> None:
        console.inbox.append(envelope)
        if not (sender and envelope.pulse):
            return
        host, process = sender
        console.has_heard_edit |= bool(self._schedule.edit) and (host is self.hosts[-1]) != (
            console.host is self.hosts[-1]
        )
        if console.kind == CommandKind.PAUSE and console in self._consoles:
            self.monitor.note_pulse_during_pause(self._time, host, process)
