"""Which of the operator's commands a robot obeys.

A command quotes the robot's boot, which is random, and is dated by the robot's own clock. So a recording is of no use
after a restart, after a newer command, or once it has aged, whatever any other clock says.
"""

import math

from fieldfleet.messages import Command, CommandKind

COMMAND_LIFE_BEATS = 30


class Orders:
    def __init__(self, boot: int, beat: float) -> None:
        self._boot, self._life = boot, (COMMAND_LIFE_BEATS + 2) * beat
        self._newest: dict[bool, Command] = {}  # of looks, and of the kinds that set the mode

    def fault(self, now: float, command: Command) -> str | None:
        if command.kind not in set(CommandKind):
            return "an unknown command"
        newest = self._newest.get(command.kind == CommandKind.LOOK)
        if command == newest:
            return None  # a repeat: its receipt was lost
        life = math.inf if command.kind == CommandKind.PAUSE else self._life  # it is never too late to stop
        is_timely = -self._life <= now - command.time <= life
        is_newest = not newest or command.time > newest.time
        return None if command.boot == self._boot and is_timely and is_newest else "an old command"

    def accept(self, command: Command) -> bool:
        """True unless it is a repeat."""
        is_look = command.kind == CommandKind.LOOK
        is_new, self._newest[is_look] = self._newest.get(is_look) != command, command
        return is_new
