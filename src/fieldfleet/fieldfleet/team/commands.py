"""Which of the operator's commands a robot obeys.

A command quotes the robot's boot, which is random, and is dated by the robot's own clock. So a recording is of no use
after a restart, after a newer command, or once it has aged, whatever any other clock says.
"""

import math
from collections import Counter

from fieldfleet.messages import HAIL, SAFETY_COMMANDS, STATION, Command, CommandKind, Envelope
from fieldfleet.team.network import Network

COMMAND_LIFE_BEATS = 30


class CommandReceiver:
    """Acknowledges the commands for this robot, and passes each new one on once."""

    def __init__(self, member: int, network: Network, boot: int, dropped: Counter[str]) -> None:
        self._member = member
        self._network = network
        self._boot = boot
        self._dropped = dropped
        self._life = (COMMAND_LIFE_BEATS + 2) * network.beat
        self._newest: dict[bool, Command] = {}  # of looks, and of the kinds that set the mode

    def revise(self, network: Network) -> None:
        self._network = network

    def hear(self, now: float, envelope: Envelope) -> tuple[list[Command], list[Command]]:
        """The commands to obey, and those to answer. A repeat is only answered: its receipt was lost."""
        new = []
        receipts = []
        for command in envelope.commands if envelope.sender == STATION else ():
            if command.kind == HAIL:
                continue
            # The sender's list of robots may not be ours, but a boot means the same to all.
            if command.boot != self._boot or (command.robot != self._member and not self._network.is_deployed):
                continue
            is_look = command.kind == CommandKind.LOOK
            if command != self._newest.get(is_look):
                if reason := self._fault(now, command, envelope):
                    self._dropped[reason] += 1
                    continue
                self._newest[is_look] = command
                new.append(command)
            receipts.append(command)
        return new, receipts

    def hails(self, envelope: Envelope) -> list[Command]:
        return [command for command in envelope.commands if (command.kind, command.robot) == (HAIL, self._member)]

    def _fault(self, now: float, command: Command, envelope: Envelope) -> str | None:
        if command.kind not in set(CommandKind):
            return "an unknown command"
        if command.kind not in SAFETY_COMMANDS and not self._network.shares_map_with(envelope):
            return "a command from another mission"
        newest = self._newest.get(command.kind == CommandKind.LOOK)
        life = math.inf if command.kind == CommandKind.PAUSE else self._life  # it is never too late to stop
        is_timely = -self._life <= now - command.time <= life
        return None if is_timely and (not newest or command.time > newest.time) else "an old command"
