"""How a long command is asked to stop."""

import os
import signal
from contextlib import suppress

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class StopSignals:
    """Two signals ask for a clean stop, and a third breaks into a step that is stuck. None interrupts the saving."""

    def __init__(self) -> None:
        self.received: list[int] = []
        self.saving = False
        for number in STOP_SIGNALS:
            if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # leave nohup's choice alone
                signal.signal(number, self._note)

    def _note(self, number: int, _: object) -> None:
        self.received.append(number)
        with suppress(OSError):  # the terminal may be what has gone
            os.write(2, b"\nSaving the run so far. Please wait.\n")
        if len(self.received) > 2 and not self.saving:
            raise KeyboardInterrupt
