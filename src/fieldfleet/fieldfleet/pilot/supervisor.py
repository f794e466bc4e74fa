"""The pilot of a real vehicle, with the watchdogs that stop it."""

import math
from collections.abc import Iterable

from fieldfleet.messages import (
    IDLE,
    MOVING,
    NO_FAULT,
    STEADY_SECONDS,
    TEAM_FAULTS,
    Beacon,
    Command,
    CommandKind,
    Fault,
    Mode,
    Pose,
    Progress,
    Pulse,
    Route,
)
from fieldfleet.pilot.drives.base import Drive
from fieldfleet.pilot.pilot import Pilot

PERIOD = 0.1
HORIZON = 0.5  # it steers as if for this long, since a real vehicle takes about that to respond
PLANNER_SILENCE = 30.0
CONSENSUS_SILENCE = 3.0  # without that role it would hear neither a pause nor another robot
DISCOVERY_SECONDS = 10.0  # after a restart, an autopilot not yet heard is not one that was taken over
ACCEPTING_SECONDS = 1.5  # for the sensor role to pass on a pose that the operator has accepted
SETTING_OFF = (CommandKind.START, CommandKind.HOME)


class Supervisor:
    """Joins a `Pilot` to a `Drive`, and stops the vehicle if its pose jumps or another role falls silent."""

    def __init__(self, pilot: Pilot, drive: Drive, now: float) -> None:
        self.accepting: Command | None = None  # to be obeyed once the new pose is believed
        self.pilot = pilot
        self._drive = drive
        self._mode: int | None = None
        self._discovery_ends = now + DISCOVERY_SECONDS
        self._planner_heard = now
        self._consensus_heard = now
        self._team_faults = Fault.TWIN
        self._jumped_at = math.inf
        self._last_jumped = -math.inf
        self._accepting_ends = -math.inf

    def hear_planner(self, now: float) -> None:
        self._planner_heard = now

    def hear_consensus(self, now: float, pulse: Pulse) -> None:
        self._consensus_heard = now
        self._team_faults = Fault(pulse.faults) & TEAM_FAULTS

    def hear_battery(self, now: float, share: float) -> None:
        if battery := self.pilot.modes.battery:
            battery.hear(now, share)

    def hear_jump(self, pose: Pose) -> None:
        """The sensor role takes this pose for a jump."""
        self._jumped_at = min(self._jumped_at, pose.time)
        self._last_jumped = pose.time

    def step(
        self, now: float, pose: Pose | None, beacons: Iterable[Beacon], route: Route | None, commands: list[Command]
    ) -> Progress:
        """`pose` is the last that the sensor role believed."""
        if pose and pose.time > self._last_jumped:
            self._jumped_at = math.inf
        has_jumped = math.isfinite(self._jumped_at)
        commands = self._through_jump(now, commands, has_jumped)
        faults = self._watch(now)
        if faults & (Fault.MISMATCH | Fault.BAD_REVISION):
            commands = [command for command in commands if command.kind != CommandKind.START]
        # It cannot know where the operator has just forbidden it to go.
        if Fault.BAD_REVISION in faults and self._mode == Mode.SURVEYING:
            commands = [Command(now, CommandKind.PAUSE, 0), *commands]
        # Until the autopilot is heard again, a robot that was driving stands still but keeps its orders.
        if self._drive.is_heard:
            self._discovery_ends = -math.inf
        if is_seeking_autopilot := now < self._discovery_ends:
            faults &= ~Fault.AUTOPILOT
        is_held = bool(faults & (Fault.TWIN | Fault.NO_RADIO))
        usable = None if has_jumped or is_held or is_seeking_autopilot else pose

        if (has_arrived := self._drive.take_result()) is not None and usable:
            self.pilot.leave_goal(usable.xy, has_arrived)
        velocity, progress = self.pilot.step(now, HORIZON, usable, beacons, route, commands, faults)
        self._drive.send(now, usable, velocity, self.pilot.goal)

        self._mode = progress.sortie.mode
        faults = Fault(progress.faults)
        if is_held and pose and not has_jumped:
            faults &= ~Fault.NO_POSE
        # Without this fault, the sensor role takes a steady new pose for the true one.
        if has_jumped and self._mode not in (*IDLE, Mode.SENSING) and not self.accepting:
            faults |= Fault.POSE_JUMP
        battery = self.pilot.modes.battery
        return progress._replace(faults=faults, charge=battery.percent if battery else progress.charge)

    def _watch(self, now: float) -> Fault:
        faults = self._drive.poll(now) | self._team_faults
        faults |= Fault.NO_PLAN if now - self._planner_heard > PLANNER_SILENCE else NO_FAULT
        return faults | (Fault.NO_RADIO if now - self._consensus_heard > CONSENSUS_SILENCE else NO_FAULT)

    def _through_jump(self, now: float, commands: list[Command], has_jumped: bool) -> list[Command]:
        """A jump that lasts pauses the robot. Only the operator can tell a relocalisation from a fault."""
        if now > self._accepting_ends or any(command.kind != CommandKind.LOOK for command in commands):
            self.accepting = None
        if not has_jumped:
            waiting = self.accepting
            self.accepting = None
            return [waiting, *commands] if waiting else commands
        if self._last_jumped - self._jumped_at < STEADY_SECONDS:
            return commands
        for command in (command for command in commands if command.kind != CommandKind.LOOK):
            self.accepting = command if command.kind in SETTING_OFF and command.by_name else None
            self._accepting_ends = now + ACCEPTING_SECONDS
        return [*commands, Command(now, CommandKind.PAUSE, 0)] if self._mode in MOVING else commands
