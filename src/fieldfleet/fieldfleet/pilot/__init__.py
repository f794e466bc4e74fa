"""The pilot role: follows waypoints, inside the fence and clear of the team-mates it hears."""

from fieldfleet.pilot.pilot import Pilot

__all__ = ["Pilot"]
