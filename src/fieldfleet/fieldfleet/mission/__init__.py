"""One file describes a mission, for rehearsal and for the field."""

from fieldfleet.mission.load import load_mission
from fieldfleet.mission.mission import Mission, make_estimator

__all__ = ["Mission", "load_mission", "make_estimator"]
