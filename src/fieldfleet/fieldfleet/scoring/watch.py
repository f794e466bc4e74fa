"""Follows a run while it goes on, to say whether the team's data determines its weights yet."""

from fieldfleet.messages import STATION
from fieldfleet.robot import make_estimator_role
from fieldfleet.scoring.record import Record


class ExcitationWatch:
    """Keeps a station's estimators up to date with a growing record, to report their excitation."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._used = 0
        has_centres = any(
            "centres" in q.estimator.cls.provides(q.estimator.settings) for q in record.mission.quantities
        )
        self._maps = make_estimator_role(record.mission, STATION) if has_centres else None

    def status(self) -> str:
        """Empty if no estimator has centres."""
        if self._maps is None:
            return ""
        self._maps.update(self._record.readings[self._used :])
        self._used = len(self._record.readings)
        found = list(filter(None, (estimator.excitation(self._record.surveyed) for estimator in self._maps.estimators)))
        lacking = sum(int(of.lacking.sum()) for of in found)
        total = sum(len(of.lacking) for of in found)
        return f"{lacking} of {total} centres lack data" if lacking else "weights identifiable"
