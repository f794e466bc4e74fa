"""After the survey, the robots stand still until they have nothing more to tell each other."""

import enum

from fieldfleet.arrays import Array
from fieldfleet.sim.radio import Radio

QUIET_BEATS = 3  # for the last readings to leave each robot, and to reach each estimator
MAX_SETTLING_BEATS = 3000
MAX_CONVERGING_BEATS = 200  # an adaptive law always has a little more to tell


class Phase(enum.IntEnum):
    """How far a simulated run has got."""

    SURVEYING = 0
    SETTLING = 1
    FINISHED = 2


class Settling:
    """Decides when the sharing that follows the survey is over."""

    def __init__(self, radio: Radio) -> None:
        self.phase = Phase.SURVEYING
        self.beats = 0
        self._radio = radio
        self._quiet_beats = 0

    def note_beat(self, positions: Array) -> None:
        """Called once a beat, from the survey's end."""
        self.beats += 1
        converged = self._radio.estimates_are_steady() or self.beats >= MAX_CONVERGING_BEATS
        self._quiet_beats = self._quiet_beats + 1 if converged and self._radio.nothing_to_tell(positions) else 0
        settled = self._quiet_beats >= QUIET_BEATS or self.beats >= MAX_SETTLING_BEATS
        self.phase = Phase.FINISHED if settled else Phase.SETTLING
